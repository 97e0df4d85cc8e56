"""Expected idle time under the two priority rules, without arrivals.

With μ2 = 1, ρ = μ1/μ2, and g1, g2 fixed by the rule,

    I = (m − g1 − g2 + ρ·g1·T1 I + g2·T2 I) / (ρ·g1 + g2),    I(0, 0) = 0.

Q2 priority: I(x1, x2) = I(x1, m − 1) for x2 ≥ m, which leaves n1 × m cells.
Q1 priority: I = T1 I for x1 ≥ m, which leaves m rows and a binomial mean.

`row[x2]` holds one value per instance, and is overwritten in place as x1 rises.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .arrays import Shape, at, put, real


def _idle_cell(
    rho: Array, p: Array, fed: Array, unfed: Array, before: Array, busy: tuple[Array, ...]
) -> Array:
    x1, x2, m = busy
    return (m - x1 - x2 + rho * x1 * (unfed + p * (fed - unfed)) + x2 * before) / (rho * x1 + x2)


def _busy_cell(q1_share: Array, p: Array, fed: Array, unfed: Array, before: Array) -> Array:
    return before + q1_share * (unfed + p * (fed - unfed) - before)


def fill_q1_shares(shares: Array, rho: Array, m: Any) -> Array:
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
    last_x1: Any,
    last_x2: Callable[[Any], Any],
    g1: Callable[[Any, Any], Any],
) -> Array:
    """The row at `last_x1`. `last_x2(x1)` ends each row, and `g1(x1, x2)` is the rule."""
    k, m = shape.k, shape.m

    def first_row(x2: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        row, idle = carry
        more = real(jnp.maximum(m - x2 - 1, 0)) / real(x2 + 1)
        return put(row, x2, jnp.full_like(rho, idle)), idle + more

    def next_row(x1: Array, row: Array) -> Array:
        def neighbours(row: Array, x2: Array) -> tuple[Array, Array]:
            return at(row, jnp.minimum(x2 + k, last_x2(x1 - 1))), at(row, x2)

        # Each step stores the previous cell before it reads, or XLA would copy the whole row.
        def idle_step(x2: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            row = put(carry[0], x2 - 1, carry[1])
            cell = jax.vmap(_idle_cell, (0, 0, 0, 0, 0, None))
            return row, cell(rho, p, *neighbours(row, x2), carry[1], (real(x1), real(x2), real(m)))

        def busy_step(x2: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            row = put(carry[0], x2 - 1, carry[1])
            return row, jax.vmap(_busy_cell)(at(shares, g1(x1, x2)), p, *neighbours(row, x2), carry[1])

        fed, unfed = neighbours(row, jnp.zeros_like(x1))
        edge = unfed + p * (fed - unfed) + edge_idle(x1, m) * mean_service
        end = last_x2(x1) + 1
        first_busy = jnp.clip(m - x1, 1, end)
        carry = lax.fori_loop(1, first_busy, idle_step, (row, edge))
        row, last = lax.fori_loop(first_busy, end, busy_step, carry)
        return put(row, end - 1, last)

    mean_service = 1 / rho
    row, _ = lax.fori_loop(0, last_x2(0) + 1, first_row, (row, real(0)))
    return lax.fori_loop(1, last_x1 + 1, next_row, row)


def edge_idle(count: Any, m: Any) -> Array:
    """Idle machines per busy one, when one queue holds `count` jobs and the other none."""
    return real(jnp.maximum(m - count, 0)) / real(jnp.minimum(count, m))


def idle_under_q2(row: Array, shares: Array, rho: Array, p: Array, shape: Shape) -> tuple[Array, Array]:
    """The scratch row, and I(n1, n2) under Q2 priority."""
    _, m, n1, n2 = shape
    row = _rows(row, shares, rho, p, shape, n1, lambda x1: m - 1, lambda x1, x2: m - x2)
    return row, at(row, jnp.minimum(n2, m - 1))


def idle_under_q1(row: Array, shares: Array, rho: Array, p: Array, shape: Shape) -> tuple[Array, Array]:
    """The scratch row, and I(n1, n2) under Q1 priority."""
    k, m, n1, n2 = shape
    last_x1 = jnp.minimum(n1, m - 1)
    row = _rows(row, shares, rho, p, shape, last_x1, lambda x1: n2 + k * (n1 - x1), lambda x1, x2: x1)
    trials = n1 - last_x1

    # A running mean, with each weight relative to the sum so far, can neither overflow nor underflow.
    def add_term(j: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        mean, weight = carry
        odds = weight * p * real(trials - j + 1)
        weight = odds / (odds + (1 - p) * real(j))
        return mean + weight * (at(row, n2 + k * j) - mean), weight

    return row, lax.fori_loop(1, trials + 1, add_term, (at(row, n2), jnp.ones_like(p)))[0]
