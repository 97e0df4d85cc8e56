"""Small matrices over [row, column, lane]. Numbers and vectors have three axes too, so that all broadcast.

Near saturation with many machines, the chance of emptying can be 1e-14. It keeps its relative accuracy only
if rates are never subtracted, and each pivot is formed as a sum (Grassmann, Taksar and Heyman's elimination).
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .arrays import Index, real
from .routines import one_routine


def rows_to(count: int) -> Array:
    return jnp.arange(count)[:, None, None]


def columns_to(count: int) -> Array:
    return jnp.arange(count)[None, :, None]


def diagonal(size: int, offset: int = 0) -> Array:
    return real(rows_to(size) + offset == columns_to(size))


def transposed(matrix: Array) -> Array:
    return matrix.swapaxes(0, 1)


def _slices(matrix: Array, axis: int) -> list[Array]:
    return [lax.slice_in_dim(matrix, j, j + 1, axis=axis) for j in range(matrix.shape[axis])]


def column_sums(matrix: Array) -> Array:
    """XLA's own reductions leave the lanes unvectorised."""
    return reduce(lax.add, _slices(matrix, 0))


def row_sums(matrix: Array) -> Array:
    return matrix.sum(axis=1, keepdims=True)


def window(array: Array, start: Index, size: int, axis: int) -> Array:
    return lax.dynamic_slice_in_dim(array, start, size, axis, allow_negative_indices=False)


def joined(blocks: Sequence[Array], axis: int) -> Array:
    """Blocks side by side, after those that are the same in every lane are spread over the lanes."""
    lanes = max(block.shape[-1] for block in blocks)
    return jnp.concatenate([jnp.broadcast_to(block, (*block.shape[:-1], lanes)) for block in blocks], axis)


@one_routine
def _product_by_lane(left: Array, right: Array) -> Array:
    """Written out as a sum, so that it is one loop on any device and adds in one order."""
    return reduce(lax.add, map(lax.mul, _slices(left, 1), _slices(right, 0)))


def product(left: Array, right: Array) -> Array:
    if left.shape[-1] == right.shape[-1] == 1:  # large matrices come one at a time, and suit the library
        return (left[..., 0] @ right[..., 0])[..., None]
    if jnp.iscomplexobj(left):  # XLA would not vectorise the written sum either, and compiles this sooner
        return (left[:, :, None] * right[None]).sum(axis=1)
    return _product_by_lane(left, right)


class _Pivot(NamedTuple):
    """One elimination: the table keeps its other rows and columns, and gains `column`·`row`."""

    row: Array
    column: Array
    other_rows: Array
    other_columns: Array


@one_routine
def absorb(within: Array, leak: Array, gains: Array | None = None) -> tuple[Array, Array]:
    """A chain's expected time in each state, and its expected `gains`, until it leaves at rate `leak`.

    It jumps at the rates `within`. Their diagonal is ignored.
    """
    size = len(within)
    table = joined([within, leak] if gains is None else [within, leak, gains], axis=1)
    rows, columns = rows_to(size), columns_to(table.shape[1])

    def pivot(table: Array, state: Index) -> _Pivot:
        row = window(table, state, 1, axis=0)
        mean_stay = 1 / row_sums(jnp.where(columns > state, row, 0)[:, : size + 1])
        return _Pivot(
            row=jnp.where(columns == state, 1, row) * mean_stay,
            column=jnp.where(rows == state, 1, window(table, state, 1, axis=1)),
            other_rows=real(rows != state),
            other_columns=real(columns != state),
        )

    # The next pivot is carried between steps, or XLA would work it out again for every entry.
    def eliminate(state: Array, carry: tuple[Array, _Pivot]) -> tuple[Array, _Pivot]:
        table, ready = carry
        table = table * (ready.other_rows * ready.other_columns) + ready.column * ready.row
        return table, pivot(table, jnp.minimum(state + 1, size - 1))

    table, _ = lax.fori_loop(0, size, eliminate, (table, pivot(table, 0)))
    return table[:, :size], table[:, size + 1 :]


def power(matrix: Array, exponent: Index, most: int) -> Array:
    """`matrix ** exponent`, for an exponent from 1 to `most` that may be traced."""
    if isinstance(exponent, int):
        result = matrix
        for bit in bin(exponent)[3:]:
            result = product(result, result)
            result = product(result, matrix) if bit == "1" else result
        return result
    identity, bits = diagonal(len(matrix)), most.bit_length()

    def factor(bit: Index) -> Array:
        return jnp.where((exponent >> bit) & 1 == 1, matrix, identity)

    def take_bit(step: Array, result: Array) -> Array:
        return product(product(result, result), factor(bits - 1 - step))

    return lax.fori_loop(1, bits, take_bit, factor(bits - 1))
