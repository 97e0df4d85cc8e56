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

from .arrays import Index, at, real
from .schedule import Schedule
from .shapes import Shape

_State = tuple[list[Array], list[Array]]  # the last period's fronts, and the last of them
_MOST_UNROLLED = 8


class Wavefront(NamedTuple):
    """What is static: the largest shape, whether every k is that one, and whether to keep every front."""

    largest: Shape
    exact_k: bool
    keeps_fronts: bool = False


class Cells(NamedTuple):
    """A front's states over [x1, 1], and the values that T1 and T2 read there, each over [..., x1, lane].

    Until the front reaches a row, x2 is negative there, and that row's values are not used.
    """

    x1: Array
    x2: Array
    fed: list[Array]
    unfed: list[Array]
    before: list[Array]


def values_at_starts(
    cell: Callable[[Cells], list[Array]],
    sizes: list[tuple[int, ...]],
    shape: Shape,
    wave: Wavefront,
    schedule: Schedule,
) -> list[Array]:
    """Each of a cell's values over [..., start, lane].

    `sizes` are their leading axes, and k is over [1, lane].
    """
    (most_k, _, most_n1, most_n2), k = wave.largest, shape.k
    # One lane on a CPU need not pay for a larger k than its own.
    is_own = k.size == 1 and not (wave.exact_k or wave.keeps_fronts or schedule.in_rounds)
    period, periods = k[0, 0] + 1 if is_own else most_k + 1, (most_n2 + 1) // (most_k + 1) + most_n1 + 1
    # A front is stored one step after it is made, and before any is read, or XLA would copy them all.
    front, lanes = shape.n2 + period * shape.n1 + 1, jnp.arange(shape.n1.shape[1])[None]
    x1, blank = (
        real(jnp.arange(most_n1 + 1)[:, None]),
        [jnp.zeros((*x, most_n1 + 1, lanes.size)) for x in sizes],
    )
    nothing = [jnp.zeros((most_k + 1, *x, most_n1 + 2, lanes.size)) for x in sizes], blank

    def stored(fronts: Array, values: Array, place: Index) -> Array:
        first = (place, *[0] * (values.ndim - 2), 1, 0)  # after a row of zeros, which x1 = 0 reads
        return lax.dynamic_update_slice(fronts, values[None], first, allow_negative_indices=False)

    def row_above(fronts: Array, place: Index) -> Array:
        if not jnp.ndim(place):
            return at(fronts, place)[..., :-1, :]
        places = jnp.expand_dims(place, range(fronts.ndim - 2))
        return jnp.take_along_axis(fronts, places, axis=0, mode="clip")[0, ..., :-1, :]

    def next_period(number: Array, state: _State) -> _State:
        def step(place: Index, state: _State) -> _State:
            fronts, before = [stored(*pair, place) for pair in zip(*state, strict=True)], state[1]
            sources = place if wave.exact_k or is_own else (place + 1 + k) % period, (place + 1) % period
            fed, unfed = ([row_above(x, source) for x in fronts] for source in sources)
            return fronts, cell(
                Cells(x1, (real(number) - x1) * real(period) + real(place), fed, unfed, before)
            )

        if not (schedule.in_rounds and period <= _MOST_UNROLLED):
            return lax.fori_loop(0, period, step, state)
        for place in range(period):
            state = step(place, state)
        return state

    def at_starts(fronts: Array, front: Array) -> Array:
        return jnp.moveaxis(fronts.at[front, ..., shape.n1 + 1, lanes].get(mode="clip"), (0, 1), (-2, -1))

    def keep(state: _State, number: Array) -> tuple[_State, list[Array]]:
        state = next_period(number, state)
        return state, state[0]

    def look(number: Array, carry: tuple[_State, list[Array]]) -> tuple[_State, list[Array]]:
        state = next_period(number, carry[0])
        pairs = zip((at_starts(x, front % period) for x in state[0]), carry[1], strict=True)
        return state, [
            jnp.where(jnp.broadcast_to(front // period == number, x.shape), x, old) for x, old in pairs
        ]

    if wave.keeps_fronts:  # with many starts, that costs less than looking after each period
        return [
            at_starts(lax.collapse(x, 0, 2), front) for x in lax.scan(keep, nothing, jnp.arange(periods))[1]
        ]
    # A GPU would ask the host at every step of a loop whose length it does not know.
    needed = periods if schedule.in_rounds else (front // period).max() + 1
    return lax.fori_loop(0, needed, look, (nothing, [jnp.zeros((*x, *front.shape)) for x in sizes]))[1]
