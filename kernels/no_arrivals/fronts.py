"""The same recursions in another order: every row at once, as a wavefront.

A cell reads (x1, x2 − 1), (x1 − 1, x2) and (x1 − 1, x2 + k). So for any K ≥ k, all cells with the same
x2 + (K + 1)·x1 can be computed together, from the last K + 1 fronts. Every loop then has a static length, a
lane may have any shape up to the largest, and the optimum of every start in the window comes out on the way.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ..common import EPSILON, Index, Schedule, Shape, at, edge_idle, put, real
from .difference import choice_at, slope, slope_error, update_cell
from .priority import rule_cell

Own = TypeVar("Own")
_MOST_UNROLLED = 8


class Front(NamedTuple):
    """What is static: the largest shape, and whether every k is the largest."""

    largest: Shape
    exact_k: bool

    @property
    def steps(self) -> int:
        return self.largest.n2 + (self.largest.k + 1) * self.largest.n1 + 1


class _Place(NamedTuple):
    """A front's states over [x1, 1], and the values that T1 reads there, over [number, x1, lane]."""

    x1: Array
    x2: Array
    fed: Array
    unfed: Array


def _lap(
    cell: Callable[[_Place, Own], tuple[Array, Own]],
    k: Array,
    front: Front,
    schedule: Schedule,
    lap: Array,
    fronts: Array,
    own: Own,
) -> tuple[Array, Own]:
    """The next K + 1 fronts, each in place of one that no later cell reads. `own` runs along a row."""
    period, _, rows, _ = fronts.shape
    x1 = real(jnp.arange(rows)[:, None])

    def step(place: Index, state: tuple[Array, Own]) -> tuple[Array, Own]:
        fronts, own = state
        if front.exact_k:
            fed = at(fronts, (place + front.largest.k) % period)
        else:
            fed = jnp.take_along_axis(fronts, ((place + k) % period)[None, None], axis=0, mode="clip")[0]
        fed, unfed = (jnp.pad(x[:, :-1], ((0, 0), (1, 0), (0, 0))) for x in (fed, at(fronts, place)))
        values, own = cell(_Place(x1, (real(lap) - x1) * period + real(place), fed, unfed), own)
        return put(fronts, place, values), own

    if not (schedule.in_rounds and period <= _MOST_UNROLLED):
        return lax.fori_loop(0, period, step, (fronts, own))
    for place in range(period):
        fronts, own = step(place, (fronts, own))
    return fronts, own


def idle_by_fronts(rho: Array, p: Array, shape: Shape, front: Front, schedule: Schedule) -> Array:
    """I at each start, over [policy, slot, lane]: the least, under Q1 priority, and under Q2 priority."""
    period, rows, (slots, lanes) = front.largest.k + 1, front.largest.n1 + 1, shape.n1.shape
    m = real(shape.m)

    # Until the front reaches a row, that row holds numbers that nothing uses.
    def cell(place: _Place, before: Array) -> tuple[Array, Array]:
        choice = choice_at(place.x1, jnp.maximum(place.x2, 0), m)
        numbers = rho[None], p[None], place.fed, place.unfed, before
        q1_first, q2_first = (
            rule_cell(*numbers, g1[None], (choice.busy - g1)[None], m[None])
            for g1 in (choice.most, choice.least)
        )
        policy = jnp.arange(3)[:, None, None]
        best = jnp.minimum(q1_first, q2_first)
        idle = jnp.where(policy == 0, best, jnp.where(policy == 1, q1_first, q2_first))
        idle = jnp.where(choice.busy[None] > 0, idle, 0)
        return idle, idle

    def at_starts(fronts: Array, step: Array) -> Array:
        lane = jnp.arange(lanes)[None]
        return jnp.moveaxis(fronts.at[step, :, shape.n1, lane].get(mode="clip"), -1, 0)

    next_lap, start_step = partial(_lap, cell, shape.k, front, schedule), shape.n2 + period * shape.n1
    nothing = jnp.zeros((period, 3, rows, lanes)), jnp.zeros((3, rows, lanes))
    laps = jnp.arange(-(-front.steps // period))
    if slots > 1:  # with many starts, keeping every front costs less than looking at each lap

        def keep(state: tuple[Array, Array], lap: Array) -> tuple[tuple[Array, Array], Array]:
            fronts, before = next_lap(lap, *state)
            return (fronts, before), fronts

        _, every_front = lax.scan(keep, nothing, laps)
        return at_starts(every_front.reshape(-1, 3, rows, lanes), start_step)

    def look(lap: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        fronts, before, found = state
        fronts, before = next_lap(lap, fronts, before)
        is_now = (start_step // period == lap)[None]
        return fronts, before, jnp.where(is_now, at_starts(fronts, start_step % period), found)

    _, _, found = lax.fori_loop(0, laps.size, look, (*nothing, jnp.zeros((3, slots, lanes))))
    return found


class _Row(NamedTuple):
    """What runs along a row of the difference form: a, and S at the deciding state, with their bounds."""

    a: Array
    a_error: Array
    gap: Array
    bound: Array


def deciding_gaps_by_fronts(
    rho: Array, p: Array, shape: Shape, front: Front, schedule: Schedule
) -> tuple[Array, Array]:
    """S and its error bound at the deciding states, over [x1 − 1, lane]. Rows past a lane's m are NaN."""
    most_k, most_m, m = front.largest.k, front.largest.m, real(shape.m)

    def cell(place: _Place, row: _Row) -> tuple[Array, _Row]:
        x1, x2, (fed, fed_error), (unfed, unfed_error) = place
        s = slope(rho, p, row.a, fed, unfed)
        s_error = slope_error(rho, p, row.a_error, fed_error, unfed_error, unfed)
        inner = update_cell(rho, s, s_error, choice_at(x1, jnp.maximum(x2, 1), m))
        edge = edge_idle(jnp.maximum(jnp.where(x1 == 0, x2, x1), 1), m)
        b = jnp.where(x1 == 0, -edge, inner.b), jnp.where(x1 == 0, 4 * EPSILON * edge, inner.b_error)
        deciding = (x1 + x2 == m + 1) & (x2 > 0)
        return jnp.stack(b), _Row(
            a=jnp.where(x2 > 0, inner.a, -edge),
            a_error=jnp.where(x2 > 0, inner.a_error, 4 * EPSILON * edge),
            gap=jnp.where(deciding, s, row.gap),
            bound=jnp.where(deciding, s_error, row.bound),
        )

    def next_lap(lap: Array, state: tuple[Array, _Row]) -> tuple[Array, _Row]:
        return _lap(cell, shape.k, front, schedule, lap, *state)

    blank = jnp.full((most_m + 1, p.size), jnp.nan)
    first = jnp.zeros((most_k + 1, 2, *blank.shape)), _Row(blank, blank, blank, blank)
    _, row = lax.fori_loop(0, most_m + 1, next_lap, first)
    return row.gap[1:], row.bound[1:]
