"""Unequal needs as a wavefront, for a GPU, a deep window or many starts. Lanes may differ in every way.

V is kept as the sum of two floats, so that a million small increments lose nothing.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..common import (
    EPSILON,
    Cells,
    Instances,
    Machines,
    Schedule,
    TileResult,
    Wavefront,
    beside_starts,
    candidates,
    lesser,
    real,
    values_at_starts,
)
from .cells import TIE, increments, solution, votes_against, weights_of


class _Value(NamedTuple):
    high: Array
    low: Array

    def above(self, other: "_Value") -> Array:
        return (self.high - other.high) + (self.low - other.low)

    def plus(self, increment: Array) -> "_Value":
        added = increment + self.low
        high = self.high + added
        return _Value(high, added - (high - self.high))


def _at_starts(tile: Instances, wave: Wavefront, schedule: Schedule, count: int) -> list[Array]:
    """Both parts of each policy's V, and then whether each rule fails somewhere in the start's window."""
    machines, p = Machines(*map(real, tile.machines)), tile.p

    def cell(cells: Cells) -> list[Array]:
        x1, x2, fed, unfed, before = cells
        # A row that the front has not reached serves nothing, and so stays 0.
        served = candidates(jnp.where(x2 >= 0, x1, 0), jnp.maximum(x2, 0), machines, count)
        weights = [weights_of(tile.mu1 * g1, tile.mu2 * g2) for g1, g2 in served]
        base = [jnp.where(x2 > 0, *pair) for pair in zip(before, unfed, strict=True)]
        bases, feds, unfeds = (list(map(_Value, x[0:6:2], x[1:6:2])) for x in (base, fed, unfed))
        differences = [
            p * a.above(x) + (1 - p) * b.above(x) for x, a, b in zip(bases, feds, unfeds, strict=True)
        ]
        best, *rules = map(_Value.plus, bases, increments(weights, differences))
        fails = (real(rule.above(best) > TIE * best.high) for rule in rules)
        fails = (lesser(x + a + b, real(x2 >= 0)) for x, a, b in zip(fails, before[6:], fed[6:], strict=True))
        return [*best, *rules[0], *rules[1], *fails]

    return values_at_starts(cell, [()] * 8, tile.shape, wave, schedule)


def solve_fronts(tile: Instances, wave: Wavefront, schedule: Schedule, count: int) -> TileResult:
    """The dataset's variables at each start. `count` is the number of candidates."""
    tile = beside_starts(tile)
    *values, q1_fails, q2_fails = _at_starts(tile, wave, schedule, count)
    votes = votes_against(q1_fails > 0, q2_fails > 0)
    return TileResult(solution(values[::2], votes, error=EPSILON * (16 + real(tile.m)))._asdict())


def every_value(tile: Instances, wave: Wavefront, schedule: Schedule, count: int) -> TileResult:
    """One lane's least makespan, as `value` over [x1, x2, lane] up to the largest shape's start."""
    x1, x2 = jnp.indices((wave.largest.n1 + 1, wave.largest.n2 + 1))
    everywhere = beside_starts(tile)._replace(n1=x1.reshape(-1, 1), n2=x2.reshape(-1, 1))
    return TileResult({}, {"value": _at_starts(everywhere, wave, schedule, count)[0].reshape(*x1.shape, 1)})
