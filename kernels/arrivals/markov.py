"""Small Markov-chain solves that add and multiply rates but never subtract them.

Near saturation with many machines, the chance of emptying can be 1e-14. It keeps its relative accuracy
only if each pivot is formed as a sum of rates (Grassmann, Taksar and Heyman's elimination).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import lu_factor, lu_solve

from ..common import EPSILON

_LARGEST_BY_ELIMINATION = 40
_MOST_DOUBLINGS = 120


def absorb(within: Array, leak: Array, gains: Array) -> Array:
    """Expected `gains` collected by a chain with jump rates `within`, until it leaves at rate `leak`.

    The diagonal of `within` is ignored.
    """
    size = leak.size
    if size > _LARGEST_BY_ELIMINATION:
        # The transpose is dominant by columns, so LAPACK swaps no rows and the signs survive.
        jumps = jnp.where(jnp.eye(size, dtype=bool), 0, within)
        generator = jnp.diag(leak + jumps.sum(axis=1)) - jumps
        return lu_solve(lu_factor(generator.T), gains, trans=1)

    table = jnp.concatenate([within, leak[:, None], gains], axis=1)
    rows, columns = jnp.arange(size)[:, None], jnp.arange(table.shape[1])[None, :]

    def eliminate(state: Array, table: Array) -> Array:
        onward = jnp.where(columns == state, 0, lax.dynamic_slice_in_dim(table, state, 1, 0))
        onward = onward / onward[:, : size + 1].sum()
        through = lax.dynamic_slice_in_dim(table, state, 1, 1) * onward
        return jnp.where(rows == state, onward, jnp.where(columns == state, 0, table + through))

    return lax.fori_loop(0, size, eliminate, table)[:, size + 1 :]


def stochastic(matrix: Array) -> Array:
    return matrix / matrix.sum(axis=1, keepdims=True)


class _Power(NamedTuple):
    """Repeated squaring so far. `bits` is the part of the exponent that is still to apply."""

    square: Array
    bits: Array
    product: Array


def power_times(matrix: Array, exponent: Array, right: Array) -> Array:
    """`matrix ** exponent @ right`, for a traced exponent."""

    def take_bit(square: Array, bits: Array, product: Array) -> _Power:
        return _Power(square, bits // 2, jnp.where(bits % 2 == 1, square @ product, product))

    def halve(last: _Power) -> _Power:
        return take_bit(last.square @ last.square, last.bits, last.product)

    return lax.while_loop(lambda last: last.bits > 0, halve, take_bit(matrix, exponent, right)).product


class _Reduction(NamedTuple):
    """Logarithmic reduction so far. `above` is the chance of the paths that `passage` still lacks."""

    rise: Array
    fall: Array
    above: Array
    passage: Array
    steps: Array


def first_passage(up: Array, within: Array, down: Array) -> Array:
    """The phase on first going down a level, when the level rises at the scalar rate `up`.

    Latouche and Ramaswami's logarithmic reduction: each step doubles the levels accounted for.
    """
    size = within.shape[0]

    def split(within: Array, rise: Array, fall: Array) -> list[Array]:
        exits = jnp.concatenate([rise, fall], axis=1)
        return jnp.split(absorb(within, exits.sum(axis=1), exits), 2, axis=1)

    def double(last: _Reduction) -> _Reduction:
        back = last.rise @ last.fall + last.fall @ last.rise
        rise, fall = split(back, last.rise @ last.rise, last.fall @ last.fall)
        return _Reduction(rise, fall, last.above @ rise, last.passage + last.above @ fall, last.steps + 1)

    def unfinished(last: _Reduction) -> Array:
        return (last.above.max() > EPSILON / size) & (last.steps < _MOST_DOUBLINGS)

    rise, fall = split(within, up * jnp.eye(size), down)
    first = _Reduction(rise, fall, above=rise, passage=fall, steps=jnp.asarray(0))
    return stochastic(lax.while_loop(unfinished, double, first).passage)
