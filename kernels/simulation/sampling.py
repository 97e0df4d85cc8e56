"""Monte Carlo of the continuous-time system. It shares no recursion with the solvers."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..common import Machines, Shape, filled_up, real


class Timetable(NamedTuple):
    """A policy that changes with the time left until a `deadline`, which is cut into equal spells.

    `g1[spell, x1, x2]` starts with the last spell. It is negative where the system's own policy will do.
    `left_at_change` is the number of spells that are left when that state's entry next changes.
    """

    deadline: float
    g1: Array | np.ndarray
    left_at_change: Array | np.ndarray

    @classmethod
    def of(cls, deadline: float, g1: np.ndarray) -> "Timetable":
        changes = np.diff(g1, axis=0, prepend=g1[:1]) != 0
        spells = np.arange(len(g1), dtype=np.int16)[:, None, None]
        return cls(deadline, g1, np.maximum.accumulate(changes * spells, axis=0))


class System(NamedTuple):
    """One instance. Its policy serves up to `g1[x1, x2]` jobs of Q1, and then whatever else fits.

    So m is Q1 priority, and 0 is Q2 priority. A state beyond the table acts as the nearest inside.
    """

    mu1: float
    mu2: float
    p: float
    lam: float
    shape: Shape
    needs: tuple[int, int]
    g1: Array | np.ndarray
    timetable: Timetable | None = None


class _Run(NamedTuple):
    """Where a run stands. `spells` of the timetable are left, the present one included."""

    x1: Array
    x2: Array
    clock: Array
    spells: Array


class _Lanes(NamedTuple):
    """Each lane's present run and its number, and the makespans over [run, lane]."""

    key: Array
    now: _Run
    run: Array
    makespans: Array


def _nearest(table: Array | np.ndarray, *index: Array) -> Array:
    return jnp.asarray(table)[
        tuple(jnp.clip(x, 0, size - 1) for x, size in zip(index, table.shape, strict=True))
    ]


def _jobs_served(system: System, now: _Run) -> tuple[Array, Array]:
    g1 = real(_nearest(system.g1, now.x1, now.x2))
    if system.timetable:
        timed = real(_nearest(system.timetable.g1, now.spells - 1, now.x1, now.x2))
        g1 = jnp.where((now.spells > 0) & (timed >= 0), timed, g1)
    return filled_up(g1, real(now.x1), real(now.x2), Machines(*map(real, (system.shape.m, *system.needs))))


def _next_event(system: System, now: _Run, chance: Array) -> _Run:
    """From two uniform numbers. Waits have no memory, so one that outlasts its allocation is drawn again."""
    (which, when), (g1, g2) = chance, _jobs_served(system, now)
    q1_rate, q2_rate = system.mu1 * g1, system.mu2 * g2
    total = q1_rate + q2_rate + system.lam
    draw = which * total
    q1_done = draw < q1_rate
    q2_done = ~q1_done & (draw < q1_rate + q2_rate)
    x1 = now.x1 + jnp.where(q1_done, -1, jnp.where(q2_done, 0, 1))
    x2 = now.x2 + jnp.where(draw < system.p * q1_rate, system.shape.k, jnp.where(q2_done, -1, 0))
    after = _Run(x1, x2, now.clock - jnp.log1p(-when) / total, now.spells)
    if not (timetable := system.timetable):
        return after
    spell = timetable.deadline / len(timetable.g1)
    left = _nearest(timetable.left_at_change, now.spells - 1, now.x1, now.x2).astype(now.spells.dtype)
    switched = now._replace(clock=timetable.deadline - spell * real(left), spells=left)
    spells = jnp.clip(jnp.ceil((timetable.deadline - after.clock) / spell), 0, real(now.spells))
    after = after._replace(spells=spells.astype(left.dtype))
    return jax.tree.map(
        partial(jnp.where, (now.spells > 0) & (after.clock > switched.clock)), switched, after
    )


@partial(jax.jit, static_argnums=(2, 3))
def sample_makespans(key: Array, system: System, lanes: int, runs_per_lane: int) -> Array:
    """Makespans from a start that is not empty, as [run, lane].

    A lane starts its next run as soon as it empties, so that one long run does not hold up the others.
    """
    zeros = jnp.zeros(lanes, jnp.int64)
    spells = len(system.timetable.g1) if system.timetable else 0
    start = _Run(zeros + system.shape.n1, zeros + system.shape.n2, jnp.zeros(lanes), zeros + spells)

    def step(last: _Lanes) -> _Lanes:
        key, fresh = jax.random.split(last.key)
        chance = jax.random.uniform(fresh, (lanes, 2), jnp.float64)
        now = jax.vmap(_next_event, (None, 0, 0))(system, last.now, chance)
        empty = now.x1 + now.x2 == 0
        return _Lanes(
            key,
            now=jax.tree.map(partial(jnp.where, empty), start, now),
            run=jnp.where(empty, last.run + 1, last.run),
            makespans=last.makespans.at[last.run, jnp.arange(lanes)].set(now.clock, mode="drop"),
        )

    first = _Lanes(key, start, zeros, jnp.zeros((runs_per_lane, lanes)))
    return lax.while_loop(lambda last: last.run.min() < runs_per_lane, step, first).makespans
