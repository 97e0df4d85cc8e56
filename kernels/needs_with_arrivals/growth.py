"""Each policy is solved on ever wider rows, until two answers agree."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..common import EPSILON, Instances, Numbers, Refinement, filled_up

MOST_NUMBERS = 2**26  # in a box's matrices, which is half a gigabyte
_WIDTHS = np.array([24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768])
_WIDEST_WITH_MORE_ROWS = 192
_LEAST_MARGIN, _FEWEST_EXPONENTIALS = 6, 14
_WIDTHS_FOR_A_RULE = 5
_CHANGES_TO_COME, _BEST_GAIN = 3, 1000


def _width_for(needed: Numbers) -> np.ndarray:
    """A width of the ladder, as far as that goes."""
    return np.maximum(_WIDTHS[np.minimum(np.searchsorted(_WIDTHS, needed), _WIDTHS.size - 1)], needed)


def _refinement(starts: np.ndarray, tol: float) -> Refinement:
    blank = np.full(starts.max() + 1, np.nan)
    return Refinement(blank, tol, changes_to_come=_CHANGES_TO_COME, best_gain=_BEST_GAIN)


def first_width(instances: Instances) -> np.ndarray:
    """For a rule: the states whose allocation depends on x2, a feed beyond them, and the exponentials."""
    return _width_for(instances.m // instances.need2 + instances.k + _FEWEST_EXPONENTIALS)


def _reach(systems: Instances, wish: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Roughly the length over which the chance of a longer Q2 falls by a factor of e, under a rule.

    With too little, the weight is too steep for the projection. With far too much, the projection has waves
    that hardly decay.
    """
    (k, m, n1, n2), fed = systems.shape, systems.p * systems.k
    g1, g2 = filled_up(wish * 1.0, m * 1.0, m * 1.0, systems.machines)  # with both queues long
    with np.errstate(divide="ignore", invalid="ignore"):
        when_both_are_long = systems.rho * g1 * fed / g2
        # Under Q1 priority, Q2 may grow for the whole of Q1's busy period.
        burst = np.maximum(fed - g2 / (systems.rho * g1), 0) / (1 - systems.lam / (systems.mu1 * g1))
    spread = (k + 4 * np.where(wish > 0, burst, 0)) / (1 - np.fmin(load, when_both_are_long))
    return 4 + (k * (n1 + m // systems.need1) + n2) / 4 + spread


def rule_by_widening(
    solve_rule: Callable[[int, np.ndarray, Mapping[str, np.ndarray]], np.ndarray],
    systems: Instances,
    q1_first: bool,
    load: np.ndarray,
    starts: np.ndarray,
    tol: float,
) -> Refinement:
    """A rule's makespans, for `systems` with one first width. `load` is the rule's own.

    Each system has its farthest start, and `starts` numbers the answers over [system, start].
    `solve_rule(width, some systems, extras)` runs that
    kernel.
    """
    found, open_, wish = _refinement(starts, tol), np.arange(systems.size), systems.m * q1_first
    reach = _reach(systems, wish, load)
    rounding = 200 * EPSILON / (1 - load) ** 1.25 + EPSILON * (
        systems.n1 + systems.n2
    )  # fitted to what we saw
    for level, width in enumerate(
        _WIDTHS[first_width(systems).max() <= _WIDTHS][:_WIDTHS_FOR_A_RULE].tolist()
    ):
        makespans = solve_rule(width, open_, {"wish": wish[open_], "reach": reach[open_] * 1.5**level})
        found.offer(starts[open_], makespans, own_error=rounding[open_, None])
        can_settle = (rounding[open_] < tol) | (level == 0)
        if not (open_ := open_[found.is_open[starts[open_]].any(axis=1) & can_settle]).size:
            break
    return found


class Box(NamedTuple):
    """For the optimum: the states x2 < width, with room for so many `more_rows` than its margin can need."""

    width: Numbers
    more_rows: Numbers

    @property
    def rows(self) -> Numbers:
        return self.width + np.minimum(self.width, _WIDEST_WITH_MORE_ROWS) // 2 + self.more_rows

    @property
    def numbers(self) -> Numbers:
        return self.rows * (1.0 * self.width) ** 2

    @property
    def larger(self) -> "Box":
        return self._replace(width=_width_for(self.width + 1))


def _inner_states(instances: Instances) -> tuple[np.ndarray, np.ndarray]:
    """The rows and width that hold the start, and every state in which a machine could lack a job."""
    k, m, n1, n2 = instances.shape
    return np.maximum(n1, m // instances.need1) + 1, np.maximum(n2, m // instances.need2) + k


def first_box(instances: Instances) -> Box:
    rows, width = _inner_states(instances)
    return Box(_width_for(np.maximum(width + _LEAST_MARGIN, 32)), rows - width)


def _rows_in(box: Box, systems: Instances) -> np.ndarray:
    """Each system's own. The more jobs a Q1 job feeds, the fewer rows match the margin in x2."""
    rows, width = _inner_states(systems)
    per_column = 1 / np.clip(systems.p * systems.k, 0.5, 2.5)
    margin = np.maximum(np.ceil(per_column * (box.width - width)), _LEAST_MARGIN)
    return np.minimum(rows + margin, box._replace(more_rows=rows - width).rows)


def _share_left(systems: Instances, more_rows: np.ndarray, more_width: int) -> np.ndarray:
    """A generous guess at how much of a box's error is left, once it has grown by so much.

    The chance of a longer queue falls by about the load for each arrival's jobs, or faster.
    """
    return np.clip(4 * systems.load ** np.minimum(more_rows, 2 * more_width / (systems.k + 1)), 0.01, 1)


def optimum_by_growing(
    solve_box: Callable[[np.ndarray, Mapping[str, np.ndarray], np.ndarray], Mapping[str, np.ndarray]],
    systems: Instances,
    box: Box,
    starts: np.ndarray,
    tol: float,
) -> Refinement:
    """The least makespans, likewise. `solve_box(some systems, extras, wishes)` runs that kernel."""
    found, open_ = _refinement(starts, tol), np.arange(systems.size)
    rounding = 64 * EPSILON * (1 / (1 - systems.load) + systems.n1 / 64)
    wishes = np.zeros((systems.size, 1, 1), np.int8)  # Q2 priority, and after that the last box's policy
    before = box._replace(width=0)
    while open_.size and box.numbers <= MOST_NUMBERS:
        grown = [
            (0, new - old) for new, old in zip((len(wishes), box.rows, box.width), wishes.shape, strict=True)
        ]
        some = systems.take(open_)
        extras = {"rows": _rows_in(box, some), "tol": np.full(open_.size, tol / 2)}
        extras |= dict(zip(("inner_rows", "inner_width"), _inner_states(some), strict=True))
        solved, answers = solve_box(open_, extras, np.pad(wishes, grown, "edge")), starts[open_]
        change = np.abs(found.values[answers] / solved["makespan"] - 1)
        change *= _share_left(some, extras["rows"] - _rows_in(before, some), box.width - before.width)[
            :, None
        ]
        found.offer(answers, solved["makespan"], change, solved["error"] + rounding[open_, None])
        growing = found.is_open[answers].any(axis=1) & ((rounding[open_] < tol) | (before.width == 0))
        open_, wishes, before, box = open_[growing], solved["wish"][growing], box, box.larger
    return found
