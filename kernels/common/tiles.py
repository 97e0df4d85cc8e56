"""Run a kernel over tiles: groups of instances that share (k, m, n1, n2).

Only the tile's size and the scratch row's length are static. The shapes and the number of tiles in
use are traced, so one compilation serves a whole grid, its short last batch included.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from .arrays import Index, at, put
from .shapes import Shape

T = TypeVar("T")


class Rates(NamedTuple):
    """One entry per instance."""

    mu1: Array
    mu2: Array
    p: Array


Scratch = tuple[Array, Array]  # two rows over [x2, instance], which a kernel overwrites and hands back
TileKernel = Callable[[Scratch, Rates, Shape], tuple[Scratch, T]]


def run_tiles(kernel: TileKernel[T], length: int, rates: Rates, shapes: Array, used: Array) -> T:
    """The kernel's results for the first `used` tiles. Rates are [tile, instance], shapes are [tile, 4]."""

    def one_tile(tile: Index) -> tuple[Rates, Shape]:
        return Rates(*(at(x, tile) for x in rates)), Shape(*at(shapes, tile))

    def step(tile: Array, carry: tuple[Scratch, T]) -> tuple[Scratch, T]:
        scratch, results = carry
        scratch, result = kernel(scratch, *one_tile(tile))
        return scratch, jax.tree.map(lambda stack, x: put(stack, tile, x), results, result)

    tiles, lanes = rates.p.shape
    row = jnp.zeros((length, lanes))
    kernel = jax.jit(kernel)  # traced once, for its result's shape and for the loop
    _, one_result = jax.eval_shape(kernel, (row, row), *one_tile(0))
    blank = jax.tree.map(lambda x: jnp.zeros((tiles, *x.shape), x.dtype), one_result)
    _, results = lax.fori_loop(0, used, step, ((row, row), blank))
    return results
