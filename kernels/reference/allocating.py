"""Eq. (2) with unequal needs, in any number type. It tries every allocation to which no job can be added."""

from functools import cache

from ..common import Phase, Shape, last_x2
from .scalar import Scalar, ScalarSolution


def full_allocations(x1: int, x2: int, m: int, need1: int, need2: int) -> list[tuple[int, int]]:
    """From Q1 priority's to Q2 priority's."""
    most_q2: dict[int, int] = {}
    for g1 in reversed(range(min(x1, m // need1) + 1)):
        most_q2.setdefault(min(x2, (m - need1 * g1) // need2), g1)
    return [(g1, g2) for g2, g1 in most_q2.items()]


def solve_with_needs(
    mu1: Scalar, mu2: Scalar, p: Scalar, shape: Shape, needs: tuple[int, int], noise: Scalar
) -> ScalarSolution[Scalar]:
    """A rule is optimal if it nowhere loses more than the relative `noise`. Every job must fit."""
    k, m, n1, n2 = shape if needs[1] <= shape.m else shape._replace(k=0)
    zero, votes = 0 * p, 0

    @cache
    def rates_at(x1: int, x2: int) -> list[tuple[Scalar, Scalar]]:
        return [(mu1 * g1, mu2 * g2) for g1, g2 in full_allocations(x1, x2, m, *needs)]

    row: list[list[Scalar]] = []
    for x1 in range(n1 + 1):
        above, row = row, []
        for x2 in range(last_x2(shape._replace(k=k), x1) + 1):
            rates, cell = rates_at(min(x1, m), min(x2, m)), []
            for policy, tried in enumerate((rates, rates[:1], rates[-1:])):
                after_q1 = p * above[x2 + k][policy] + (1 - p) * above[x2][policy] if x1 else zero
                after_q2 = row[-1][policy] if x2 else zero
                cell.append(
                    min((1 + a * after_q1 + b * after_q2) / (a + b) for a, b in tried) if x1 + x2 else zero
                )
            best, q1, q2 = cell
            votes |= Phase.Q2 * (q1 > best * (1 + noise)) | Phase.Q1 * (q2 > best * (1 + noise))
            row.append(cell)
    phase = Phase(votes or Phase.TIE)
    return ScalarSolution(phase, phase, *row[n2])
