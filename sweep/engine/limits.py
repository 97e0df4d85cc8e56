"""Check a request against every problem's limits, before anything is solved."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..problems import PROBLEMS
from ..problems.common import Limit
from ..schema import Simulation, Values


class Excess(NamedTuple):
    """An instance that is too large, and why."""

    position: int
    reason: str


def _sizes(values: Values, simulation: Simulation | None) -> Iterator[tuple[Limit, np.ndarray]]:
    if simulation:
        values = {**values, "runs": np.array(simulation.runs), "preempt": np.array(simulation.preempt)}
    for problem in PROBLEMS:
        if problem.simulates == bool(simulation):
            measured = problem.measure(values)
            yield from ((limit, limit.size(measured)) for limit in problem.limits)


def within_limits(values: Values, simulation: Simulation | None = None) -> np.ndarray:
    """For each instance in some columns."""
    return reduce(np.logical_and, (sizes <= limit.most for limit, sizes in _sizes(values, simulation)))


def first_past_limit(values: Values, simulation: Simulation | None = None) -> Excess | None:
    for limit, sizes in _sizes(values, simulation):
        past = np.flatnonzero(sizes > limit.most)
        if past.size:
            how_far = f", past the limit of {limit.most:,}" if limit.most else ""
            return Excess(past[0], f"{limit.cause.format(np.ravel(sizes)[past[0]])}{how_far}: {limit.fix}")
    return None
