"""From gaps to allocations, and from allocations to what a person would call the action."""

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from ...kernels.common import Phase, has_choice
from ..solving import UNRESOLVED

if TYPE_CHECKING:
    import xarray as xr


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
        return np.full(gap.shape, UNRESOLVED)
    if phase != Phase.STATE_DEPENDENT:
        return least if phase == Phase.Q2 else most
    return np.select([(gap < 0) | (most == least), gap > 0], [most, least], UNRESOLVED)


def actions_of(g1: np.ndarray, x1: np.ndarray, x2: np.ndarray, m: int, phase: int) -> np.ndarray:
    chosen = np.select([g1 == UNRESOLVED, g1 == np.minimum(x1, m)], [Action.UNRESOLVED, Action.Q1], Action.Q2)
    return np.select(
        [~has_choice(x1, x2, m), np.array(phase == Phase.TIE)], [Action.NO_CHOICE, Action.EITHER], chosen
    )


def actions(one: "xr.Dataset", name: str = "g1") -> np.ndarray:
    """An `Action` for each entry of a policy in a result of `solve` or `solve_stage`."""
    x1, x2 = np.ix_(one["x1"].values, one["x2"].values)
    # The rules can tie on the mean and not on a deadline, unless there is one machine.
    phase = int(one.get("phase", Phase.UNDEFINED)) if name == "g1" or one["m"] == 1 else Phase.UNDEFINED
    return actions_of(one[name].transpose(..., "x1", "x2").values, x1, x2, int(one["m"]), phase)
