"""From values state by state to the best allocation in each."""

from typing import NamedTuple

import numpy as np

from .allocations import Machines, candidate_count, candidates
from .instances import Instances

UNRESOLVED = -1  # in place of g1, where the choice is too close to call


class StateMap(NamedTuple):
    """V in units of 1/μ2 and D over [x1, x2], and V's relative error.

    `g1` is given if D does not settle it.
    """

    value: np.ndarray
    gap: np.ndarray
    error: float = np.nan
    g1: np.ndarray | None = None


class Candidates(NamedTuple):
    """Jobs served over [candidate, x1, x2], from Q1 priority's to Q2 priority's."""

    g1: np.ndarray
    g2: np.ndarray

    @classmethod
    def of(cls, machines: Machines, size: tuple[int, ...]) -> "Candidates":
        """States beyond the first m in either queue add nothing new, so they repeat the nearest."""
        x1, x2 = np.indices([min(length, machines.m + 1) for length in size], float)
        found = np.array(
            candidates(x1, x2, Machines(*np.array(machines, float)), int(candidate_count(machines))), np.int16
        )
        beyond = [(0, 0), (0, 0), *((0, length - near) for length, near in zip(size, x1.shape, strict=True))]
        return cls(*np.pad(found, beyond, "edge").swapaxes(0, 1))

    def choose(self, is_as_good: list[np.ndarray], prefers_q2: bool = False) -> np.ndarray:
        """`g1` of a candidate that is as good as the best, and a rule's if possible."""
        order = [*((-1, 0) if prefers_q2 else (0, -1)), *range(1, len(self.g1) - 1)]
        return np.select([is_as_good[candidate] for candidate in order], list(self.g1[order]), self.g1[0])


def changes(values: np.ndarray, one: Instances, size: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """μ1·(T1 f − f) and μ2·(T2 f − f) over the first `size` states. f is 0 where it is not given."""
    (rows, width), k = size, min(one.k, values.shape[1])
    padded = np.pad(values, ((1, 0), (1, k)))
    after_q1 = one.p * padded[:rows, 1 + k : 1 + k + width] + (1 - one.p) * padded[:rows, 1 : 1 + width]
    here = values[:rows, :width]
    return one.mu1 * (after_q1 - here), one.mu2 * (padded[1 : 1 + rows, :width] - here)
