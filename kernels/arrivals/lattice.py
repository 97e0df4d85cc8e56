"""Expected idle time with arrivals, for a fixed policy on a box at the lattice's corner.

With μ2 = 1 and ρ = μ1/μ2,

    (λ + ρ·g1 + g2)·I = m − g1 − g2 + λ·T+ I + ρ·g1·T1 I + g2·T2 I,    I(0, 0) = 0.

I can be 1e13 while its differences are near 1. So the chain is also stopped at a *hub*, a state that it
visits often, and a *table* holds three numbers per state: the idle time until it stops, the chance that it
stops at the hub, and the chance that it stops empty. Then

    I = idle + at_hub·I(hub),    I − I(hub) = idle − at_empty·I(hub),

and gaps come from the second form, where nothing large cancels.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..common import real
from .markov import absorb

IDLE, AT_HUB, AT_EMPTY = range(3)


class Instance(NamedTuple):
    """One stable instance with arrivals. Every field is traced."""

    mu1: Array
    mu2: Array
    p: Array
    load: Array
    k: Array
    m: Array
    n1: Array
    n2: Array

    @property
    def rho(self) -> Array:
        return self.mu1 / self.mu2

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

    def makespan(self, idle: Array) -> Array:
        work = real(self.n1) * self.q1_work + real(self.n2)
        return (work + idle) / (real(self.m) * (1 - self.load) * self.mu2)


def allocation(one: Instance, x1: Array, x2: Array, q1_first: Array | bool) -> tuple[Array, Array, Array]:
    """Machines on Q1, on Q2, and idle."""
    busy = jnp.minimum(x1 + x2, one.m)
    g1 = jnp.where(q1_first, jnp.minimum(x1, busy), busy - jnp.minimum(x2, busy))
    return real(g1), real(busy - g1), real(one.m - busy)


def solve_level(
    one: Instance, x1: Array, x2: Array, within: Array, down: Array, onward: Array, idle: Array
) -> Array:
    """One level's states in terms of the level below (first columns) and the table's three numbers.

    `within`, `down` and `onward` are rates: to this level, to the next, and into those three numbers.
    """
    hub_x1, hub_x2 = one.hub
    at_hub, empty = (x1 == hub_x1) & (x2 == hub_x2), x1 + x2 == 0
    stopped = (at_hub | empty)[:, None]
    stops = jnp.stack([jnp.zeros_like(idle), real(at_hub), real(empty)], axis=1)
    onward = jnp.where(stopped, stops, onward + idle[:, None] * jnp.eye(1, 3, IDLE))
    down = jnp.where(stopped, 0, down)
    leak = down.sum(axis=1) + onward[:, AT_HUB] + onward[:, AT_EMPTY]
    return absorb(jnp.where(stopped, 0, within), leak, jnp.concatenate([down, onward], axis=1))


def q1_level_rates(one: Instance, g1: Array, g2: Array) -> tuple[Array, Array]:
    """Service rates between values of x2: staying at the same x1, and going to x1 − 1."""
    width = g1.size
    x2 = jnp.arange(width)
    fed = real(jnp.minimum(x2 + one.k, width - 1)[:, None] == x2[None, :])
    moves = one.p * fed + (1 - one.p) * jnp.eye(width)
    return g2[:, None] * jnp.eye(width, k=-1), one.rho * g1[:, None] * moves


def evaluate_box(one: Instance, q1_first: Array, closure: Array) -> Array:
    """The table of a policy over [x1, x2]. Past the last row, I(x1 + 1, ·) = `closure` @ I(x1, ·)."""
    rows, width = q1_first.shape
    x2 = jnp.arange(width)

    def eliminate(above: Array, x1: Array) -> tuple[Array, Array]:
        g1, g2, idle = allocation(one, x1, x2, q1_first[x1])
        within, down = q1_level_rates(one, g1, g2)
        arrival = one.lam * above
        level = solve_level(one, x1, x2, within + arrival[:, :width], down, arrival[:, width:], idle)
        return level, level

    def substitute(below: Array, level: Array) -> tuple[Array, Array]:
        row = level[:, :width] @ below + level[:, width:]
        return row, row

    _, levels = lax.scan(eliminate, jnp.pad(closure, ((0, 0), (0, 3))), jnp.arange(rows), reverse=True)
    _, table = lax.scan(substitute, jnp.zeros((width, 3)), levels)
    return table


def _after_q1(one: Instance, table: Array, x1: Array, x2: Array) -> Array:
    fed = jnp.minimum(x2 + one.k, table.shape[1] - 1)
    return one.p * table[x1 - 1, fed] + (1 - one.p) * table[x1 - 1, x2]


def idle_at_hub(one: Instance, table: Array) -> Array:
    """I(hub): the idle time of one trip from the hub, over the chance that the trip ends empty."""
    x1, x2 = one.hub
    g1, g2, idle = allocation(one, x1, x2, True)
    trip = one.lam * table[x1 + 1, x2] + one.rho * g1 * _after_q1(one, table, x1, x2) + g2 * table[x1, x2 - 1]
    return (idle + trip[IDLE]) / trip[AT_EMPTY]


def idle_times(one: Instance, table: Array) -> Array:
    return table[..., IDLE] + table[..., AT_HUB] * idle_at_hub(one, table)


def gaps_at(one: Instance, table: Array, x1: Array, x2: Array) -> tuple[Array, Array]:
    """A positive multiple of the gap D at some states, and the size of the terms that it is made of."""
    lost = table[..., AT_EMPTY] * idle_at_hub(one, table)
    relative, size = table[..., IDLE] - lost, table[..., IDLE] + lost
    gap = one.rho * (_after_q1(one, relative, x1, x2) - relative[x1, x2])
    gap = gap - (relative[x1, x2 - 1] - relative[x1, x2])
    return gap, one.rho * (_after_q1(one, size, x1, x2) + size[x1, x2]) + size[x1, x2 - 1] + size[x1, x2]
