"""Run a kernel without arrivals over tiles: groups of instances that share (k, m, n1, n2).

Only the tile's size and the scratch row's length are static. The shapes and the number of tiles in
use are traced, so one compilation serves a whole grid, its short last batch included.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .arrays import Shape, at, put
from .no_arrivals import Rates, Scratch

TileKernel = Callable[[Scratch, Rates, Shape], tuple[Scratch, Any]]


def run_tiles(kernel: TileKernel, length: int, rates: Rates, shapes: Array, used: Array) -> Any:
    """The kernel's results for the first `used` tiles. Rates are [tile, instance], shapes are [tile, 4]."""

    def one_tile(tile: Any) -> tuple[Rates, Shape]:
        return Rates(*(at(x, tile) for x in rates)), Shape(*at(shapes, tile))

    def step(tile: Array, carry: tuple[Scratch, Any]) -> tuple[Scratch, Any]:
        scratch, result = kernel(carry[0], *one_tile(tile))
        return scratch, jax.tree.map(lambda stack, x: put(stack, tile, x), carry[1], result)

    tiles, lanes = rates.p.shape
    row = jnp.zeros((length, lanes))
    kernel = jax.jit(kernel)  # traced once, for its result's shape and for the loop
    one = jax.eval_shape(kernel, (row, row), *one_tile(0))[1]
    results = jax.tree.map(lambda x: jnp.zeros((tiles, *x.shape), x.dtype), one)
    return lax.fori_loop(0, used, step, ((row, row), results))[1]
