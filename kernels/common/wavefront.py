"""A recursion without arrivals, over every row at once.

A cell reads (x1, x2 − 1), (x1 − 1, x2) and (x1 − 1, x2 + k). So for any K ≥ k, all cells with the same
x2 + (K + 1)·x1 form a *front*, which needs only the last K + 1 fronts. Those make one *period*. Every loop
can then have a static length, a lane may have any shape up to the largest, and every start in the window
comes out on the way.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .arrays import Index, at, put, real
from .schedule import Schedule
from .shapes import Shape

_State = tuple[Array, Array]  # the last period's fronts, and the last of them
_MOST_UNROLLED = 8


class Wavefront(NamedTuple):
    """What is static: the largest shape, whether every k is that one, and whether to keep every front."""

    largest: Shape
    exact_k: bool
    keeps_fronts: bool = False


class Cells(NamedTuple):
    """A front's states over [x1, 1], and the values that T1 and T2 read there, over [number, x1, lane].

    Until the front reaches a row, x2 is negative there, and that row's values are not used.
    """

    x1: Array
    x2: Array
    fed: Array
    unfed: Array
    before: Array


def values_at_starts(
    cell: Callable[[Cells], Array],
    numbers: int,
    shape: Shape,
    wave: Wavefront,
    schedule: Schedule,
    kept: int | None = None,
) -> Array:
    """Over [number, start, lane]. `cell` gives a front's `numbers` values, and `shape.k` is over [1, lane].

    If the fronts are kept, that may be only their first `kept` numbers.
    """
    (most_k, _, most_n1, most_n2), k = wave.largest, shape.k
    # One lane on a CPU need not pay for a larger k than its own.
    is_own = k.size == 1 and not (wave.exact_k or wave.keeps_fronts or schedule.in_rounds)
    period, periods = k[0, 0] + 1 if is_own else most_k + 1, most_n2 // (most_k + 1) + most_n1 + 1
    front, lanes = shape.n2 + period * shape.n1, jnp.arange(shape.n1.shape[1])[None]
    x1, blank = real(jnp.arange(most_n1 + 1)[:, None]), jnp.zeros((numbers, most_n1 + 1, lanes.size))
    nothing = jnp.zeros((most_k + 1, *blank.shape)), blank

    def next_period(number: Array, state: _State) -> _State:
        def step(place: Index, state: _State) -> _State:
            fronts, before = state
            if wave.exact_k or is_own:
                fed = at(fronts, (place + period - 1) % period)
            else:
                fed = jnp.take_along_axis(fronts, ((place + k) % period)[None, None], axis=0, mode="clip")[0]
            fed, unfed = (jnp.pad(x[:, :-1], ((0, 0), (1, 0), (0, 0))) for x in (fed, at(fronts, place)))
            values = cell(Cells(x1, (real(number) - x1) * real(period) + real(place), fed, unfed, before))
            return put(fronts, place, values), values  # in place of a front that no later cell reads

        if not (schedule.in_rounds and period <= _MOST_UNROLLED):
            return lax.fori_loop(0, period, step, state)
        for place in range(period):
            state = step(place, state)
        return state

    def at_starts(fronts: Array, front: Array) -> Array:
        return jnp.moveaxis(fronts.at[front, :, shape.n1, lanes].get(mode="clip"), -1, 0)

    def keep(state: _State, number: Array) -> tuple[_State, Array]:
        state = next_period(number, state)
        return state, state[0][:, :kept]

    def look(number: Array, carry: tuple[_State, Array]) -> tuple[_State, Array]:
        state, is_now = next_period(number, carry[0]), (front // period == number)[None]
        return state, jnp.where(is_now, at_starts(state[0], front % period), carry[1])

    if wave.keeps_fronts:  # with many starts, that costs less than looking after each period
        return at_starts(lax.collapse(lax.scan(keep, nothing, jnp.arange(periods))[1], 0, 2), front)
    # A GPU would ask the host at every step of a loop whose length it does not know.
    needed = periods if schedule.in_rounds else (front // period).max() + 1
    return lax.fori_loop(0, needed, look, (nothing, jnp.zeros((numbers, *front.shape))))[1]
