"""Monte Carlo of the continuous-time system. It shares no recursion with the solvers."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..common import Shape, real


class System(NamedTuple):
    """One instance. `q1_first[x1, x2]` is the policy, and a state beyond it acts as the nearest inside."""

    mu1: float
    mu2: float
    p: float
    lam: float
    shape: Shape
    q1_first: Array | np.ndarray


class _Lanes(NamedTuple):
    """Each lane's state, its time so far and the number of its run, and the makespans over [run, lane]."""

    key: Array
    x1: Array
    x2: Array
    clock: Array
    run: Array
    makespans: Array


def _next_event(system: System, x1: Array, x2: Array, chance: Array) -> tuple[Array, Array, Array]:
    """The next state, and the time until it, from two uniform numbers."""
    k, m = system.shape.k, system.shape.m
    which, when = chance
    rows, width = system.q1_first.shape
    q1_first = jnp.asarray(system.q1_first)[jnp.minimum(x1, rows - 1), jnp.minimum(x2, width - 1)]
    g1 = jnp.minimum(x1, jnp.where(q1_first, m, m - jnp.minimum(x2, m)))
    q1_rate, q2_rate = system.mu1 * real(g1), system.mu2 * real(jnp.minimum(x2, m - g1))
    total = q1_rate + q2_rate + system.lam
    draw = which * total
    q1_done = draw < q1_rate
    q2_done = ~q1_done & (draw < q1_rate + q2_rate)
    x1 = x1 + jnp.where(q1_done, -1, jnp.where(q2_done, 0, 1))
    x2 = x2 + jnp.where(draw < system.p * q1_rate, k, jnp.where(q2_done, -1, 0))
    return x1, x2, -jnp.log1p(-when) / total


@partial(jax.jit, static_argnums=(2, 3))
def sample_makespans(key: Array, system: System, lanes: int, runs_per_lane: int) -> Array:
    """Makespans from a start that is not empty, as [run, lane].

    A lane starts its next run as soon as it empties, so that one long run does not hold up the others.
    """
    n1, n2 = system.shape.n1, system.shape.n2

    def step(last: _Lanes) -> _Lanes:
        key, now = jax.random.split(last.key)
        chance = jax.random.uniform(now, (lanes, 2), jnp.float64)
        x1, x2, wait = jax.vmap(_next_event, (None, 0, 0, 0))(system, last.x1, last.x2, chance)
        clock, empty = last.clock + wait, x1 + x2 == 0
        return _Lanes(
            key,
            x1=jnp.where(empty, n1, x1),
            x2=jnp.where(empty, n2, x2),
            clock=jnp.where(empty, 0, clock),
            run=jnp.where(empty, last.run + 1, last.run),
            makespans=last.makespans.at[last.run, jnp.arange(lanes)].set(clock, mode="drop"),
        )

    zeros = jnp.zeros(lanes, jnp.int64)
    first = _Lanes(key, zeros + n1, zeros + n2, jnp.zeros(lanes), zeros, jnp.zeros((runs_per_lane, lanes)))
    return lax.while_loop(lambda last: last.run.min() < runs_per_lane, step, first).makespans
