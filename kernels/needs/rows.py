"""Row by row, for a tile whose lanes differ only in their rates. On a CPU that pays against the wavefront:
see `python -m benchmarks orders`.

Once Q2 holds enough jobs to fill the machines, the candidates no longer change along a row. Each cell adds
one rounding to V, so this serves only windows that are not too deep.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..common import (
    EPSILON,
    Instances,
    Machines,
    TileResult,
    at,
    candidates,
    last_x2,
    put,
    real,
    shared_shape,
)
from .cells import TIE, Weights, increments, solution, votes_against, weights_of


class _Walk(NamedTuple):
    """Part way along a row: each policy's row over [x2, lane] and its last cell, and the votes so far."""

    rows: list[Array]
    last: list[Array]
    votes: Array


def solve_rows(tile: Instances, length: int, count: int) -> TileResult:
    """`length` is at least k more than the longest row, and `count` is the number of candidates."""
    tile = shared_shape(tile)
    shape, machines, fed, unfed = tile.shape, Machines(*map(real, tile.machines)), tile.p, 1 - tile.p
    depth = real(last_x2(shape, 0) + shape.n1)
    margin = 1 + TIE + EPSILON * depth

    def weights_at(x1: Array, x2: Array) -> list[Weights]:
        served = candidates(real(x1), real(x2), machines, count)
        return [weights_of(tile.mu1 * g1, tile.mu2 * g2) for g1, g2 in served]

    def after_q1(walk: _Walk, x2: Array) -> list[Array]:
        return [unfed * at(row, x2) + fed * at(row, x2 + shape.k) for row in walk.rows]

    def with_cell(walk: _Walk, bases: list[Array], x2: Array, weights: list[Weights]) -> _Walk:
        differences = [after - base for after, base in zip(after_q1(walk, x2), bases, strict=True)]
        added = increments(weights, differences)
        return walk._replace(last=[base + more for base, more in zip(bases, added, strict=True)])

    def stored(walk: _Walk, x2: Array) -> _Walk:
        best, q1, q2 = walk.last
        rows = [put(row, x2, cell) for row, cell in zip(walk.rows, walk.last, strict=True)]
        return _Walk(rows, walk.last, walk.votes | votes_against(q1 > margin * best, q2 > margin * best))

    # Each step stores the previous cell before it reads, or XLA would copy the whole row.
    def step(weights: list[Weights], x2: Array, walk: _Walk) -> _Walk:
        return with_cell(stored(walk, x2 - 1), walk.last, x2, weights)

    def next_row(x1: Array, walk: _Walk) -> _Walk:
        first, end = jnp.zeros_like(x1), last_x2(shape, x1) + 1
        steady = jnp.clip(shape.m // tile.need2, 1, end)
        walk = with_cell(walk, after_q1(walk, first), first, weights_at(x1, first))
        walk = lax.fori_loop(1, steady, lambda x2, walk: step(weights_at(x1, x2), x2, walk), walk)
        walk = lax.fori_loop(steady, end, partial(step, weights_at(x1, steady)), walk)
        return stored(walk, end - 1)

    lanes = tile.p.size
    nothing = _Walk([jnp.zeros((length, lanes))] * 3, [jnp.zeros(lanes)] * 3, jnp.zeros(lanes, int))
    walk = lax.fori_loop(0, shape.n1 + 1, next_row, nothing)
    found = solution(walk.last, walk.votes, error=EPSILON * (depth + 16))
    return TileResult.of_one_start(found._asdict())
