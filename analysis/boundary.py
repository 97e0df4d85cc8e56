"""Exact phase boundaries in p, by a scan and then batched root finding on the deciding gaps."""

from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize.elementwise import find_root

from ..kernels.arrivals import RuleGaps
from ..sweep import InputError
from ..sweep.devices import Solver, local_devices
from ..sweep.engine import deciding_gaps
from ..sweep.instances import Instances
from ..sweep.spec import grid_spec
from ..sweep.variables import Variable
from .columns import parameter_names

_MOST_PAIRS = 10**7
_GAPS_AT_ONCE = 2**21
_HIGHEST_LOAD = 1 - 1e-6
Columns = dict[str, np.ndarray]


class Extent(IntEnum):
    """What happens as p runs over its stable range."""

    UNSTABLE = 0
    ALL_Q1 = 1
    ALL_Q2 = 2
    CHANGES = 3
    ALL_TIE = 4


BOUNDARY_VARIABLES = {
    variable.name: variable
    for variable in (
        Variable("p_lower", np.float64, "p at which Q2 priority stops being optimal"),
        Variable("p_upper", np.float64, "p from which Q1 priority is optimal"),
        Variable("extent", np.int8, "which phases the stable range of p holds", Extent),
        Variable("p_stable", np.float64, "end of the stable range of p"),
        Variable(
            "crossings",
            np.int8,
            "most sign changes of any deciding gap; above 1, the edges are the outermost",
        ),
    )
}


def _p_at_load(columns: Columns, load: float) -> np.ndarray:
    """The p at which a fixed arrival rate causes `load`: infinite if none does, negative if all exceed it."""
    if "load" in columns:
        return np.where(columns["load"] < 1, np.inf, -1.0)
    with np.errstate(divide="ignore"):
        return (load * columns["m"] / columns["lam"] - 1 / columns["mu1"]) * columns["mu2"] / columns["k"]


def _gaps(columns: Columns, p: np.ndarray, from_start: bool, solver: Solver) -> RuleGaps:
    """Over [instance, p, x1 − 1]. States that have no say are NaN."""
    wide = {name: values[:, None] for name, values in columns.items()} | {"p": p}
    instances = Instances.of(wide, p.shape)
    gaps = RuleGaps._make(x.reshape(*p.shape, -1) for x in deciding_gaps(instances, solver))
    if not from_start:
        return gaps
    k, m, n1, n2 = (wide[name][..., None] for name in ("k", "m", "n1", "n2"))
    x1 = np.arange(1, gaps.q1.shape[-1] + 1)
    reached = ((x1 <= n1) & (m + 1 - x1 <= n2 + k * (n1 - x1))) | (instances.load.reshape(*p.shape, 1) > 0)
    return RuleGaps._make(np.where(reached, x, np.nan) for x in gaps)


def _margins(gaps: RuleGaps) -> np.ndarray:
    """For Q2 and then Q1 priority: not negative exactly where the rule is optimal."""
    return np.fmin.reduce(np.array([gaps.q2 + gaps.q2_bound, gaps.q1_bound - gaps.q1]), axis=-1, initial=1)


def _crossings(gaps: RuleGaps) -> np.ndarray:
    values, bounds = np.array([gaps.q1, gaps.q2]), np.array([gaps.q1_bound, gaps.q2_bound])
    signs = (values > bounds).astype(np.int8) - (values < -bounds)
    last, changes = np.zeros_like(signs[:, :, 0]), np.zeros_like(signs[:, :, 0])
    for sign in np.moveaxis(signs, 2, 0):
        changes += sign * last < 0
        last = np.where(sign != 0, sign, last)
    return changes.max(axis=(0, 2))


