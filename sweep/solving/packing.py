"""The batching layer: instances into slots, lanes, tiles and calls.

A lane's results never depend on its neighbours, so how a sweep is cut into blocks, parts and threads changes
no bit of them. A place that is left over repeats the instance before it.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...kernels import common
from ..schema import VARIABLES, Results
from .instances import Batch, Instances, group_starts, unpack
from .mix import Mix, rounded_up
from .solver import Call, Program, Solver

if TYPE_CHECKING:
    from ...kernels.common import TileResult

_FEWEST_BATCHES = 8  # when the count is an estimate, so that one nearly empty batch is little padding


class Layout(NamedTuple):
    """A call holds `tiles` of `lanes` systems."""

    tiles: int
    lanes: int


class Rows(NamedTuple):
    """Runs of items, cut into rows of some width: each row's run, and its range of items."""

    runs: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    @classmethod
    def cut(cls, starts: np.ndarray, stops: np.ndarray, width: int) -> "Rows":
        needed = -(-(stops - starts) // width)
        run = np.repeat(np.arange(starts.size), needed)
        place_in_run = np.arange(run.size) - (np.cumsum(needed) - needed)[run]
        row_starts = starts[run] + width * place_in_run
        return cls(run, row_starts, np.minimum(row_starts + width, stops[run]))

    def take(self, rows: slice) -> "Rows":
        return Rows(*(column[rows] for column in self))

    def items(self, width: int) -> np.ndarray:
        """Over [row, place]."""
        return np.minimum(self.starts[:, None] + np.arange(width), self.stops[:, None] - 1)


def gpu_lanes(mix: Mix, sampled: float, slots: int, most: int) -> int:
    """Even batches for a kind of instance of which the sample holds so many."""
    share = sampled / mix.sample.size
    lanes = max(share * mix.task / slots, 1)
    is_exact = mix.task == mix.spec.count and (mix.weight == 1 or share == 1)
    return rounded_up(lanes / max(ceil(lanes / max(most, 1)), 1 if is_exact else _FEWEST_BATCHES))


class Systems(NamedTuple):
    """Positions of instances over [system, slot], and how many of each system's slots are filled."""

    members: np.ndarray
    filled: np.ndarray

    @classmethod
    def of(cls, instances: Instances, positions: np.ndarray, slots: int) -> "Systems":
        if slots == 1:
            return cls(positions[:, None], np.ones(positions.size, int))
        order, firsts = group_starts(instances.take(positions).without_starts().columns)
        rows = Rows.cut(firsts, np.append(firsts[1:], positions.size), slots)
        return cls(positions[order][rows.items(slots)], rows.stops - rows.starts)

    def take(self, chosen: np.ndarray) -> "Systems":
        return Systems(self.members[chosen], self.filled[chosen])


def _call(
    instances: Instances, systems: Systems, lanes: np.ndarray, more: Sequence[np.ndarray], room: int
) -> Call:
    """`lanes` names a system for each [tile, lane], and the call has `room` for so many tiles."""
    members = systems.members[lanes].swapaxes(1, 2)
    first, shapes = instances.take(members[:, 0]), unpack(instances.key[members])
    reals = np.stack([first.mu1, first.mu2, first.p, first.load], axis=1)
    by_system = np.stack([shapes.k[:, 0], *first.machines], axis=1)
    wholes = np.concatenate([by_system, shapes.n1, shapes.n2], axis=1)
    stacked = reals, wholes, *(np.moveaxis(x[lanes], 1, -1) for x in more)
    filled = int(systems.filled[lanes.min() : lanes.max() + 1].sum())
    if room == 1:
        return Call((stacked,), filled, members.size)
    padded = tuple(np.resize(x, (room, *x.shape[1:])) for x in stacked)
    return Call((padded, np.int64(len(lanes))), filled, members.size)


def solve_systems(
    program: Program["TileResult"],
    layout: Layout,
    instances: Instances,
    systems: Systems,
    solver: Solver,
    *more: np.ndarray,
) -> Results:
    """A kernel's results with one system to a row, as in `more`, its further arguments.

    If the device runs out of memory, the batches are halved.
    """
    count, width = len(systems.members), min(layout.lanes, solver.most_lanes.get(program.key, layout.lanes))
    tiles = Rows.cut(np.array([0]), np.array([count]), width).items(width)
    parts = [tiles[first : first + layout.tiles] for first in range(0, len(tiles), layout.tiles)]
    found: dict[str, list[np.ndarray]] = {}
    try:
        calls = (_call(instances, systems, lanes, more, layout.tiles) for lanes in parts)
        for lanes, result in zip(parts, solver.run(program, calls), strict=True):
            for name, stacked in (result.by_start | result.by_system).items():
                found.setdefault(name, []).append(by_lane(np.asarray(stacked)[: len(lanes)]))
    except MemoryError:
        if width == 1:
            raise
        solver.most_lanes[program.key] = ceil(width / 2)
        return solve_systems(program, layout, instances, systems, solver, *more)
    return {name: np.concatenate(pieces)[:count] for name, pieces in found.items()}


def by_lane(stacked: np.ndarray) -> np.ndarray:
    """From [tile, ..., lane] to one lane to a row."""
    return np.moveaxis(stacked, -1, 1).reshape(-1, *stacked.shape[1:-1])


def as_batch(systems: Systems, found: Results) -> Batch:
    """The variables by instance. Gaps belong to a system, and so come only if each has one start."""
    batch = {name: values.reshape(-1) for name, values in found.items() if name in VARIABLES}
    return Batch(systems.members.ravel(), found | batch if systems.members.shape[1] == 1 else batch)


def tile_program(kernel: Callable[..., "TileResult"], *static: Hashable) -> Program["TileResult"]:
    """`kernel(tile, *more, *static)` over a call's tiles."""
    return Program((kernel, *static), partial(common.over_tiles, lambda *traced: kernel(*traced, *static)))
