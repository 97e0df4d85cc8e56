"""One instance in depth: its variables and state-by-state maps, its exact answer, or one stage."""

from fractions import Fraction
from functools import partial
from math import log10
from typing import Any

import jax
import numpy as np
import xarray as xr

from ..kernels import Phase, Status, solve_stages
from ..kernels.arrays import Shape
from ..kernels.compiling import compile_for
from ..kernels.scalar import ScalarSolution, solve_scalar, window_states
from ..kernels.sparse import Model, solve_states
from ..kernels.stages import stage_box
from ..kernels.state_map import differences
from .axes import parse_number, parse_whole
from .devices import Solver, local_devices
from .errors import InputError
from .limits import shape_of
from .parameters import PARAMETERS, by_plain_name, lam_of, load_of
from .runner import Options, execute
from .spec import Spec, single_spec

NO_ALLOCATION = -1
_MOST_MAP_STATES = 5_000_000
_MOST_MAP_STATES_WITH_ARRIVALS = 60_000
_MOST_EXACT_WORK = 1e11
_MOST_STAGE_CELLS = 10**7
_MOST_STAGE_UPDATES = 5 * 10**9
STATE = ("x1", "x2")


def plain_values(spec: Spec) -> dict[str, Any]:
    return {name: values.item() for name, values in spec.values.items()}


