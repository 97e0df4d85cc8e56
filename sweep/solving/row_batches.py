"""Batches for kernels that go row by row on a CPU. The lanes of a tile share a shape, or at least k."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from ...kernels import common, no_arrivals
from ...kernels.common import Shape, row_length
from .instances import Batch, Instances, Positions, groups, unpack
from .mix import Mix
from .packing import Layout, Rows, Systems, as_batch, by_lane, solve_systems, tile_program
from .solver import Call, Program, Solver

Kernel = Callable[..., tuple]
_BATCH = 2**17
_SECONDS_PER_CALL = 1  # so that an interrupt is noticed
# For one cell of a priority rule, by the lanes in a tile. Rows of the widest stay in the first-level cache.
_CELL_SECONDS = {128: 32e-9, 16: 11e-9, 1: 5e-9}
_MASKED_LANES, _MASKED_TILES, _MASKED_CELL_SECONDS = 32, 64, 25e-9


class _Runs(NamedTuple):
    """An order that brings equal keys together (None if they are already), each run's edges, and its key."""

    order: np.ndarray | None
    edges: np.ndarray
    keys: np.ndarray


def worth_a_program(mix: Mix) -> float:
    """The seconds that another program must save, since it has to be compiled."""
    return 0.005 + 1e-7 * mix.spec.count


def _padded_length(shape: Shape) -> np.ndarray:
    """256 times a power of 4. Entries that a shape does not use cost memory but no time."""
    return 4 ** np.ceil(np.log2(np.maximum(row_length(shape), 256)) / 2).astype(np.int64)


def _runs(key: np.ndarray, lanes: int) -> _Runs:
    is_constant = key.strides == (0,)
    changes = np.zeros(0, int) if is_constant else np.flatnonzero(key[1:] != key[:-1]) + 1
    runs_are_short = changes.size * 8 * lanes > key.size
    order = None
    if runs_are_short and (key[changes] < key[changes - 1]).any():
        order = np.argsort(key)
        key = key[order]
        changes = np.flatnonzero(np.diff(key)) + 1
    edges = np.concatenate([[0], changes, [key.size]])
    return _Runs(order, edges, key[edges[:-1]])


def _positions(tiles: Rows, order: np.ndarray | None, lanes: int) -> tuple[Positions, int]:
    """The instance in each lane that is in use, and how many lanes that is."""
    _, starts, stops = tiles
    back_to_back = (np.diff(starts) == lanes).all() and (stops[:-1] == starts[1:]).all()
    if order is None and back_to_back:
        return slice(starts[0], stops[-1]), stops[-1] - starts[0]
    packed = tiles.items(lanes).ravel()
    return packed if order is None else order[packed], packed.size


def _filled(values: np.ndarray, rows: int, width: int) -> np.ndarray:
    """Values as rows. The last row in use is padded with ones, and later rows are never read."""
    if values.size == rows * width:
        return values.reshape(rows, width)
    padded = np.empty((rows, width), values.dtype)
    padded[values.size // width] = 1
    padded.reshape(-1)[: values.size] = values
    return padded


def _program(kernel: Kernel, length: int, gaps: int) -> Program:
    sized = partial(kernel, count=gaps) if gaps else kernel
    function: Callable = partial(common.over_rows, sized, length)
    return Program((kernel, length, gaps), common.one_routine(function), effort=3)


@dataclass(frozen=True)
class ByRows:
    """Batching for the kernel that `kernel` loads.

    `cells` is its rough cost for a shape, and `share` the part of a sweep that it usually serves. One that
    `gives_gaps` takes a `count` of deciding states.
    """

    kernel: Callable[[], Kernel]
    cells: Callable[[Shape], np.ndarray]
    share: float = 1
    gives_gaps: bool = False

    def _cell_seconds(self, mix: Mix, lanes: int) -> float:
        """For each instance, with the lanes that stay empty."""
        alike = max(mix.per_shape * self.share, 1)
        return _CELL_SECONDS[lanes] * ceil(alike / lanes) / alike

    def lanes(self, mix: Mix) -> int:
        """The widest tiles, unless so few instances share a shape that narrower ones save real time."""
        widest, best = max(_CELL_SECONDS), min(_CELL_SECONDS, key=partial(self._cell_seconds, mix))
        if best == widest:
            return widest
        cells = self.cells(mix.sample.shapes).sum(dtype=float) * mix.weight
        saved = self.share * cells * (self._cell_seconds(mix, widest) - self._cell_seconds(mix, best))
        return best if saved > worth_a_program(mix) else widest

    def seconds(self, shape: Shape, mix: Mix) -> np.ndarray:
        return self.share * self.cells(shape) * self._cell_seconds(mix, self.lanes(mix))

    def __call__(self, instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
        gaps = 0
        if self.gives_gaps:
            gaps = next(size for size in (8, 64, 1024) if size >= instances.shapes.m.max())
        wanted_lanes = self.lanes(solver.mix)
        runs = _runs(instances.key, wanted_lanes)
        lengths = _padded_length(unpack(runs.keys))
        for length in np.unique(lengths).tolist():
            lanes = min(wanted_lanes, 2 ** int(np.log2(max(solver.memory // (4 * 8 * length), 4))))
            room = max(int(_BATCH * self.share) // max(wanted_lanes, 16) // max(gaps, 1), 1)
            chosen = np.flatnonzero(lengths == length)
            every_tile = Rows.cut(runs.edges[chosen], runs.edges[chosen + 1], lanes)
            tile_seconds = np.max(self.cells(unpack(runs.keys[chosen]))) * _CELL_SECONDS[wanted_lanes]
            step = int(np.clip(_SECONDS_PER_CALL // tile_seconds, 1, room))
            program = _program(self.kernel(), length, gaps)
            for first in range(0, every_tile.runs.size, step):
                tiles = every_tile.take(slice(first, first + step))
                positions, count = _positions(tiles, runs.order, lanes)
                columns = instances.mu1, instances.mu2, instances.p
                rates = common.Rates._make(_filled(column[positions], room, lanes) for column in columns)
                shapes = np.column_stack(unpack(runs.keys[chosen[tiles.runs]]))
                arguments = rates, _filled(shapes.ravel(), room, len(Shape._fields)), np.int64(len(shapes))
                (results,) = solver.run(program, [Call(arguments)])
                yield Batch(positions, {name: by_lane(x)[:count] for name, x in results._asdict().items()})


def masked_seconds(cells: np.ndarray, mix: Mix) -> np.ndarray:
    """For each instance, with the lanes that stay empty."""
    alike = mix.spec.count / np.unique(mix.sample.shapes.k).size
    return cells * _MASKED_CELL_SECONDS * ceil(alike / _MASKED_LANES) / alike


def by_masked_rows(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    """Both rules and the phase. Like shapes go together, since a tile takes as long as its largest."""
    shapes = instances.shapes
    for (_, length), members in groups([shapes.k, _padded_length(shapes)]):
        members = members[np.argsort(-instances.key[members])]  # so the short last tile is the cheapest
        program = tile_program(no_arrivals.solve_masked, length)
        program = program._replace(function=common.one_routine(program.function), effort=3)
        lanes = int(np.clip(solver.memory // (6 * 8 * length), 1, _MASKED_LANES))
        layout = Layout(_MASKED_TILES if length <= 4096 else 1, lanes)
        systems = Systems.of(instances, members, slots=1)
        yield as_batch(systems, solve_systems(program, layout, instances, systems, solver))
