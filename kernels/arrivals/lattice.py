"""Expected idle time with arrivals, for a fixed policy on a box round the lattice's origin.

With μ2 = 1 and ρ = μ1/μ2,

    (λ + ρ·g1 + g2)·I = m − g1 − g2 + λ·T+ I + ρ·g1·T1 I + g2·T2 I,    I(0, 0) = 0.

I can be 1e13 while its differences are near 1. So the chain is also stopped at a *hub*, a state that it
visits often, and a *table* holds three numbers per state: the idle time until it stops, the chance that it
stops at the hub, and the chance that it stops empty. Then

    I = idle + at_hub·I(hub),    I − I(hub) = idle − at_empty·I(hub),

and gaps come from the second form, where nothing large cancels.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..common import (
    Index,
    Schedule,
    absorb,
    columns_to,
    diagonal,
    joined,
    one_routine,
    product,
    real,
    row_sums,
    rows_to,
    transposed,
    value_at,
    window,
)

IDLE, AT_HUB, AT_EMPTY = range(3)


class Lattice(NamedTuple):
    """Stable systems in units of 1/μ2, over [1, 1, lane]. They share `k`, which is at most `most_k`."""

    rho: Array
    p: Array
    load: Array
    m: Array
    k: Index
    most_k: int

    @property
    def q1_work(self) -> Array:
        return 1 / self.rho + self.p * real(self.k)

    @property
    def lam(self) -> Array:
        return self.load * real(self.m) / self.q1_work

    @property
    def hub(self) -> tuple[Array, Array]:
        """The mean numbers of jobs in service, rounded down, but never the empty state."""
        x1 = jnp.floor(self.lam / self.rho).astype(jnp.int64)
        x2 = jnp.floor(self.lam * self.p * real(self.k)).astype(jnp.int64)
        return jnp.where(x1 + x2 == 0, 1, x1), x2

    def makespan(self, x1: Array, x2: Array, idle: Array) -> Array:
        """In units of 1/μ2."""
        return (real(x1) * self.q1_work + real(x2) + idle) / (real(self.m) * (1 - self.load))


def allocation(lattice: Lattice, x1: Index, x2: Index, q1_first: Array | bool) -> tuple[Array, Array, Array]:
    """Machines on Q1, on Q2, and idle."""
    busy = jnp.minimum(x1 + x2, lattice.m)
    g1 = jnp.where(q1_first, jnp.minimum(x1, busy), busy - jnp.minimum(x2, busy))
    return real(g1), real(busy - g1), real(lattice.m - busy)


def after_feeding(lattice: Lattice, matrix: Array, clip: bool) -> Array:
    """`matrix` times a Q1 completion's move in x2. One past the last column is clipped or dropped."""
    width, most_k = matrix.shape[1], lattice.most_k
    # A routine of its own, or XLA would ask of every entry in the work around it whether it is padding.
    behind_zeros = one_routine(lambda matrix: joined([jnp.zeros((len(matrix), most_k, 1)), matrix], 1))
    fed = window(behind_zeros(matrix), most_k - lattice.k, width, axis=1)
    if clip:
        last = max(width - most_k, 0)
        beyond = row_sums(jnp.where(columns_to(width) + lattice.k >= width, matrix, 0)[:, last:])
        fed = jnp.where(columns_to(width) == width - 1, fed + beyond, fed)
    return lattice.p * fed + (1 - lattice.p) * matrix


class Level(NamedTuple):
    """The states with one x1, over x2: where they first reach x1 − 1, and what they collect until then."""

    below: Array
    gains: Array


