"""Batches of tiles: instances that share a shape are solved side by side, one to a lane."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...kernels import common
from ...kernels.common import Shape, row_length
from .devices import Program, Solver
from .instances import Batch, Instances, Positions, unpack

Kernel = Callable[..., tuple]
_CPU_LANES = 128  # a few rows of this width stay in the first-level cache
_CPU_BATCH = 2**17
_GPU_LANES = 2**17
_CELLS_PER_CALL = 2**29  # about a second, so that an interrupt is noticed


class _Runs(NamedTuple):
    """An order that brings equal keys together (None if they are already), each run's edges, and its key."""

    order: np.ndarray | None
    edges: np.ndarray
    keys: np.ndarray


class _Tiles(NamedTuple):
    """Each tile's key, and its range in the order of the runs."""

    keys: np.ndarray
    starts: np.ndarray
    stops: np.ndarray


def _batch_size(length: int, solver: Solver) -> tuple[int, int]:
    """Tiles in a batch, and instances in a tile, for scratch rows of some length."""
    fitting = 2 ** int(np.log2(max(solver.memory // (4 * 8 * length), 4)))
    if solver.on_cpu:
        return _CPU_BATCH // _CPU_LANES, min(_CPU_LANES, fitting)
    return 4, min(_GPU_LANES, fitting)


def _padded_length(shape: Shape) -> np.ndarray:
    """256 times a power of 4. Entries that a shape does not use cost memory but no time."""
    return 4 ** np.ceil(np.log2(np.maximum(row_length(shape), 256)) / 2).astype(np.int64)


def _runs(key: np.ndarray) -> _Runs:
    is_constant = key.strides == (0,)
    changes = np.zeros(0, int) if is_constant else np.flatnonzero(key[1:] != key[:-1]) + 1
    runs_are_short = changes.size * 8 * _CPU_LANES > key.size
    order = None
    if runs_are_short and (key[changes] < key[changes - 1]).any():
        order = np.argsort(key)
        key = key[order]
        changes = np.flatnonzero(np.diff(key)) + 1
    edges = np.concatenate([[0], changes, [key.size]])
    return _Runs(order, edges, key[edges[:-1]])


def _cut_into_tiles(runs: _Runs, chosen: np.ndarray, lanes: int) -> _Tiles:
    starts, stops = runs.edges[chosen], runs.edges[chosen + 1]
    needed = -(-(stops - starts) // lanes)
    run = np.repeat(np.arange(chosen.size), needed)
    place_in_run = np.arange(run.size) - (np.cumsum(needed) - needed)[run]
    tile_starts = starts[run] + lanes * place_in_run
    return _Tiles(runs.keys[chosen][run], tile_starts, np.minimum(tile_starts + lanes, stops[run]))


def _positions(tiles: _Tiles, order: np.ndarray | None, lanes: int) -> tuple[Positions, int]:
    """The instance in each lane that is in use, and how many lanes that is."""
    _, starts, stops = tiles
    back_to_back = (np.diff(starts) == lanes).all() and (stops[:-1] == starts[1:]).all()
    if order is None and back_to_back:
        return slice(starts[0], stops[-1]), stops[-1] - starts[0]
    packed = np.minimum(starts[:, None] + np.arange(lanes), stops[:, None] - 1).ravel()  # short tiles repeat
    return packed if order is None else order[packed], packed.size


def _filled(values: np.ndarray, rows: int, width: int) -> np.ndarray:
    """Values as rows. The last row in use is padded with ones, and later rows are never read."""
    if values.size == rows * width:
        return values.reshape(rows, width)
    padded = np.empty((rows, width), values.dtype)
    padded[values.size // width] = 1
    padded.reshape(-1)[: values.size] = values
    return padded


def _by_instance(stacked: np.ndarray, count: int) -> np.ndarray:
    """From [tile, ..., lane] to [instance, ...]."""
    return np.moveaxis(stacked, -1, 1).reshape(-1, *stacked.shape[1:-1])[:count]


@dataclass(frozen=True)
class Tiled:
    """Batching for a `TileKernel`, which `kernel` loads.

    `cells` is its rough cost for a shape, and its batches are `shrink` times smaller than usual.
    """

    kernel: Callable[[], Kernel]
    cells: Callable[[Shape], np.ndarray]
    shrink: int = 1

    def __call__(self, instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
        runs = _runs(instances.key)
        lengths = _padded_length(unpack(runs.keys))
        for length in np.unique(lengths).tolist():
            room, lanes = _batch_size(length, solver)
            room, chosen = max(room // self.shrink, 1), np.flatnonzero(lengths == length)
            kernel = self.kernel()
            function = partial(common.run_tiles, kernel, length)
            program = Program((kernel, length, room, lanes), function, small_steps=True, effort=3)

            every_tile = _cut_into_tiles(runs, chosen, lanes)
            most_cells = np.max(self.cells(unpack(runs.keys[chosen])))
            step = int(np.clip(_CELLS_PER_CALL // (lanes * most_cells), 1, room))
            for first in range(0, every_tile.keys.size, step):
                tiles = _Tiles(*(column[first : first + step] for column in every_tile))
                positions, count = _positions(tiles, runs.order, lanes)
                columns = instances.mu1, instances.mu2, instances.p
                rates = common.Rates._make(_filled(column[positions], room, lanes) for column in columns)
                shapes = _filled(np.column_stack(unpack(tiles.keys)).ravel(), room, len(Shape._fields))
                results = solver.call(program, rates, shapes, np.int64(tiles.keys.size))
                yield Batch(
                    positions, {name: _by_instance(x, count) for name, x in results._asdict().items()}
                )


@cache
def _with_count(kernel: Kernel, count: int) -> Kernel:
    return partial(kernel, count=count)


@dataclass(frozen=True)
class TiledGaps(Tiled):
    """The same for a kernel that gives `count` rows of deciding gaps."""

    def __call__(self, instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
        count = next(size for size in (8, 64, 1024) if size >= instances.shapes.m.max())
        sized = Tiled(partial(_with_count, self.kernel(), count), self.cells, shrink=count)
        return sized(instances.without_starts(), tol, solver)  # so that different starts share tiles
