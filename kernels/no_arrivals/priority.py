"""Expected idle time under the two priority rules, without arrivals.

With μ2 = 1, ρ = μ1/μ2, and g1, g2 fixed by the rule,

    I = (m − g1 − g2 + ρ·g1·T1 I + g2·T2 I) / (ρ·g1 + g2),    I(0, 0) = 0.

Q2 priority: I(x1, x2) = I(x1, m − 1) for x2 ≥ m, which leaves n1 × m cells.
Q1 priority: I = T1 I for x1 ≥ m, which leaves m rows and a binomial mean.

`row[x2]` holds one value per instance, and is overwritten in place as x1 rises.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..common import Index, Shape, at, edge_idle, last_x2, put, real


class _Walk(NamedTuple):
    """Part way along a row: the row, and the last cell, which is not stored yet."""

    row: Array
    last: Array


def rule_cell(
    rho: Array, p: Array, fed: Array, unfed: Array, before: Array, g1: Array, g2: Array, m: Array
) -> Array:
    """I under one allocation, from the two values that T1 reads and the one that T2 does."""
    return (m - g1 - g2 + rho * g1 * (unfed + p * (fed - unfed)) + g2 * before) / (rho * g1 + g2)


def busy_cell(q1_share: Array, p: Array, fed: Array, unfed: Array, before: Array) -> Array:
    """The same where nothing idles, given the chance that Q1 finishes a job first."""
    return before + q1_share * (unfed + p * (fed - unfed) - before)


def fill_q1_shares(shares: Array, rho: Array, m: Index) -> Array:
    """`shares[g1]`: the chance that Q1 finishes a job first, with all m machines busy."""

    def fill(g1: Array, shares: Array) -> Array:
        return put(shares, g1, rho * real(g1) / (rho * real(g1) + real(m - g1)))

    return lax.fori_loop(0, m + 1, fill, shares)


def _rows(
    row: Array,
    shares: Array,
    rho: Array,
    p: Array,
    shape: Shape,
    last_x1: Index,
    row_end: Callable[[Index], Index],
    g1: Callable[[Index, Index], Index],
) -> Array:
    """The row at `last_x1`. `row_end(x1)` ends each row, and `g1(x1, x2)` is the rule."""
    k, m = shape.k, shape.m

    def first_row(x2: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        row, idle = carry
        more = real(jnp.maximum(m - x2 - 1, 0)) / real(x2 + 1)
        return put(row, x2, jnp.full_like(rho, idle)), idle + more

    def next_row(x1: Array, row: Array) -> Array:
        def neighbours(row: Array, x2: Array) -> tuple[Array, Array]:
            return at(row, jnp.minimum(x2 + k, row_end(x1 - 1))), at(row, x2)

        # Each step stores the previous cell before it reads, or XLA would copy the whole row.
        def idle_step(x2: Array, walk: _Walk) -> _Walk:
            row = put(walk.row, x2 - 1, walk.last)
            fed, unfed = neighbours(row, x2)
            cells = jax.vmap(rule_cell, (0, 0, 0, 0, 0, None, None, None))
            return _Walk(row, cells(rho, p, fed, unfed, walk.last, real(x1), real(x2), real(m)))

        def busy_step(x2: Array, walk: _Walk) -> _Walk:
            row = put(walk.row, x2 - 1, walk.last)
            q1_share = at(shares, g1(x1, x2))
            fed, unfed = neighbours(row, x2)
            return _Walk(row, jax.vmap(busy_cell)(q1_share, p, fed, unfed, walk.last))

        def flat_step(x2: Array, walk: _Walk) -> _Walk:
            q1_share = at(shares, g1(x1, x2))
            return _Walk(put(walk.row, x2 - 1, walk.last), walk.last + q1_share * (flat - walk.last))

        fed, unfed = neighbours(row, jnp.zeros_like(x1))
        edge = unfed + p * (fed - unfed) + edge_idle(x1, m) * mean_service
        end = row_end(x1) + 1
        first_busy = jnp.clip(m - x1, 1, end)
        walk = lax.fori_loop(1, first_busy, idle_step, _Walk(row, edge))
        first_flat = jnp.where(x1 == 1, jnp.minimum(m, end), end)
        walk = lax.fori_loop(first_busy, first_flat, busy_step, walk)
        walk = lax.fori_loop(first_flat, end, flat_step, walk)
        return put(walk.row, end - 1, walk.last)

    mean_service = 1 / rho
    # The first row is flat from x2 = m − 1 on, so the second need not read most of it.
    first_end = jnp.where(last_x1 > 0, jnp.minimum(row_end(0) + 1, m + k), row_end(0) + 1)
    row, flat = lax.fori_loop(0, first_end, first_row, (row, real(0)))
    return lax.fori_loop(1, last_x1 + 1, next_row, row)


def idle_under_q2(row: Array, shares: Array, rho: Array, p: Array, shape: Shape) -> tuple[Array, Array]:
    """The scratch row, and I(n1, n2) under Q2 priority."""
    _, m, n1, n2 = shape
    row = _rows(row, shares, rho, p, shape, n1, lambda x1: m - 1, lambda x1, x2: m - x2)
    return row, at(row, jnp.minimum(n2, m - 1))


def idle_under_q1(row: Array, shares: Array, rho: Array, p: Array, shape: Shape) -> tuple[Array, Array]:
    """The scratch row, and I(n1, n2) under Q1 priority."""
    k, m, n1, n2 = shape
    last_x1 = jnp.minimum(n1, m - 1)
    row = _rows(row, shares, rho, p, shape, last_x1, partial(last_x2, shape), lambda x1, x2: x1)
    return row, binomial_mean(lambda j: at(row, n2 + k * j), p, n1 - last_x1)


def binomial_mean(value: Callable[[Index], Array], p: Array, trials: Array) -> Array:
    """The mean of `value(j)` when j of the trials feed Q2. Each lane may have its own number of trials."""

    # A running mean, with each weight relative to the sum so far, can neither overflow nor underflow.
    def add_term(j: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        mean, weight = carry
        odds = weight * p * real(trials - j + 1)
        weight = odds / (odds + (1 - p) * real(j))
        moved = mean + weight * (value(j) - mean)
        return jnp.where(j <= trials, moved, mean) if jnp.ndim(trials) else moved, weight

    mean, _ = lax.fori_loop(1, jnp.max(trials) + 1, add_term, (value(0), jnp.ones_like(p)))
    return mean
