"""From gaps to allocations, and from allocations to what a person would call the action."""

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from ...kernels.common import Phase, has_choice

if TYPE_CHECKING:
    import xarray as xr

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


def actions_of(g1: np.ndarray, x1: np.ndarray, x2: np.ndarray, m: int, phase: int) -> np.ndarray:
    chosen = np.select(
        [g1 == _NO_ALLOCATION, g1 == np.minimum(x1, m)], [Action.UNRESOLVED, Action.Q1], Action.Q2
    )
    return np.where(has_choice(x1, x2, m), Action.EITHER if phase == Phase.TIE else chosen, Action.NO_CHOICE)


def actions(one: "xr.Dataset") -> np.ndarray:
    """An `Action` for each [x1, x2] of a result of `solve` or `solve_stage`."""
    x1, x2 = np.ix_(one["x1"].values, one["x2"].values)
    return actions_of(one["g1"].values, x1, x2, int(one["m"]), int(one.get("phase", Phase.UNDEFINED)))
