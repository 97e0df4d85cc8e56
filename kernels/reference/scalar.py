"""Eq. (2) without arrivals, on V itself, in any number type: `Fraction` is exact, `Decimal` is quick.

    V = min over g of (1 + μ1·g1·T1 V + μ2·g2·T2 V) / (μ1·g1 + μ2·g2),    V(0, 0) = 0

The ratio is monotone in g1, so the minimum is at one of the two priority allocations.
"""

import itertools
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

from ..common import Phase, Shape, deciding_window, last_x2, reaches_deciding_state

Scalar = TypeVar("Scalar", Fraction, Decimal)
_BOTH_RULES = (Phase.Q1, Phase.Q2)


class ScalarSolution(NamedTuple, Generic[Scalar]):
    """Both phases, and the three makespans."""

    phase: Phase
    phase_from_start: Phase
    makespan: Scalar
    makespan_q1: Scalar
    makespan_q2: Scalar


def _rows(
    mu1: Scalar, mu2: Scalar, p: Scalar, shape: Shape, rules: tuple[Phase, ...]
) -> Iterator[list[Scalar]]:
    """V(x1, ·) for each x1 of the window, choosing among `rules` in every state."""
    zero = 0 * p
    row: list[Scalar] = []
    for x1 in range(shape.n1 + 1):
        above, row = row, []
        for x2 in range(last_x2(shape, x1) + 1):
            busy = min(x1 + x2, shape.m)
            after_q1 = p * above[x2 + shape.k] + (1 - p) * above[x2] if x1 else zero
            after_q2 = row[-1] if x2 else zero
            options = {min(x1, busy) if rule == Phase.Q1 else busy - min(x2, busy) for rule in rules}
            rates = [(mu1 * g1, mu2 * (busy - g1)) for g1 in options]
            row.append(min((1 + a * after_q1 + b * after_q2) / (a + b) for a, b in rates) if busy else zero)
        yield row


def scalar_gaps(mu1: Scalar, mu2: Scalar, p: Scalar, window: Shape) -> dict[tuple[int, int], Scalar]:
    """D at each state of a window in which neither queue is empty."""
    gaps = {}
    for x1, (above, row) in enumerate(itertools.pairwise(_rows(mu1, mu2, p, window, _BOTH_RULES)), 1):
        for x2 in range(1, len(row)):
            after_q1 = p * above[x2 + window.k] + (1 - p) * above[x2]
            gaps[x1, x2] = mu1 * (after_q1 - row[x2]) - mu2 * (row[x2 - 1] - row[x2])
    return gaps


def scalar_phases(mu1: Scalar, mu2: Scalar, p: Scalar, shape: Shape, noise: Scalar) -> tuple[Phase, Phase]:
    """The phase over all states, and over the start's window. A gap no larger than `noise` casts no vote."""
    gaps, votes, votes_from_start = scalar_gaps(mu1, mu2, p, deciding_window(shape)), 0, 0
    for x1 in range(1, shape.m + 1):
        gap = gaps[x1, shape.m + 1 - x1]
        if abs(gap) > noise:
            vote = Phase.Q1 if gap < 0 else Phase.Q2
            votes |= vote
            if reaches_deciding_state(shape, x1):
                votes_from_start |= vote
    return Phase(votes or Phase.TIE), Phase(votes_from_start or Phase.TIE)


def solve_scalar(mu1: Scalar, mu2: Scalar, p: Scalar, shape: Shape, noise: Scalar) -> ScalarSolution[Scalar]:
    """One instance."""

    def from_start(*rules: Phase) -> Scalar:
        for row in _rows(mu1, mu2, p, shape, rules):
            value = row[shape.n2]
        return value

    phases = scalar_phases(mu1, mu2, p, shape, noise)
    return ScalarSolution(*phases, from_start(*_BOTH_RULES), from_start(Phase.Q1), from_start(Phase.Q2))
