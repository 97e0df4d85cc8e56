"""Eq. (2) without arrivals, on V itself, in any number type: `Fraction` is exact, `Decimal` is quick.

    V = min over g of (1 + μ1·g1·T1 V + μ2·g2·T2 V) / (μ1·g1 + μ2·g2),    V(0, 0) = 0

The ratio is monotone in g1, so the minimum is at one of the two priority allocations.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from .arrays import Shape
from .results import Phase


class ScalarSolution(NamedTuple):
    phase: Phase
    phase_from_start: Phase
    makespan: Any
    makespan_q1: Any
    makespan_q2: Any


def window_states(shape: Shape) -> int:
    """States in the start's window and in the deciding states' window."""
    k, m, n1, n2 = shape
    return (n1 + 1) * (n2 + 1) + k * n1 * (n1 + 1) // 2 + 2 * (m + 1) + k * m * (m + 1) // 2


def _rows(mu1: Any, mu2: Any, p: Any, shape: Shape, rules: tuple[Phase, ...]) -> Iterator[list[Any]]:
    """V(x1, ·) for each x1 of the window, choosing among `rules` in every state."""
    k, m, n1, n2 = shape
    row: list[Any] = []
    for x1 in range(n1 + 1):
        above, row = row, []
        for x2 in range(n2 + k * (n1 - x1) + 1):
            busy = min(x1 + x2, m)
            after_q1 = p * above[x2 + k] + (1 - p) * above[x2] if x1 else 0
            after_q2 = row[-1] if x2 else 0
            options = {min(x1, busy) if rule == Phase.Q1 else busy - min(x2, busy) for rule in rules}
            rates = [(mu1 * g1, mu2 * (busy - g1)) for g1 in options]
            row.append(min((1 + a * after_q1 + b * after_q2) / (a + b) for a, b in rates) if busy else 0 * p)
        yield row


def solve_scalar(mu1: Any, mu2: Any, p: Any, shape: Shape, noise: Any = 0) -> ScalarSolution:
    """One instance. A gap no larger than `noise` casts no vote."""
    k, m, n1, n2 = shape
    both = (Phase.Q1, Phase.Q2)
    votes, votes_from_start = 0, 0
    rows = _rows(mu1, mu2, p, Shape(k, m, m, 1), both)
    above = next(rows)
    for x1, row in enumerate(rows, 1):
        x2 = m + 1 - x1
        gap = mu1 * (p * above[x2 + k] + (1 - p) * above[x2] - row[x2]) - mu2 * (row[x2 - 1] - row[x2])
        vote = Phase.Q1 if gap < -noise else Phase.Q2 if gap > noise else 0
        votes |= vote
        if x1 <= n1 and x2 <= n2 + k * (n1 - x1):
            votes_from_start |= vote
        above = row

    def from_start(rules: tuple[Phase, ...]) -> Any:
        for row in _rows(mu1, mu2, p, shape, rules):
            value = row[n2]
        return value

    makespans = (from_start(rules) for rules in (both, (Phase.Q1,), (Phase.Q2,)))
    return ScalarSolution(Phase(votes or Phase.TIE), Phase(votes_from_start or Phase.TIE), *makespans)
