"""Unequal needs as a wavefront, for a GPU, a deep window or many starts. Lanes may differ in every way.

V is kept as the sum of two floats, so that a million small increments lose nothing.
"""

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
    real,
    values_at_starts,
)
from .cells import TIE, increments, solution, votes_against, weights_of

# A cell holds both parts of each policy's V, and then whether each rule fails somewhere in its window.
_HIGH, _LOW, _FAILS = slice(3), slice(3, 6), slice(6, 8)


def _above(values: Array, base: Array) -> Array:
    return (values[_HIGH] - base[_HIGH]) + (values[_LOW] - base[_LOW])


def _at_starts(
    tile: Instances, wave: Wavefront, schedule: Schedule, count: int, kept: int | None = None
) -> Array:
    machines, p = Machines(*map(real, tile.machines)), tile.p[None]

    def cell(cells: Cells) -> Array:
        x1, x2, fed, unfed, before = cells
        base = jnp.where(x2[None] > 0, before, unfed)
        # A row that the front has not reached serves nothing, and so stays 0.
        served = candidates(jnp.where(x2 >= 0, x1, 0), jnp.maximum(x2, 0), machines, count)
        weights = [weights_of(tile.mu1 * g1, tile.mu2 * g2) for g1, g2 in served]
        differences = p * _above(fed, base) + (1 - p) * _above(unfed, base)
        added = jnp.stack(increments(weights, list(differences))) + base[_LOW]
        high = base[_HIGH] + added
        low = added - (high - base[_HIGH])
        fails = (high[1:] - high[:1]) + (low[1:] - low[:1]) > TIE * high[:1]
        fails = real(fails) + before[_FAILS] + fed[_FAILS] > 0
        return jnp.concatenate([high, low, real(fails & (x2[None] >= 0))])

    return values_at_starts(cell, _FAILS.stop, tile.shape, wave, schedule, kept)


def solve_fronts(tile: Instances, wave: Wavefront, schedule: Schedule, count: int) -> TileResult:
    """The dataset's variables at each start. `count` is the number of candidates."""
    tile = beside_starts(tile)
    found = _at_starts(tile, wave, schedule, count)
    votes = votes_against(*found[_FAILS] > 0)
    return TileResult(solution(list(found[_HIGH]), votes, error=EPSILON * (16 + real(tile.m)))._asdict())


def every_value(tile: Instances, wave: Wavefront, schedule: Schedule, count: int) -> TileResult:
    """One lane's least makespan, as `value` over [x1, x2, lane] up to the largest shape's start."""
    x1, x2 = jnp.indices((wave.largest.n1 + 1, wave.largest.n2 + 1))
    everywhere = beside_starts(tile)._replace(n1=x1.reshape(-1, 1), n2=x2.reshape(-1, 1))
    return TileResult(
        {}, {"value": _at_starts(everywhere, wave, schedule, count, kept=1)[0].reshape(*x1.shape, 1)}
    )
