"""First-passage matrices, by iterations in which each lane stops at its own last step."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .arrays import real
from .codes import EPSILON
from .matrices import absorb, column_sums, diagonal, product, row_sums
from .routines import one_routine
from .schedule import Schedule

Pair = tuple[Array, Array]
_MOST_DOUBLINGS = 120
_MOST_PASSES = 20_000


def stochastic(matrix: Array) -> Array:
    return matrix * (1 / row_sums(matrix))


class _Reduction(NamedTuple):
    """Rates between the levels that are left, and `back` to the first by way of higher ones."""

    within: Array
    down: Array
    up: Array
    back: Array
    active: Array
    steps: Array


def first_passage(up: Array, within: Array, down: Array, schedule: Schedule) -> Array:
    """The place on first going down a level, when the level rises at the scalar rate `up`.

    Cyclic reduction: each step removes every other level.
    """
    size = len(within)

    def halve(last: _Reduction) -> _Reduction:
        times, _ = absorb(last.within, row_sums(last.down + last.up))
        fall, rise = product(times, last.down), product(times, last.up)
        up_and_back, up_twice = product(last.up, fall), product(last.up, rise)
        return _Reduction(
            within=last.within + product(last.down, rise) + up_and_back,
            down=product(last.down, fall),
            up=up_twice,
            back=jnp.where(last.active, last.back + up_and_back, last.back),
            active=last.active
            & (row_sums(column_sums(abs(up_twice))) > up * EPSILON)
            & (last.steps < _MOST_DOUBLINGS),
            steps=last.steps + 1,
        )

    everywhere = jnp.ones(up.shape, bool)
    first = _Reduction(
        within,
        down,
        (up * diagonal(size)).astype(within.dtype),
        jnp.zeros_like(within),
        everywhere,
        jnp.asarray(0),
    )
    return stochastic(schedule.repeat("doubling", halve, lambda last: last.active, first, round_=5).back)


class _Mixing(NamedTuple):
    """The next guess, the last two results with their residuals, and the answer so far with its own."""

    guess: Array
    results: Pair
    residuals: Pair
    answer: Array
    change: Array
    passes: Array


@one_routine
def _mixed(
    result: Array, residual: Array, results: Pair, residuals: Pair, ready: Array
) -> tuple[Array, Array]:
    """The blend of three results whose residuals come nearest to cancelling, and the last residual's norm."""

    def dot(left: Array, right: Array) -> Array:
        return row_sums(column_sums(left * right))

    first, second = (residual - earlier for earlier in residuals)
    a, b, d = dot(first, first) * (1 + 1e-10), dot(first, second), dot(second, second) * (1 + 1e-10)
    along_first, along_second = dot(first, residual), dot(second, residual)
    determinant = a * d - b * b
    scale = jnp.where(ready & (determinant > 0), 1 / determinant, 0)
    weights = (d * along_first - b * along_second) * scale, (a * along_second - b * along_first) * scale
    mixed = result
    for weight, earlier in zip(weights, results, strict=True):
        mixed = mixed - weight * (result - earlier)
    return stochastic(jnp.maximum(mixed, 0)), jnp.sqrt(dot(residual, residual))


def fixed_point(improve: Callable[[Array], Array], start: Array, schedule: Schedule) -> tuple[Array, Array]:
    """The stochastic rows that `improve` leaves as they are, and what is left unconverged.

    Anderson's mixing of the last three results halves the number of passes.
    """
    rounding = (8 + start.shape[1]) * EPSILON

    def active(last: _Mixing) -> Array:
        # The target eases, in case a pass's own rounding is larger than usual.
        return (last.change > rounding * (1 + last.passes / 300)) & (last.passes < _MOST_PASSES)

    def one_pass(last: _Mixing) -> _Mixing:
        result = improve(last.guess)
        residual = result - last.guess
        guess, change = _mixed(result, residual, last.results, last.residuals, last.passes > 1)
        return _Mixing(
            guess=guess,
            results=(result, last.results[0]),
            residuals=(residual, last.residuals[0]),
            answer=jnp.where(active(last), result, last.answer),
            change=jnp.where(active(last), change, last.change),
            passes=last.passes + real(active(last)),
        )

    ones = jnp.ones_like(start[:1, :1])
    first = _Mixing(start, (start, start), (start, start), start, change=ones, passes=0 * ones)
    last = schedule.repeat("passes", one_pass, active, first, round_=16)
    changes_to_come = jnp.where(last.passes < _MOST_PASSES, 4, _MOST_PASSES)
    return last.answer, changes_to_come * last.change