def evaluate_levels(
    lattice: Lattice,
    rows: int,
    policy: Callable[[Array], Array | bool],
    beyond: Level,
    schedule: Schedule,
    far: Callable[[Array], Array] | None = None,
    last_state: tuple[Array, Array] | None = None,
) -> Array:
    """A policy's table over [x1, x2, number, lane]. `policy(x1)` says where Q1 goes first.

    `beyond` is the level past the last. Further columns of its gains are further ways to stop, and `far(x1)`
    gives the chances of those for a feed that leaves the box. Without it, such a feed is clipped.
    `last_state` is each lane's own last (x1, x2). States past it take the value of the nearest inside.
    """
    width, numbers = beyond.gains.shape[:2]
    x2, number = rows_to(width), columns_to(numbers)
    lam, (hub_x1, hub_x2) = lattice.lam, lattice.hub

    def eliminate(above: Level, x1: Array) -> tuple[Level, Level]:
        g1, g2, idle = allocation(lattice, x1, x2, policy(x1))
        at_hub, empty = (x1 == hub_x1) & (x2 == hub_x2), x1 + x2 == 0
        stopped = at_hub | empty
        down = jnp.where(stopped, 0, lattice.rho * g1)
        within = jnp.where(stopped, 0, g2 * diagonal(width, -1) + lam * above.below)
        stops = real(number == jnp.where(at_hub, AT_HUB, AT_EMPTY))
        gains = jnp.where(stopped, stops, lam * above.gains + idle * real(number == IDLE))
        if last_state:  # no idle time passes on the way back inside
            down, gains = (jnp.where(x2 > last_state[1], 0, x) for x in (down, gains))
            within = jnp.where(x2 > last_state[1], diagonal(width, -1), within)
        leak = down + row_sums(gains[:, AT_HUB:])
        if far:
            gains = gains + lattice.p * down * jnp.pad(far(x1), ((0, 0), (AT_EMPTY + 1, 0), (0, 0)))
            times, _ = absorb(within, leak, schedule=schedule)
            gains = product(times, gains)  # with this many columns, a product is quicker than elimination
        else:
            times, gains = absorb(within, leak, gains, schedule=schedule)
        level = Level(after_feeding(lattice, times * transposed(down), clip=far is None), gains)
        if last_state:
            level = Level(*(jnp.where(x1 > last_state[0], *pair) for pair in zip(beyond, level, strict=True)))
        return level, level

    def substitute(below: Array, level: Level) -> tuple[Array, Array]:
        row = product(level.below, below) + level.gains
        return row, row

    _, levels = lax.scan(eliminate, beyond, jnp.arange(rows), reverse=True)
    _, table = lax.scan(substitute, jnp.zeros_like(beyond.gains), levels)
    return table


def _after_q1(lattice: Lattice, values: Array) -> Array:
    """T1 over [x1, x2, lane]. Its first row means nothing."""
    fed = jnp.take(values, jnp.arange(values.shape[1]) + lattice.k, axis=1, mode="clip")
    return jnp.roll(lattice.p * fed + (1 - lattice.p) * values, 1, axis=0)


def idle_at_hub(lattice: Lattice, table: Array) -> Array:
    """I(hub): the idle time of one trip from the hub, over the chance that the trip ends empty."""
    x1, x2 = lattice.hub
    g1, g2, idle = allocation(lattice, x1, x2, True)
    q1_rate = lattice.rho * g1
    rates = joined([lattice.lam, q1_rate * lattice.p, q1_rate * (1 - lattice.p), g2], 1)
    targets = joined([x1 + 1, x1 - 1, x1 - 1, x1], 1), joined([x2, x2 + lattice.k, x2, x2 - 1], 1)
    trip_idle, trip_empty = (
        row_sums(rates * value_at(table[:, :, number], *targets)) for number in (IDLE, AT_EMPTY)
    )
    return (idle + trip_idle) / trip_empty


class Surface(NamedTuple):
    """Over [x1, x2, lane]: I, a positive multiple of the gap D, and the size of the gap's terms."""

    idle: Array
    gap: Array
    size: Array


def surface_of(lattice: Lattice, table: Array) -> Surface:
    from_hub = idle_at_hub(lattice, table)
    own, lost = table[:, :, IDLE], table[:, :, AT_EMPTY] * from_hub
    relative, size = own - lost, own + lost
    gap = lattice.rho * (_after_q1(lattice, relative) - relative) - (jnp.roll(relative, 1, axis=1) - relative)
    size = lattice.rho * (_after_q1(lattice, size) + size) + jnp.roll(size, 1, axis=1) + size
    return Surface(own + table[:, :, AT_HUB] * from_hub, gap, size)
