"""From gaps to allocations, and from allocations to what a person would call the action."""

from enum import IntEnum

import numpy as np
import xarray as xr

from ...kernels.common import Phase, has_choice

_NO_ALLOCATION = -1


class Action(IntEnum):
    NO_CHOICE = 0
    Q1 = 1
    Q2 = 2
    UNRESOLVED = 3
    EITHER = 4


def best_allocation(gap: np.ndarray, m: int, phase: Phase) -> np.ndarray:
    """Machines on Q1 over [x1, x2]."""
    x1, x2 = np.indices(gap.shape)
    most, least = np.minimum(x1, m), np.minimum(x1, m - np.minimum(x2, m))
    if phase == Phase.UNDEFINED:
        return np.full(gap.shape, _NO_ALLOCATION)
    if phase != Phase.STATE_DEPENDENT:
        return least if phase == Phase.Q2 else most
    return np.select([(gap < 0) | (most == least), gap > 0], [most, least], _NO_ALLOCATION)


def actions(one: xr.Dataset) -> np.ndarray:
    """An `Action` for each [x1, x2] of a result of `solve` or `solve_stage`."""
    g1, m = one["g1"].values, int(one["m"])
    x1, x2 = np.ix_(one["x1"].values, one["x2"].values)
    if "phase" in one and int(one["phase"]) == Phase.TIE:
        chosen = np.array(Action.EITHER)
    else:
        chosen = np.select(
            [g1 == _NO_ALLOCATION, g1 == np.minimum(x1, m)], [Action.UNRESOLVED, Action.Q1], Action.Q2
        )
    return np.where(has_choice(x1, x2, m), chosen, Action.NO_CHOICE)
