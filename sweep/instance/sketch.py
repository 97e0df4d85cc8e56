"""What the `solve` command prints: the variables, and the policy near the origin."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...kernels import reference
from ...kernels.common import Phase, Status
from ..schema import MAKESPANS, PARAMETERS, VARIABLES, Spec
from ..solving import OneInstance, map_size
from .policies import actions, actions_of, best_allocation

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS, _MOST_COLUMNS = 13, 31


class Sketch(NamedTuple):
    """`actions` is over [x1, x2], and `is_cut` if the whole map would be larger."""

    variables: dict[str, float]
    actions: np.ndarray
    is_cut: bool


def sketch_of(one: "xr.Dataset") -> Sketch:
    """From a result of `solve` or `solve_stage`, with or without its maps."""
    variables = {name: one[name].item() for name in VARIABLES if name in one.data_vars}
    if "g1" not in one:
        return Sketch(variables, np.zeros((0, 0), int), is_cut=True)
    corner = actions(one.isel(x1=slice(_MOST_ROWS), x2=slice(_MOST_COLUMNS)))
    return Sketch(variables, corner, corner.shape != one["g1"].shape)


def quick_sketch(spec: Spec) -> Sketch | None:
    """The same without JAX or xarray, which take longer to load than a small instance takes to solve."""
    if any(PARAMETERS[name].extra for name in spec.values):
        return None
    one = OneInstance.of(spec.values)
    rows, width = map_size(one.shape, arrivals=one.load > 0)
    corner = min(rows, _MOST_ROWS), min(width, _MOST_COLUMNS)
    found: reference.QuickAnswer | None
    if one.load >= 1:
        makespan = np.inf if one.shape.n1 + one.shape.n2 else 0.0
        found = reference.QuickAnswer(
            Phase.UNDEFINED, Phase.UNDEFINED, [makespan] * 3, np.nan, np.zeros(corner)
        )
    elif one.load:
        found = reference.quick_with_arrivals(one.mu1, one.mu2, one.p, one.load, one.shape, corner, spec.tol)
    else:
        found = reference.quick_without_arrivals(one.mu1, one.mu2, one.p, one.shape, corner)
    if found is None:
        return None
    variables: dict[str, float] = {"phase": found.phase, "phase_from_start": found.phase_from_start}
    variables |= dict(zip(MAKESPANS, found.makespans, strict=True))
    variables |= {"error": found.error, "status": Status.UNSTABLE if one.load >= 1 else Status.OK}
    x1, x2 = np.indices(corner)
    chosen = actions_of(
        best_allocation(found.gap, one.shape.m, found.phase), x1, x2, one.machines, found.phase == Phase.TIE
    )
    return Sketch(variables, chosen, corner != (rows, width))
