"""V under a fixed policy, by eliminating one row of states after another, from the top. With μ2 = 1,

    (λ + ρ·g1 + g2)·V = 1 + λ·T+ V + ρ·g1·T1 V + g2·T2 V,    V(0, 0) = 0.

V can be 1e13 while its differences are near 1. So the chain may also be stopped at a *hub*, a state that it
often visits. A *table* holds three numbers for each state: the time until it stops, and the chances that it
stops at the hub and empty.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..common import (
    Index,
    Instances,
    Machines,
    Schedule,
    absorb,
    at,
    columns_to,
    filled_up,
    product,
    put,
    real,
    row_sums,
    rows_to,
    transposed,
)

TIME, AT_HUB, AT_EMPTY = range(3)


class Chain(NamedTuple):
    """Systems in units of 1/μ2, over [1, 1, lane]."""

    rho: Array
    p: Array
    lam: Array
    machines: Machines

    @classmethod
    def of(cls, tile: Instances) -> "Chain":
        rho, p, lam = (x[None, None] for x in (tile.rho, tile.p, tile.extras["lam"] / tile.mu2))
        return cls(rho, p, lam, Machines(*(real(x)[None, None] for x in tile.machines)))

    def served(self, wish: Array, x1: Index, x2: Array) -> tuple[Array, Array]:
        """g1 and g2, for a policy that wishes to serve so many jobs of Q1."""
        return filled_up(real(wish), real(x1), real(x2), self.machines)


class Service(NamedTuple):
    """A policy's rates of service over [x1, x2, lane], and the rate at which time is counted there.

    `after_q1` multiplies a matrix by the move in x2 when a Q1 job ends, and `after_q2` is a Q2 job's move.
    """

    q1_rate: Array
    q2_rate: Array
    clock_rate: Array
    after_q1: Callable[[Array], Array]
    after_q2: Array


class Row(NamedTuple):
    """From each state of a row: where the chain first reaches the row below, and its table until then."""

    below: Array
    table: Array


def as_table(time: Array) -> Array:
    return time * real(columns_to(3) == TIME)


def evaluate(
    chain: Chain, service: Service, beyond: Row, hub: tuple[Index, Index], rows: Array, schedule: Schedule
) -> Array:
    """The table over [x1, x2, number, lane], for each lane's own `rows`. `beyond` is the row above them."""
    most_rows = len(service.q1_rate)
    top = schedule.bound(rows, most_rows)
    x2, number = rows_to(len(beyond.below)), columns_to(3)

    def eliminate(step: Array, carry: tuple[Row, Row]) -> tuple[Row, Row]:
        (above, all_rows), x1 = carry, top - 1 - step
        q1_rate, q2_rate, clock_rate = (at(x, x1)[:, None] for x in service[:3])
        is_empty = x1 + x2 == 0
        stops = is_empty | ((x1 == hub[0]) & (x2 == hub[1]))
        down = jnp.where(stops, 0, q1_rate)
        table = jnp.where(
            stops,
            real(number == jnp.where(is_empty, AT_EMPTY, AT_HUB)),
            chain.lam * above.table + as_table(clock_rate),
        )
        within = jnp.where(stops, 0, q2_rate * service.after_q2 + chain.lam * above.below)
        times, table = absorb(within, down + row_sums(table[:, AT_HUB:]), table, schedule=schedule)
        found = Row(service.after_q1(times * transposed(down)), table)
        found = Row(*(jnp.where(x1 < rows, new, old) for new, old in zip(found, above, strict=True)))
        return found, Row(*(put(stack, x1, x) for stack, x in zip(all_rows, found, strict=True)))

    blank = Row(*(jnp.zeros((most_rows, *x.shape)) for x in beyond))
    _, (below, table) = lax.fori_loop(0, top, eliminate, (beyond, blank))

    def substitute(x1: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        last, table = carry
        row = at(table, x1) + product(at(below, x1), last)
        return row, put(table, x1, row)

    return lax.fori_loop(1, top, substitute, (table[0], table))[1]