def _map_size(shape: Shape, arrivals: bool) -> tuple[int, int]:
    """A rectangle round the start's window, cut down to its corner if that is too large."""
    k, m, n1, n2 = shape
    rows, width = n1 + 1, n2 + k * n1 + 1
    if arrivals:
        rows, width = max(rows, 2 * m + 1), max(width, 2 * m + k + 1)
    most = _MOST_MAP_STATES_WITH_ARRIVALS if arrivals else _MOST_MAP_STATES
    if rows * width > most:
        width = max(most // rows, min(n2 + 1, width))
    while rows * width > most or (not arrivals and k * rows**2 > 4 * most):
        rows, width = (rows * 9 // 10, width) if 4 * k * rows > width else (rows, width * 9 // 10)
    return rows, width


def _map_without_arrivals(given: dict[str, Any], rows: int, width: int, solver: Solver) -> tuple[Any, Any]:
    rho, p, k, m = given["mu1"] / given["mu2"], given["p"], given["k"], given["m"]
    reach = max(width - 1, k)
    instance = np.array([rho, p, m])
    kernel = partial(differences, k=k, rows=rows, width=reach)
    build = partial(compile_for, solver.device, kernel, instance, small_steps=True)
    b, gap = solver.call(("map", k, rows, reach), build, instance)
    rise = np.pad(np.cumsum(-b, axis=1), ((0, 0), (1, 0)))
    x1, x2 = np.ogrid[:rows, :width]
    steps = p * rise[:-1, k, None] + np.maximum(m - x1[1:], 0) / np.minimum(x1[1:], m) / rho
    idle = np.pad(np.cumsum(steps, axis=0), ((1, 0), (0, 0))) + rise[:, :width]
    gap = np.pad(gap, ((0, 0), (1, 0)), constant_values=np.nan)[:, :width]
    return (x1 * (1 / rho + p * k) + x2 + idle) / m, gap


def has_choice(x1: Any, x2: Any, m: int) -> Any:
    return (x1 > 0) & (x2 > 0) & (x1 + x2 > m)


def _allocation(gap: np.ndarray, m: int, phase: Phase) -> np.ndarray:
    x1, x2 = np.indices(gap.shape)
    most, least = np.minimum(x1, m), np.minimum(x1, m - np.minimum(x2, m))
    if phase == Phase.UNDEFINED:
        return np.full(gap.shape, NO_ALLOCATION)
    if phase != Phase.STATE_DEPENDENT:
        return least if phase == Phase.Q2 else most
    return np.where((gap < 0) | (most == least), most, np.where(gap > 0, least, NO_ALLOCATION))


def solve_variables(spec: Spec, device: str) -> xr.Dataset:
    """One instance, without the maps."""
    return execute(spec, Options(device=device, progress=False))[0]


def solve_spec(spec: Spec, device: str = "auto") -> xr.Dataset:
    """`solve` for a checked specification."""
    one = solve_variables(spec, device)
    given, load, phase = plain_values(spec), float(load_of(spec.values)), Phase(int(one["phase"]))
    rows, width = _map_size(shape_of(given), load > 0)
    error = float(one["error"])
    if one["status"] == Status.UNSTABLE:
        value, gap = np.full((rows, width), np.inf), np.full((rows, width), np.nan)
        value[0, 0] = 0
    elif load == 0:
        value, gap = _map_without_arrivals(given, rows, width, Solver(local_devices("cpu")[0]))
    else:
        model = Model(given["mu1"] / given["mu2"], given["p"], load, given["k"], given["m"])
        rule = None if phase == Phase.STATE_DEPENDENT else phase != Phase.Q2
        value, gap, error = solve_states(model, rows, width, rule, spec.tol)
        x1, x2 = np.indices(gap.shape)
        noise = np.where(has_choice(x1, x2, given["m"]) & (phase == Phase.TIE), np.inf, 1e-280)
        gap = np.where(np.abs(gap) < noise, 0, gap)
    maps = {
        "value": (STATE, value / given["mu2"], {"long_name": "least expected makespan", "error": error}),
        "gap": (STATE, gap, {"long_name": "gap D: below zero favours Q1, above zero Q2"}),
        "g1": (
            STATE,
            _allocation(gap, given["m"], phase),
            {"long_name": "machines on Q1, or -1 if unresolved"},
        ),
    }
    return one.assign(maps).assign_coords(x1=np.arange(rows), x2=np.arange(width))


def solve(*, device: str = "auto", **parameters: Any) -> xr.Dataset:
    """One instance: the dataset's variables, and `value`, `gap` and `g1` over `(x1, x2)`.

    The maps cover the start's window, or its corner if it is very large. A gap too small to resolve is
    0. Inside the state-dependent band, `g1` is −1 there.
    """
    return solve_spec(single_spec(parameters), device)


def _as_fraction(value: Any, name: str) -> Fraction:
    """A float stands for the decimal that prints it."""
    if isinstance(value, Fraction):
        return value
    return parse_number(
        value if isinstance(value, str) else repr(float(np.ravel(value)[0])), PARAMETERS[name]
    )


def solve_exact(**parameters: Any) -> ScalarSolution:
    """One instance without arrivals, in rational arithmetic: both phases, and the makespans as fractions."""
    spec = single_spec(parameters)
    if load_of(spec.values) > 0:
        raise InputError("exact answers need a finite window, so no arrivals: leave out lam and load")
    typed = plain_values(spec) | by_plain_name(parameters)
    mu1, mu2, p = (_as_fraction(typed[name], name) for name in ("mu1", "mu2", "p"))
    k, m, n1, n2 = shape = shape_of(plain_values(spec))
    # Fractions gain digits along every path through the window, and reducing them takes quadratic time.
    size = [log10(max(x.numerator, x.denominator)) for x in (mu1 / mu2, p)]
    rows = max(n1, m)
    digits = (n2 + k * rows) * min(rows, m) * (size[0] + log10(m + 1)) / 2 + rows * size[1]
    if window_states(shape) * (digits + 500) ** 2 > _MOST_EXACT_WORK:
        raise InputError(
            f"exact arithmetic on {window_states(shape):,} states of about {digits:,.0f} digits is "
            "past the limit: lower n1, n2, k or m, or use simpler fractions"
        )
    return solve_scalar(mu1, mu2, p, shape)


def solve_stage(stages: int, *, device: str = "auto", **parameters: Any) -> xr.Dataset:
    """The paper's n-stage problem at n = `stages`: `V`, `D`, `F`, `G` and `g1` over the start's window."""
    stages, spec = parse_whole("stages", stages, 0, 10**7), single_spec(parameters)
    given, lam = plain_values(spec), float(lam_of(spec.values))
    shape = shape_of(given)
    cells = int(np.prod(stage_box(shape, stages, lam > 0)))
    if cells > _MOST_STAGE_CELLS or cells * stages > _MOST_STAGE_UPDATES:
        raise InputError(
            f"{stages:,} stages on {cells:,} states is past the limit of {_MOST_STAGE_CELLS:,} states and "
            f"{_MOST_STAGE_UPDATES:,} updates: lower stages, n1, n2 or k"
        )
    rate = lam + shape.m * max(given["mu1"], given["mu2"])
    with jax.enable_x64(True), jax.default_device(local_devices(device)[0]):
        stage = solve_stages(
            given["mu1"], given["mu2"], given["p"], lam or None, stages=stages, **shape._asdict()
        )
        maps = {name: (STATE, np.array(values)) for name, values in stage._asdict().items()}
    states = {name: np.arange(size) for name, size in zip(STATE, stage.V.shape, strict=True)}
    return xr.Dataset(maps, spec.coordinates() | states, {"stages": stages, "rate": rate})
