"""The optimum in the band, on boxes that grow until the answer settles."""

from collections.abc import Callable, Iterator, Mapping
from math import ceil
from typing import NamedTuple

import numpy as np

from ..common import PANEL, Refinement

_WIDEST = 330
_CHANGES_TO_COME = 3


class Box(NamedTuple):
    """What is static: the rows and width, the largest k, and whether every k is that one."""

    rows: int
    width: int
    most_k: int
    exact_k: bool

    @classmethod
    def for_rules(cls, most_m: int, most_k: int, exact_k: bool) -> "Box":
        return cls(most_m + 1, most_m + 1 + most_k, most_k, exact_k)


def larger_boxes(inner: Box) -> Iterator[Box]:
    """A box's error falls geometrically with its margin round the deciding states."""
    margin = 3 + (inner.rows - 1) * 4 // 5
    while inner.width + margin <= _WIDEST:
        if margin >= 2 * PANEL:  # whole panels are eliminated sooner
            margin = PANEL * round((inner.width + margin) / PANEL) - inner.width
        yield inner._replace(rows=inner.rows + margin, width=inner.width + margin)
        margin = ceil(1.5 * margin)


def optimum_by_growing(
    solve_box: Callable[[Box, np.ndarray, np.ndarray], Mapping[str, np.ndarray]],
    inner: Box,
    starts: np.ndarray,
    tol: float,
) -> Refinement:
    """The least makespans. `starts` numbers them over [system, start], and `inner` is the rules' box.

    `solve_box(box, systems, q1_first)` runs that kernel on some of the systems.
    """
    found = Refinement(np.full(starts.max() + 1, np.nan), tol, changes_to_come=_CHANGES_TO_COME)
    # In the band the last job in Q1 tends to wait for Q2, and this guess saves about a step.
    systems, q1_first = np.arange(len(starts)), np.tile(np.arange(3)[:, None] != 1, (len(starts), 1, 1))
    for box in larger_boxes(inner):  # each begins from the last one's policy
        growth = np.subtract((systems.size, box.rows, box.width), q1_first.shape)
        solved = solve_box(box, systems, np.pad(q1_first, [(0, more) for more in growth], "edge"))
        found.offer(starts[systems], solved["makespan"], own_error=solved["error"])
        growing = found.is_open[starts[systems]].any(axis=1)
        if not growing.any():
            break
        systems, q1_first = systems[growing], solved["q1_first"][growing]
    return found