def _locate(
    columns: Columns, scan: np.ndarray, from_start: bool, solver: Solver, tolerance: float
) -> Columns:
    gaps = _gaps(columns, scan, from_start, solver)
    q2_fails, q1_fails = _margins(gaps) < 0
    changes, steps = q2_fails.any(axis=1) & q1_fails.any(axis=1), scan.shape[1]
    # The scan step in which Q2 priority first fails, and the one in which Q1 priority last does.
    left = np.array([q2_fails.argmax(axis=1) - 1, steps - 1 - q1_fails[:, ::-1].argmax(axis=1)])
    rule, instance = np.nonzero(changes & (left >= 0) & (left < steps - 1))

    def margin(p: np.ndarray, rule: np.ndarray, instance: np.ndarray) -> np.ndarray:
        some = {name: values[instance] for name, values in columns.items()}
        return _margins(_gaps(some, p[:, None], from_start, solver))[rule, np.arange(p.size), 0]

    edges = np.full(left.shape, np.nan)
    if rule.size:
        bracket = scan[instance, left[rule, instance]], scan[instance, left[rule, instance] + 1]
        edges[rule, instance] = find_root(
            margin, bracket, args=(rule, instance), tolerances={"xatol": tolerance}
        ).x
    # At an exact tie both rules hold to within their bounds, so the edges meet or overlap.
    lower, upper = np.where(edges[1] - edges[0] < 2 * tolerance, edges.mean(axis=0), edges)
    extent = np.select(
        [changes, q2_fails.any(axis=1), q1_fails.any(axis=1)],
        [Extent.CHANGES, Extent.ALL_Q1, Extent.ALL_Q2],
        Extent.ALL_TIE,
    )
    return {"p_lower": lower, "p_upper": upper, "extent": extent, "crossings": _crossings(gaps)}


def boundaries(*, from_start: bool = False, device: str = "auto", **parameters: Any) -> xr.Dataset:
    """`p_lower` and `p_upper` over a grid of every parameter but `p`.

    An edge that does not exist is NaN, and `extent` says why. With `lam` fixed, p is searched up to
    `p_stable`. `crossings` above 1 flags an instance whose phases may alternate between the edges.
    `from_start` counts only the states in the start's window.
    """
    spec, solver = grid_spec(parameters, optional=["p"]), Solver(local_devices(device)[0])
    if "p" in spec.values:
        raise InputError("p is what a boundary finds: leave it out")
    if spec.count > _MOST_PAIRS:
        raise InputError(f"{spec.count:,} boundaries is past the limit of {_MOST_PAIRS:,}: split the grid")
    found: Columns = {
        name: np.full(spec.count, np.nan if name[:2] == "p_" else 0, x.dtype)
        for name, x in BOUNDARY_VARIABLES.items()
    }
    step = max(_GAPS_AT_ONCE // (65 * int(spec.values["m"].max())), 1)
    for first in range(0, spec.count, step):
        positions = np.arange(first, min(first + step, spec.count))
        columns = spec.at(positions)
        end, arrivals = (
            np.minimum(_p_at_load(columns, _HIGHEST_LOAD), 1),
            columns.get("load", columns.get("lam")) != 0,
        )
        found["p_stable"][positions] = np.where(end > 0, np.minimum(_p_at_load(columns, 1), 1), np.nan)
        for suits, steps, tolerance in ((~arrivals, 65, 1e-14), (arrivals, 17, 1e-10)):
            members = np.flatnonzero(suits & (end > 0))
            if members.size:
                some = {name: values[members] for name, values in columns.items()}
                scan = end[members, None] * np.linspace(0, 1, steps)
                for name, values in _locate(some, scan, from_start, solver, tolerance).items():
                    found[name][positions[members]] = values
    variables = {
        name: (spec.dims, found[name].reshape(spec.shape), x.attributes)
        for name, x in BOUNDARY_VARIABLES.items()
    }
    return xr.Dataset(variables, spec.coordinates(), {"from_start": int(from_start)})


def boundary_table(edges: xr.Dataset) -> pd.DataFrame:
    """One row for each instance, with `extent` as a name."""
    unused = () if edges.attrs["from_start"] else ("n1", "n2")
    names = [name for name in parameter_names(edges) if name not in unused or name in edges.dims]
    like = edges["p_lower"]
    table = pd.DataFrame(
        {name: edges[name].broadcast_like(like).values.ravel() for name in (*names, *BOUNDARY_VARIABLES)}
    )
    return table.assign(
        extent=pd.Categorical.from_codes(table["extent"], BOUNDARY_VARIABLES["extent"].code_names)
    )
