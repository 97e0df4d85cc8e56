"""Run a kernel without arrivals over tiles: groups of instances that share (k, m, n1, n2).

Only the tile's size and the scratch row's length are static. The shapes and the number of tiles in
use are traced, so one compilation serves a whole grid, its short last batch included.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .arrays import Shape, as_one_cpu_function, at, put
from .no_arrivals import Rates, Scratch

TileKernel = Callable[[Scratch, Rates, Shape], tuple[Scratch, Any]]


@cache
def tiled(kernel: TileKernel, length: int, platform: str) -> Any:
    """A jitted `f(rates, shapes, used)`: rates are [tile, instance], and shapes are [tile]."""

    def run_tiles(rates: Rates, shapes: Shape, used: Array) -> Any:
        def step(tile: Array, carry: tuple[Scratch, Any]) -> tuple[Scratch, Any]:
            scratch, result = kernel(carry[0], *jax.tree.map(lambda x: at(x, tile), (rates, shapes)))
            return scratch, jax.tree.map(lambda stack, x: put(stack, tile, x), carry[1], result)

        tiles, lanes = rates.p.shape
        row = jnp.zeros((length, lanes))
        one = jax.eval_shape(kernel, (row, row), *jax.tree.map(lambda x: x[0], (rates, shapes)))[1]
        results = jax.tree.map(lambda x: jnp.zeros((tiles, *x.shape), x.dtype), one)
        return lax.fori_loop(0, used, step, ((row, row), results))[1]

    if platform != "cpu":
        return jax.jit(run_tiles)
    return jax.jit(as_one_cpu_function(run_tiles), compiler_options={"xla_cpu_prefer_vector_width": 512})
