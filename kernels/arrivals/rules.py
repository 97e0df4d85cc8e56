"""The two priority rules with arrivals, on the infinite lattice.

Call the queue with priority the *phase* and the other the *level*. Above level m nothing idles, the
rates no longer depend on the level, and it falls one job at a time. So I(·, y) = G·I(·, y − 1) there, with
G the stochastic matrix of the phase on first going down a level. That closes the lattice exactly.

Q2 priority: x2 never rises past m − 1 + k, so G is that of a quasi-birth-death process.
Q1 priority: x1 is an M/M/m queue. Its trips above the last phase are M/M/1 busy periods, which act on the
level as B = (mρ·H + λ·B²) / (mρ + λ), where H = p·G^k + 1 − p is one Q1 completion.

Any cut above m serves as well as m itself, so one compilation serves a range of m and k.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..common import EPSILON, at, put, real
from .lattice import Instance, allocation, evaluate_box, idle_times, q1_level_rates, solve_level
from .markov import absorb, first_passage, power_times

_MOST_PASSES = 20_000


class Corner(NamedTuple):
    """The static size of the part of the lattice that is solved state by state."""

    rows: int  # more than m
    width: int  # at least rows + k


class Evaluation(NamedTuple):
    """A rule's table over the corner, its I(n1, n2), and what its iteration left unconverged."""

    table: Array
    idle: Array
    remainder: Array


class _Passage(NamedTuple):
    """The fixed-point iteration so far: G, B, and their largest change in the last pass."""

    passage: Array
    trip: Array
    change: Array
    passes: Array


def _level_shift(passage: Array, levels: int) -> Array:
    """One level up, acting on: I in the last phase at each lower level, then I at the last level."""
    lower, size = levels - 1, levels - 1 + passage.shape[0]
    targets = jnp.append(jnp.arange(1, lower), size - 1)
    upward = real(targets[:, None] == jnp.arange(size)[None, :])
    return jnp.concatenate([upward, jnp.pad(passage, ((0, 0), (lower, 0)))])


def _idle_from(idle: Array, shift: Array, trip: Array, phase: Array, level: Array) -> Array:
    """I at any state, from I over [phase, level]. `trip` takes away one job beyond the last phase."""
    last_phase, last_level = idle.shape[0] - 1, idle.shape[1] - 1
    rim = jnp.concatenate([idle[-1, :-1], idle[:, -1]])[:, None]
    rim = power_times(shift, jnp.maximum(level - last_level, 0), rim)
    rim = power_times(trip, jnp.maximum(phase - last_phase, 0), rim)[:, 0]
    nearest = jnp.minimum(phase, last_phase)
    low = jnp.minimum(level, last_level)
    beside = jnp.where(phase >= last_phase, rim[low], idle[nearest, low])
    return jnp.where(level >= last_level, rim[last_level + nearest], beside)


def evaluate_q2(one: Instance, corner: Corner) -> Evaluation:
    g1, g2, _ = allocation(one, one.m, jnp.arange(corner.width), False)
    passage = first_passage(one.lam, *q1_level_rates(one, g1, g2))
    table = evaluate_box(one, jnp.zeros(corner, bool), passage)

    shift = _level_shift(passage, corner.rows)
    service = jnp.full(shift.shape[0], real(one.m))
    trip = absorb(one.lam * shift, service, jnp.diag(service))
    return Evaluation(table, _idle_from(idle_times(one, table).T, shift, trip, one.n2, one.n1), real(0))


def _q1_completion(one: Instance, shift: Array) -> Array:
    identity = jnp.eye(shift.shape[0])
    return one.p * power_times(shift, one.k, identity) + (1 - one.p) * identity


def _phase_rates(one: Instance, g1: Array, completion: Array, trip: Array) -> Array:
    """Rates out of each x1, given where a completion leads from each, and an arrival from the last."""
    arrival = jnp.concatenate([jnp.eye(g1.size - 1, trip.size, 1), trip[None, :]])
    return one.lam * arrival + one.rho * g1[:, None] * jnp.roll(completion, 1, axis=0)


def _q1_passage(one: Instance, phases: int) -> tuple[Array, Array]:
    """G by fixed-point iteration, and what is left of it. A stochastic start keeps saturation cheap."""
    g1, g2, _ = allocation(one, jnp.arange(phases), one.m, True)
    service = jnp.full(phases, real(one.m) * one.rho)

    def improve(last: _Passage) -> _Passage:
        completion = _q1_completion(one, last.passage)
        trip = absorb(one.lam * last.trip, service, service[:, None] * completion)
        passage = absorb(_phase_rates(one, g1, completion, trip[-1]), g2, jnp.diag(g2))
        change = jnp.maximum(jnp.abs(passage - last.passage), jnp.abs(trip - last.trip)).max()
        return _Passage(passage, trip, change, last.passes + 1)

    def moving(last: _Passage) -> Array:
        return (last.change > (8 + phases) * EPSILON) & (last.passes < _MOST_PASSES)

    last = lax.while_loop(
        moving, improve, _Passage(jnp.eye(phases), jnp.eye(phases), real(1), jnp.asarray(0))
    )
    return last.passage, last.change * jnp.where(last.passes < _MOST_PASSES, 1, real(last.passes))


def evaluate_q1(one: Instance, corner: Corner) -> Evaluation:
    size = corner.rows
    x1 = jnp.arange(size)
    passage, remainder = _q1_passage(one, size)
    shift = _level_shift(passage, size)
    completion = real(one.m) * one.rho * _q1_completion(one, shift)
    trip = first_passage(one.lam, jnp.zeros_like(shift), completion)

    # maps[x2] gives I(·, x2) in terms of the level being eliminated and the table's three numbers.
    identity = jnp.eye(size, size + 3)
    _, above = lax.scan(lambda power, _: (passage @ power, power), identity, length=corner.width - size + 1)
    maps = jnp.concatenate([jnp.zeros((size - 1, size, size + 3)), above])

    def eliminate(maps: Array, x2: Array) -> tuple[Array, None]:
        maps = put(maps, x2, identity)
        g1, g2, idle = allocation(one, x1, x2, True)
        rim = jnp.concatenate([maps[: size - 1, -1], maps[size - 1]])
        own_trip = at(trip, jnp.where(x2 < size - 1, x2, 2 * size - 2))
        completion = one.p * at(maps, x2 + one.k) + (1 - one.p) * identity
        rates = _phase_rates(one, g1, completion, own_trip @ rim)
        level = solve_level(one, x1, x2, rates[:, :size], jnp.diag(g2), rates[:, size:], idle)
        step = jnp.concatenate([level, jnp.eye(3, size + 3, size)])
        return maps @ step, None

    maps, _ = lax.scan(eliminate, maps, jnp.arange(size), reverse=True)
    table = maps[..., size:].swapaxes(0, 1)
    idle = _idle_from(idle_times(one, table)[:, :size], shift, trip, one.n1, one.n2)
    return Evaluation(table, idle, remainder)
