"""Batches for unequal needs: by rows on a CPU, and by fronts on a GPU or for deep windows or many starts."""

from collections.abc import Iterator
from functools import partial
from math import ceil

import numpy as np

from ...kernels import common, needs
from ...kernels.common import Machines, Phase, Shape, last_x2, option_count, states_from_start
from ..schema import PHASES, Results, Values, has_unequal_needs, in_lowest_terms, needs_of, shape_of
from .instances import Batch, Instances, group_starts, groups
from .mix import Mix, once_for_each_mix, rounded_up
from .packing import Layout, Rows, Systems, as_batch, gpu_lanes, solve_systems, tile_program
from .solver import Program, Solver

MOST_TRIALS = 4 * 10**9
_OPTIONS = np.array([2, 3, 4, 5, 7, 11, 17, 27, 47])  # each count is compiled
_DEEPEST_BY_ROWS = 4000  # each cell on the way can add a rounding, and 1e-12 is promised
_MOST_STARTS_BY_ROWS = 8
_ROW_SECONDS = {128: 60e-9, 16: 16e-9, 1: 3e-9}  # for a cell and an option, by the lanes in a tile
_FRONT_SECONDS = 4e-9
_SHORTEST_ROW = 256
_MOST_SLOTS = 2**14
_MOST_GPU_LANES = 2**17
_ROWS, _KEPT = np.array([32, 128, 1024, 8192, 20_001]), np.array([8, 64, 1001])
_FRONTS = 4 ** np.arange(4, 13)


def trials(values: Values) -> np.ndarray:
    """States times the allocations that are tried in each."""
    values = in_lowest_terms(values)
    return (
        has_unequal_needs(values)
        * states_from_start(shape_of(values))
        * option_count(Machines(values["m"], *needs_of(values)))
    )


def options_for(instances: Instances) -> np.ndarray:
    return _OPTIONS[np.searchsorted(_OPTIONS, option_count(instances.machines))]


def _goes_by_rows(shape: Shape, mix: Mix) -> np.ndarray:
    is_shallow = last_x2(shape, 0) + shape.n1 <= _DEEPEST_BY_ROWS
    return is_shallow & (not mix.on_gpu and mix.starts <= _MOST_STARTS_BY_ROWS)


def _row_seconds(mix: Mix, lanes: int) -> float:
    """For each instance, with the lanes that stay empty."""
    return _ROW_SECONDS[lanes] * ceil(mix.per_shape / lanes) / mix.per_shape


def _row_lanes(mix: Mix) -> int:
    return min(_ROW_SECONDS, key=partial(_row_seconds, mix))


def _fronts(shape: Shape) -> np.ndarray:
    return shape.n2 + (shape.k + 1) * shape.n1 + 1


def need_seconds(instances: Instances, mix: Mix) -> np.ndarray:
    shape, effort = instances.shapes, options_for(instances) + 2
    by_rows = _row_seconds(mix, _row_lanes(mix)) * states_from_start(shape)
    by_fronts = _FRONT_SECONDS * _fronts(shape) * (shape.n1 + 16) / mix.slots(_MOST_SLOTS)
    return 1e-7 + effort * np.where(_goes_by_rows(shape, mix), by_rows, by_fronts)


def _solved(
    program: Program, layout: Layout, instances: Instances, systems: Systems, solver: Solver
) -> Batch:
    if not solver.mix.on_gpu:
        program = program._replace(function=common.one_routine(program.function), effort=3)
    found = solve_systems(program, layout, instances, systems, solver)
    return as_batch(systems, found)


def _by_rows(instances: Instances, members: np.ndarray, solver: Solver) -> Iterator[Batch]:
    some, lanes = instances.take(members), _row_lanes(solver.mix)
    needed = np.maximum(last_x2(some.shapes, 0) + some.shapes.k + 1, _SHORTEST_ROW)
    lengths = 4 ** np.ceil(np.log2(needed) / 2).astype(int)
    for (length, count), chosen in groups([lengths, options_for(some)]):
        alike = some.take(chosen)
        order, firsts = group_starts([alike.key, *needs_of(alike.optional)])
        tiles = Rows.cut(firsts, np.append(firsts[1:], chosen.size), lanes)
        systems = Systems.of(instances, members[chosen][order][tiles.items(lanes).ravel()], slots=1)
        layout = Layout(max(64 * _SHORTEST_ROW**2 // length**2, 1), lanes)
        yield _solved(tile_program(needs.solve_rows, length, count), layout, instances, systems, solver)


def _extents(instances: Instances, mix: Mix) -> list[np.ndarray]:
    """The fields of each instance's `Extent`, and k. On a CPU the count of fronts is not compiled in."""
    shape, largest = instances.shapes, mix.largest
    if mix.starts > 1 and not mix.spec.rows:
        shape = shape._replace(n1=largest.n1 + 0 * shape.n1, n2=largest.n2 + 0 * shape.n2)

    def rounded(sizes: np.ndarray, classes: np.ndarray, most: int) -> np.ndarray:
        return np.minimum(classes[np.searchsorted(classes, sizes)], most)

    rows = rounded(shape.n1 + 1, _ROWS, rounded_up(largest.n1 + 1, steps=16 if mix.on_gpu else 2))
    kept = rounded(shape.k + 1, _KEPT, largest.k + 1 if mix.on_gpu else _KEPT[-1])
    fronts = rounded(_fronts(shape), _FRONTS, rounded_up(int(_fronts(largest)))) * mix.on_gpu
    return [rows, fronts, kept, options_for(instances), shape.k]


@once_for_each_mix
def _sampled(mix: Mix) -> dict[tuple[int, ...], int]:
    """How many of each kind the sample holds."""
    sample = mix.sample.take(np.flatnonzero(mix.sample.is_unequal & (mix.sample.load == 0)))
    return {kind: members.size for kind, members in groups(_extents(sample, mix))}


def _by_fronts(instances: Instances, members: np.ndarray, solver: Solver) -> Iterator[Batch]:
    mix, slots = solver.mix, solver.mix.slots(_MOST_SLOTS)
    for kind, alike in groups(_extents(instances.take(members), mix)):
        extent = needs.Extent(*kind[:-1])
        layout = Layout(tiles=16 if extent.rows <= 128 and mix.largest.n2 < 10**4 else 1, lanes=1)
        if mix.on_gpu:
            lane_bytes = 2 * 8 * 8 * ((extent.kept + 4) * extent.rows + 2 * slots)
            most = min(solver.memory // lane_bytes, _MOST_GPU_LANES)
            layout = Layout(1, gpu_lanes(mix, _sampled(mix).get(kind, 0), slots, most))
        program = tile_program(needs.solve_fronts, extent, solver.schedule)
        yield _solved(program, layout, instances, Systems.of(instances, members[alike], slots), solver)


def by_allocations(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    by_rows = _goes_by_rows(instances.shapes, solver.mix)
    yield from _by_rows(instances, np.flatnonzero(by_rows), solver)
    yield from _by_fronts(instances, np.flatnonzero(~by_rows), solver)
    # If one queue's jobs would not fit, it never holds any, so there is nothing to choose.
    never_chooses = np.maximum(*needs_of(instances.optional)) > instances.shapes.m
    ties: Results = dict.fromkeys(PHASES, np.array(Phase.TIE))
    yield Batch(np.flatnonzero(never_chooses), ties)
