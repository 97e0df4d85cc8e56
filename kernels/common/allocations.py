"""Which jobs to serve when they hold several machines each. Numbers are floats, in numpy's or JAX's arrays.

Let the *large* jobs be those with the greater need, and s the lesser need. Only allocations to which no job
can be added matter. They run from one priority rule's to the other's, with one more large job each time.
After the first, they repeat every s steps along a straight line, and what we optimize is monotone along any
line. So the first s + 1 and the last s are the only *candidates*, however many machines there are.
"""

from typing import NamedTuple

import numpy as np

from .shapes import Numbers


class Machines(NamedTuple):
    """How many there are, and how many a job of each queue holds."""

    m: Numbers
    need1: Numbers
    need2: Numbers


def candidate_count(machines: Machines) -> np.ndarray:
    """At least 2, for the two rules."""
    m, *needs = machines
    return np.clip(m // np.maximum(*needs) + 1, 2, 2 * np.minimum(*needs) + 1)


def _fitting(jobs: Numbers, room: Numbers, need: Numbers) -> Numbers:
    xp = (room + need).__array_namespace__()
    return xp.minimum(jobs, xp.floor(room / need))


def filled_up(g1: Numbers, x1: Numbers, x2: Numbers, machines: Machines) -> tuple[Numbers, Numbers]:
    """Up to `g1` jobs of Q1, then all of Q2's that fit, and then any more of Q1's."""
    m, need1, need2 = machines
    g1 = _fitting(_fitting(x1, m, need1), g1 * need1, need1)
    g2 = _fitting(x2, m - need1 * g1, need2)
    return _fitting(x1, m - need2 * g2, need1), g2


def candidates(x1: Numbers, x2: Numbers, machines: Machines, count: int) -> list[tuple[Numbers, Numbers]]:
    """`count` pairs (g1, g2), with repeats, from Q1 priority's to Q2 priority's."""
    m, need1, need2 = machines
    xp = m.__array_namespace__()
    q1_is_large = need1 > need2
    large, small = xp.where(q1_is_large, x1, x2), xp.where(q1_is_large, x2, x1)
    large_need, small_need = xp.maximum(need1, need2), xp.minimum(need1, need2)
    fewest = _fitting(large, m - small_need * _fitting(small, m, small_need), large_need)
    most = _fitting(large, m, large_need)

    def nth(place: int) -> Numbers:
        if place < (count + 1) // 2:
            return xp.minimum(fewest + place, most)
        return xp.maximum(most - (count - 1 - place), fewest)

    found = []
    for place in range(count):
        large_served = xp.where(q1_is_large, nth(count - 1 - place), nth(place))
        small_served = _fitting(small, m - large_need * large_served, small_need)
        found.append(
            (
                xp.where(q1_is_large, large_served, small_served),
                xp.where(q1_is_large, small_served, large_served),
            )
        )
    return found
