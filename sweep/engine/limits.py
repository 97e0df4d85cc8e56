"""Check a request against every problem's limits, before anything is solved."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..problems import PROBLEMS
from ..schema import Values

_LIMITS = [limit for problem in PROBLEMS for limit in problem.limits]


class Excess(NamedTuple):
    """An instance that is too large, and why."""

    position: int
    reason: str


def within_limits(values: Values) -> np.ndarray:
    """For each instance in some columns."""
    return reduce(np.logical_and, (limit.size(values) <= limit.most for limit in _LIMITS))


def first_past_limit(values: Values) -> Excess | None:
    for limit in _LIMITS:
        sizes = np.ravel(limit.size(values))
        past = np.flatnonzero(sizes > limit.most)
        if past.size:
            how_far = f", past the limit of {limit.most:,}" if limit.most else ""
            return Excess(past[0], f"{limit.cause.format(sizes[past[0]])}{how_far}: {limit.fix}")
    return None
