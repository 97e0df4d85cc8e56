"""A tile is a group of instances that a kernel solves side by side, one to a lane of the last axis."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from .allocations import Machines
from .arrays import Index, at, put, real
from .shapes import Shape

T = TypeVar("T")
Carried = TypeVar("Carried")


class Rates(NamedTuple):
    """One entry per lane."""

    mu1: Array
    mu2: Array
    p: Array


class Tile(NamedTuple):
    """Each lane is a system of its own. Its starts are over [slot, lane], since one solve serves them all."""

    mu1: Array
    mu2: Array
    p: Array
    load: Array
    k: Array
    m: Array
    need1: Array
    need2: Array
    n1: Array
    n2: Array

    @property
    def machines(self) -> Machines:
        return Machines(real(self.m), real(self.need1), real(self.need2))


Scratch = tuple[Array, Array]  # two rows over [x2, lane], which a kernel overwrites and hands back


def _loop(kernel: Callable[..., tuple[Carried, T]], carried: Carried, stacked: tuple, used: Array) -> T:
    def one_tile(tile: Index) -> tuple:
        return jax.tree.map(lambda x: at(x, tile), stacked)

    def step(tile: Array, state: tuple[Carried, T]) -> tuple[Carried, T]:
        carried, results = state
        carried, result = kernel(carried, *one_tile(tile))
        return carried, jax.tree.map(lambda stack, x: put(stack, tile, x), results, result)

    tiles = len(jax.tree.leaves(stacked)[0])
    kernel = jax.jit(kernel)  # traced once, for its result's shape and for the loop
    _, one_result = jax.eval_shape(kernel, carried, *one_tile(0))
    blank = jax.tree.map(lambda x: jnp.zeros((tiles, *x.shape), x.dtype), one_result)
    _, results = lax.fori_loop(0, used, step, (carried, blank))
    return results


def over_rows(
    kernel: Callable[[Scratch, Rates, Shape], tuple[Scratch, T]],
    length: int,
    rates: Rates,
    shapes: Array,
    used: Array,
) -> T:
    """The first `used` tiles, whose lanes share a shape. Rates are [tile, lane], and shapes [tile, 4].

    Only the tile's size and the scratch row's length are static, so one compilation serves a whole grid.
    """
    row = jnp.zeros((length, rates.p.shape[1]))
    return _loop(
        lambda scratch, rates, shape: kernel(scratch, rates, Shape(*shape)), (row, row), (rates, shapes), used
    )


def over_tiles(kernel: Callable[..., T], stacked: tuple[Array, ...], used: Array | None = None) -> T:
    """The first `used` tiles, or the only one.

    `stacked` holds a `Tile`'s real and whole fields over [tile, field, lane], then any further arguments.
    """

    def unpacked(carried: None, reals: Array, wholes: Array, *more: Array) -> tuple[None, T]:
        mu1, mu2, p, load = reals
        (k, m, need1, need2), (n1, n2) = wholes[:4], jnp.split(wholes[4:], 2)
        return None, kernel(Tile(mu1, mu2, p, load, k, m, need1, need2, n1, n2), *more)

    if used is None:  # no loop, so a GPU need not ask the host about it
        _, result = unpacked(None, *(x[0] for x in stacked))
        return jax.tree.map(lambda x: x[None], result)
    return _loop(unpacked, None, stacked, used)
