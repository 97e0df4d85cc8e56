"""Batches for the kernels without arrivals: instances are packed into tiles that share a shape."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

from ..kernels.arrays import Shape
from ..kernels.compiling import compile_for
from ..kernels.no_arrivals import Rates, row_length
from ..kernels.tiles import TileKernel, run_tiles
from .devices import Solver
from .instances import Instances, unpack

_CPU_LANES = 128  # a few rows of this width stay in the first-level cache
_CPU_BATCH = 2**17
_GPU_LANES = 2**17
_CELLS_PER_CALL = 2**29  # about a second, so that an interrupt is noticed
Positions = np.ndarray | slice


def batch_size(length: int, solver: Solver) -> tuple[int, int]:
    """Tiles in a batch, and instances in a tile, for scratch rows of some length."""
    fitting = 2 ** int(np.log2(max(solver.memory // (4 * 8 * length), 4)))
    lanes = min(_CPU_LANES if solver.on_cpu else _GPU_LANES, fitting)
    return (_CPU_BATCH // _CPU_LANES if solver.on_cpu else 4), lanes


def padded_length(shape: Shape) -> np.ndarray:
    """256 times a power of 4. Entries that a shape does not use cost memory but no time."""
    return 4 ** np.ceil(np.log2(np.maximum(row_length(shape), 256)) / 2).astype(np.int64)


def _runs(key: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
    """An order that brings equal keys together (None if they are already), and each run's edges."""
    changes = np.flatnonzero(key[1:] != key[:-1]) + 1 if key.strides[0] else np.zeros(0, int)
    order = None
    if changes.size * 8 * _CPU_LANES > key.size and (key[changes] < key[changes - 1]).any():
        order = np.argsort(key)
        changes = np.flatnonzero(np.diff(key[order])) + 1
    return order, np.concatenate([[0], changes, [key.size]])


def _filled(values: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Values as rows. The last row in use is padded with ones, and later rows are never read."""
    if values.size == shape[0] * shape[1]:
        return values.reshape(shape)
    padded = np.empty(shape, values.dtype)
    padded[values.size // shape[1]] = 1
    padded.reshape(-1)[: values.size] = values
    return padded


def map_tiles(
    kernel: TileKernel, cells: Callable[[Shape], Any], instances: Instances, solver: Solver, shrink: int = 1
) -> Iterator[tuple[Positions, Any]]:
    """Each batch's positions among `instances`, and its results with one instance to a row.

    `cells` is the kernel's rough cost for a shape, and batches are `shrink` times smaller than usual.
    """
    order, edges = _runs(instances.key)
    keys = instances.key[edges[:-1] if order is None else order[edges[:-1]]]
    lengths = padded_length(unpack(keys))
    for length in np.unique(lengths).tolist():
        tiles, lanes = batch_size(length, solver)
        tiles = max(tiles // shrink, 1)
        runs = np.flatnonzero(lengths == length)
        needed = -(-(edges[runs + 1] - edges[runs]) // lanes)
        run = np.repeat(runs, needed)
        starts = edges[run] + lanes * (np.arange(run.size) - np.repeat(np.cumsum(needed) - needed, needed))
        stops = np.minimum(starts + lanes, edges[run + 1])
        step = int(np.clip(_CELLS_PER_CALL // (lanes * np.max(cells(unpack(keys[runs])))), 1, tiles))

        for first in range(0, run.size, step):
            start, stop = starts[first : first + step], stops[first : first + step]
            positions: Positions
            if order is None and (np.diff(start) == lanes).all() and (stop[:-1] == start[1:]).all():
                positions, count = slice(start[0], stop[-1]), stop[-1] - start[0]
            else:  # a short tile repeats its last instance
                packed = np.minimum(start[:, None] + np.arange(lanes), stop[:, None] - 1).ravel()
                positions, count = packed if order is None else order[packed], packed.size
            rates = Rates._make(_filled(column[positions], (tiles, lanes)) for column in instances[:3])
            shapes = _filled(np.column_stack(unpack(keys[run[first : first + step]])).ravel(), (tiles, 4))
            arguments = rates, shapes, np.int64(start.size)
            program = partial(run_tiles, kernel, length)
            build = partial(compile_for, solver.device, program, *arguments, small_steps=True, effort=3)
            results = solver.call((kernel, length, tiles, lanes), build, *arguments)
            yield positions, jax.tree.map(partial(_by_instance, count), results)


def _by_instance(count: int, stacked: np.ndarray) -> np.ndarray:
    return np.moveaxis(stacked, -1, 1).reshape(-1, *stacked.shape[1:-1])[:count]
