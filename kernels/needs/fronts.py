"""Every row at once, as a wavefront: the cells with the same x2 + (k + 1)·x1 need only the last k + 1 fronts.

Lanes share k, and may differ in all else. Every start in the window comes out on the way. V is kept as the
sum of two floats, so that a million small increments lose nothing.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..common import EPSILON, Machines, Schedule, Tile, TileResult, at, options, real
from .cells import TIE, increments, solution, votes_against, weights_of


class Extent(NamedTuple):
    """What is static: the most rows and fronts, the fronts to keep, which exceed k, and the options."""

    rows: int
    fronts: int
    kept: int
    options: int


class _Value(NamedTuple):
    """V's two parts."""

    high: Array
    low: Array

    def above(self, other: "_Value") -> Array:
        return (self.high - other.high) + (self.low - other.low)

    def plus(self, increment: Array) -> "_Value":
        added = increment + self.low
        high = self.high + added
        return _Value(high, added - (high - self.high))


class _Wave(NamedTuple):
    """Each policy's `last` front over [x1, lane], and a ring of the earlier ones over [front, 1 + x1, lane].

    `votes` come from the whole window of each cell in the front before the last.
    """

    rings: list[_Value]
    last: list[_Value]
    votes: Array


def _votes_with_last(wave: _Wave) -> Array:
    best, *rules = wave.last
    own = votes_against(*(rule.above(best) > TIE * best.high for rule in rules))
    return own | wave.votes | jnp.pad(wave.votes[:-1], ((1, 0), (0, 0)))


def _stepper(tile: Tile, extent: Extent) -> tuple[Callable[[Array, _Wave], _Wave], _Wave]:
    """A function that adds a front to the wave, and the wave before the first."""
    period, x1 = tile.k[0] + 1, real(jnp.arange(extent.rows))[:, None]
    machines, p = Machines(*(x[None] for x in tile.machines)), tile.p[None]

    def step(front: Array, wave: _Wave) -> _Wave:
        newest, oldest, x2 = (front + period - 1) % period, front % period, real(front) - real(period) * x1

        def store(ring: Array, last: Array) -> Array:
            return lax.dynamic_update_slice(ring, last[None], (newest, 1, 0), allow_negative_indices=False)

        def read(ring: _Value, place: Array, rows: slice) -> _Value:
            return _Value(*(at(part, place)[rows] for part in ring))

        # The last front is stored before any is read, or XLA would copy them all.
        rings, bases, differences = jax.tree.map(store, wave.rings, wave.last), [], []
        for ring in rings:
            before = read(ring, newest, slice(1, None))
            fed, unfed = (read(ring, place, slice(-1)) for place in (newest, oldest))
            bases.append(base := jax.tree.map(partial(jnp.where, x2 > 0), before, unfed))
            differences.append(p * fed.above(base) + (1 - p) * unfed.above(base))

        # A row that the front has not reached serves nothing, and so stays 0.
        served = options(jnp.where(x2 >= 0, x1, 0), jnp.maximum(x2, 0), machines, extent.options)
        weights = [weights_of(tile.mu1[None] * g1, tile.mu2[None] * g2) for g1, g2 in served]
        last = list(map(_Value.plus, bases, increments(weights, differences)))
        return _Wave(rings, last, _votes_with_last(wave))

    front = jnp.zeros((extent.rows, tile.p.size))
    ring = jnp.zeros((extent.kept, 1 + extent.rows, tile.p.size))
    return step, _Wave([_Value(ring, ring)] * 3, [_Value(front, front)] * 3, front.astype(int))


def solve_fronts(tile: Tile, extent: Extent, schedule: Schedule) -> TileResult:
    """The dataset's variables at each start."""
    step, nothing = _stepper(tile, extent)
    front_of_start, lanes = tile.n2 + (tile.k[None] + 1) * tile.n1, jnp.arange(tile.p.size)[None]

    def look(front: Array, state: tuple[_Wave, list[Array]]) -> tuple[_Wave, list[Array]]:
        """A front is looked at one step after it is made, which is when its votes are counted."""
        before, found = state
        after, is_due = step(front, before), front == front_of_start + 1
        results = [*(value.high for value in before.last), after.votes]
        at_starts = (x.at[tile.n1, lanes].get(mode="promise_in_bounds") for x in results)
        return after, [jnp.where(is_due, new, old) for new, old in zip(at_starts, found, strict=True)]

    # A GPU would ask the host at every step of a loop whose length it does not know.
    fronts = extent.fronts if schedule.in_rounds else front_of_start.max() + 1
    blank = [*[jnp.zeros(tile.n1.shape)] * 3, jnp.zeros(tile.n1.shape, int)]
    _, (*makespans, votes) = lax.fori_loop(0, fronts + 1, look, (nothing, blank))
    return TileResult(solution(makespans, votes, error=EPSILON * (16 + real(tile.m)[None]))._asdict(), {})


def every_value(tile: Tile, extent: Extent) -> TileResult:
    """The least makespan, as `value` over [front, x1, lane]."""
    step, nothing = _stepper(tile, extent)

    def keep(wave: _Wave, front: Array) -> tuple[_Wave, Array]:
        wave = step(front, wave)
        return wave, wave.last[0].high

    return TileResult({}, {"value": lax.scan(keep, nothing, jnp.arange(extent.fronts))[1]})
