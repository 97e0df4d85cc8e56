"""The batcher: instances into lanes, tiles and batches for any kernel, and its results back.

A lane's results never depend on its neighbours, so how a sweep is cut into blocks, parts and threads changes
no bit of them. A place that is left over repeats the instance before it.
"""

from collections.abc import Iterator, Sequence
from math import ceil, prod
from typing import NamedTuple

import numpy as np

from ...kernels.common import (
    REAL_FIELDS,
    START_FIELDS,
    WHOLE_FIELDS,
    Instances,
    Positions,
    run_firsts,
    sorted_runs,
)
from ..schema import Results
from .solver import Batch, Solver
from .tuning import Kernel

_ALIGNMENT = 64  # bytes
_SECONDS_IN_A_BATCH = 1  # so that an interrupt is noticed


class _Spans(NamedTuple):
    """Ranges of positions, none of them wider than a tile or a lane."""

    firsts: np.ndarray
    stops: np.ndarray

    @classmethod
    def of_runs(cls, firsts: np.ndarray, size: int) -> "_Spans":
        return cls(firsts, np.append(firsts[1:], size))

    def cut(self, width: int) -> "_Spans":
        needed = -(-(self.stops - self.firsts) // width)
        old = np.repeat(np.arange(needed.size), needed)
        firsts = self.firsts[old] + width * (np.arange(old.size) - (np.cumsum(needed) - needed)[old])
        return _Spans(firsts, np.minimum(firsts + width, self.stops[old]))

    def take(self, chosen: slice) -> "_Spans":
        return _Spans(self.firsts[chosen], self.stops[chosen])

    def positions(self, width: int) -> np.ndarray:
        """Over [span, place]."""
        return np.minimum(self.firsts[:, None] + np.arange(width), self.stops[:, None] - 1)

    def flat_positions(self, width: int) -> Positions:
        """As a slice, which is far quicker to index with, if only the last span is short."""
        is_solid = (np.diff(self.firsts) == width).all()
        return slice(self.firsts[0], self.stops[-1]) if is_solid else self.positions(width).ravel()


def systems_among(instances: Instances, starts: int) -> np.ndarray:
    """Their positions over [system, start], for lanes that carry so many starts."""
    if starts == 1:
        return np.arange(instances.size)[:, None]
    order, firsts = sorted_runs(instances.system_columns)
    return order[_Spans.of_runs(firsts, instances.size).cut(starts).positions(starts)]


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array that JAX can read on the CPU without copying it."""
    size = prod(shape) * dtype.itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % _ALIGNMENT :][:size].view(dtype).reshape(shape)


def _stacked(fields: Sequence[np.ndarray], room: int, lanes: int) -> np.ndarray:
    """From [system] or [system, start] to [tile, entry, lane]. Tiles that are not in use are never read."""
    blocks = [field.reshape(len(field), -1) for field in fields]
    edges = np.cumsum([0, *(block.shape[1] for block in blocks)])
    stacked = _aligned((room, edges[-1], lanes), fields[0].dtype)
    whole, rest = divmod(len(fields[0]), lanes)
    for place, block in zip(np.split(stacked.swapaxes(1, 2), edges[1:-1], axis=2), blocks, strict=True):
        place[:whole] = block[: whole * lanes].reshape(place[:whole].shape)
        if rest:
            place[whole], place[whole, :rest] = block[-1], block[-rest:]
    return stacked


def _batch(
    kernel: Kernel, lanes: Instances, tiles: _Spans, more: Sequence[np.ndarray], room: int, width: int
) -> Batch:
    """`lanes` has a system for each entry, with its starts over [system, start]."""
    used, chosen = tiles.firsts.size, tiles.flat_positions(width)
    reals = [*(getattr(lanes, name) for name in REAL_FIELDS), *(lanes.extras[name] for name in kernel.extras)]
    wholes = [getattr(lanes, name) for name in (*WHOLE_FIELDS, *START_FIELDS)]
    by_whole, whole_lanes = (tiles.firsts, 1) if kernel.same_shape else (chosen, width)
    stacked = [_stacked([x[chosen] for x in reals], room, width)]
    stacked.append(_stacked([x[by_whole] for x in wholes], room, whole_lanes))
    stacked += [np.broadcast_to(x[..., None], (room, *x.shape, 1)) for x in kernel.shared]
    for x in more:
        by_tile = np.moveaxis(x[tiles.positions(width)], 1, -1)
        stacked.append(np.resize(by_tile, (room, *by_tile.shape[1:])))
    span, starts = slice(tiles.firsts[0], tiles.stops[-1]), lanes.n1.shape[1]
    repeats = np.count_nonzero((np.diff(lanes.n1[span]) == 0) & (np.diff(lanes.n2[span]) == 0))
    filled = (span.stop - span.start) * starts - repeats
    arguments = (tuple(stacked),) if room == 1 else (tuple(stacked), np.int64(used))
    return Batch(arguments, int(filled), used * width * starts)


def _by_lane(stacked: np.ndarray, tiles: int) -> np.ndarray:
    """From [tile, ..., lane] to [tile and lane, ...]."""
    return np.moveaxis(stacked[:tiles], -1, 1).reshape(-1, *stacked.shape[1:-1])


def _solve_lanes(
    kernel: Kernel, lanes: Instances, runs: _Spans, more: Sequence[np.ndarray], solver: Solver
) -> Iterator[tuple[Positions, Results]]:
    """Each batch's systems and their results. If the device runs out of memory, the tiles are halved."""
    room, width = solver.batch_shape(kernel, lanes.n1.shape[1])
    step = int(np.clip(_SECONDS_IN_A_BATCH / max(kernel.tile_seconds, 1e-9), 1, room))
    tiles, done = runs.cut(width), 0
    parts = [tiles.take(slice(first, first + step)) for first in range(0, tiles.firsts.size, step)]
    try:
        batches = (_batch(kernel, lanes, part, more, room, width) for part in parts)
        for part, result in zip(parts, solver.run(kernel, batches), strict=True):
            chosen, used = part.flat_positions(width), part.firsts.size
            count = chosen.stop - chosen.start if isinstance(chosen, slice) else chosen.size
            found = result.by_start | result.by_system
            yield chosen, {name: _by_lane(np.asarray(x), used)[:count] for name, x in found.items()}
            done += used
    except MemoryError:
        if width == 1:
            raise
        solver.most_lanes[kernel.function, kernel.static] = ceil(width / 2)
        yield from _solve_lanes(kernel, lanes, tiles.take(slice(done, None)), more, solver)


def _in_batches(
    kernel: Kernel,
    instances: Instances,
    members: np.ndarray | None,
    more: Sequence[np.ndarray],
    solver: Solver,
) -> Iterator[tuple[Positions, Results]]:
    """Without `members`, each instance is a system of its own."""
    if members is None:
        lanes = instances._replace(n1=instances.n1[:, None], n2=instances.n2[:, None])
    else:
        lanes = instances.take(members[:, 0])._replace(n1=instances.n1[members], n2=instances.n2[members])
    firsts, order = np.arange(min(lanes.size, 1)), None
    if kernel.same_shape:
        shapes = [getattr(instances, name) for name in (*WHOLE_FIELDS, *START_FIELDS)]
        firsts = run_firsts(shapes, lanes.size)
        if (
            firsts.size - 1
        ) * 8 * kernel.on_cpu.lanes > lanes.size:  # short runs would leave tiles half empty
            order, firsts = sorted_runs(shapes)
            lanes, more = lanes.take(order), [x[order] for x in more]
    for chosen, found in _solve_lanes(kernel, lanes, _Spans.of_runs(firsts, lanes.size), more, solver):
        yield chosen if order is None else order[chosen], found


def solve_systems(
    kernel: Kernel, instances: Instances, members: np.ndarray | None, solver: Solver, *more: np.ndarray
) -> Results:
    """A kernel's results over [system, ...], as are `more`, its further arguments."""
    results: Results = {}
    for chosen, found in _in_batches(kernel, instances, members, more, solver):
        for name, values in found.items():
            if name not in results:
                count = instances.size if members is None else len(members)
                results[name] = np.empty((count, *values.shape[1:]), values.dtype)
            results[name][chosen] = values
    return results


def fill(
    results: Results, kernel: Kernel, instances: Instances, chosen: Positions, solver: Solver, starts: int = 1
) -> None:
    """Write a kernel's results for the `chosen` instances, with so many `starts` in a lane.

    Those that `results` has no name for are dropped. Those of a system, such as its gaps, need one start.
    """
    some = instances.take(chosen)
    members = systems_among(some, starts) if starts > 1 else None
    for systems, found in _in_batches(kernel, some, members, (), solver):
        places = systems if members is None else members[systems].ravel()
        places = places if isinstance(chosen, slice) else chosen[places]
        for name in found.keys() & results.keys():
            values, target = found[name], results[name]
            if target.ndim == 1:
                target[places] = values.reshape(-1)
            else:
                target[places, : values.shape[1]] = values[:, : target.shape[1]]
