"""Batches for the kernels with arrivals. A tile's lanes share k, and may differ in m."""

from collections.abc import Iterator
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...kernels import arrivals
from ...kernels.common import Shape, Whole
from .instances import Batch, Instances, groups
from .mix import Mix, once_for_each_mix
from .packing import Layout, Systems, as_batch, gpu_lanes, solve_systems, tile_program
from .solver import Solver

if TYPE_CHECKING:
    from ...kernels.arrivals import Size

# Sizes are rounded up to these, so that few programs are compiled, unless a sweep repays its own.
_MACHINES = np.array([3, 5, 8, 12, 16, 24, 32, 48, 64])
_FEEDS = np.array([3, 10, 25, 50])
MOST_WITH_ARRIVALS = {"m": int(_MACHINES[-1]), "k": int(_FEEDS[-1])}
_COMPILE_SECONDS = 5
_NOTICEABLE_SECONDS = 0.01
_CALL_SECONDS = 0.1
_CPU_LANES = 32
_WIDEST_IN_LANES = 23  # larger matrices are quicker one at a time
_WIDEST_BOX_IN_LANES = 16  # the band has few instances to fill them
_MOST_SLOTS = 1024
_MOST_GPU_LANES = 2**15
_BAND_SHARE = 1 / 32
_WIDEST_BOX = 330
_CHANGES_TO_COME = 3  # all later boxes together move the answer by less than this many times the last did


class Corner(NamedTuple):
    """The largest m and k that a program serves, and whether it serves only that k."""

    m: int
    k: int
    exact: bool


def _rule_seconds(m: Whole, k: Whole) -> Whole:
    """For one system on one core."""
    return 1e-5 + 7e-8 * (m + 1) * (m + 1 + k) ** 2 + 4e-8 * (m + 1 + k) ** 3 * (m + k < _WIDEST_IN_LANES)


def _rounded(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    return _MACHINES[np.searchsorted(_MACHINES, shape.m)], _FEEDS[np.searchsorted(_FEEDS, shape.k)]


def _stable_sample(mix: Mix) -> Shape:
    load = mix.sample.load
    return mix.sample.take((load > 0) & (load < 1)).shapes


@once_for_each_mix
def _exact_pairs(mix: Mix) -> list[tuple[int, ...]]:
    """The (m, k) that get a program of their own size."""
    sample = _stable_sample(mix)
    pairs, systems_each = list(groups([sample.m, sample.k])), mix.weight / mix.starts
    saved = (_rule_seconds(*_rounded(sample)) - _rule_seconds(sample.m, sample.k)) * systems_each
    # A sweep of one pair compiles once either way, but a run of small ones is better off sharing a program.
    is_one_grid = len(pairs) == 1 and sample.m.size * systems_each >= _CPU_LANES
    worth = _NOTICEABLE_SECONDS if is_one_grid else _COMPILE_SECONDS
    return [pair for pair, members in pairs if saved[members].sum() > worth]


def _corners(shape: Shape, mix: Mix) -> list[np.ndarray]:
    """The fields of each shape's `Corner`."""
    exact = np.zeros(shape.m.shape, bool)
    for m, k in _exact_pairs(mix):
        exact |= (shape.m == m) & (shape.k == k)
    return [*np.where(exact, (shape.m, shape.k), _rounded(shape)), exact]


def arrival_seconds(shape: Shape, mix: Mix) -> np.ndarray:
    m, k, _ = _corners(shape, mix)
    return 1.4 * _rule_seconds(m, k) / mix.slots(_MOST_SLOTS) + 1e-8 * (2 * m + k) ** 2  # the band adds 40%


def _kinds(instances: Instances, mix: Mix) -> Iterator[tuple[Corner, np.ndarray, int]]:
    """Each corner and k among some instances: their positions, and how many like them the sample holds."""
    shapes, sample = instances.shapes, _stable_sample(mix)
    sampled = {kind: members.size for kind, members in groups([*_corners(sample, mix), sample.k])}
    for kind, members in groups([*_corners(shapes, mix), shapes.k]):
        m, k, exact, _ = kind
        yield Corner(m, k, bool(exact)), members, sampled.get(kind, 0)


def _layout(size: "Size", sampled: float, solver: Solver, widest_in_lanes: int = _WIDEST_IN_LANES) -> Layout:
    slots = solver.mix.slots(_MOST_SLOTS)
    if solver.mix.on_gpu:
        lane_bytes = 8 * size.width * (4 * (size.rows + 24) * size.width + 16 * slots)
        most = min(solver.memory // lane_bytes, _MOST_GPU_LANES)
        return Layout(tiles=1, lanes=gpu_lanes(solver.mix, sampled, slots, most))
    lanes = _CPU_LANES if size.width <= widest_in_lanes and slots <= 16 else 1
    tile_seconds = lanes * (1e-5 + 1e-8 * size.rows * size.width**3 + 1e-6 * slots)
    return Layout(2 ** int(np.log2(max(_CALL_SECONDS / tile_seconds, 1))), lanes)


def by_corner(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    """What the two priority rules give: the dataset's variables, and the deciding gaps."""
    for corner, members, sampled in _kinds(instances, solver.mix):
        size = arrivals.Size(corner.m + 1, corner.m + 1 + corner.k, corner.k, corner.exact)
        program = tile_program(arrivals.solve_rules, size, solver.schedule)
        systems = Systems.of(instances, members, solver.mix.slots(_MOST_SLOTS))
        found = solve_systems(program, _layout(size, sampled, solver), instances, systems, solver)
        yield as_batch(systems, found)


def _boxes(corner: Corner) -> Iterator["Size"]:
    """A box's error falls geometrically with its margin round the deciding states."""
    margin = 3 + corner.m * 4 // 5
    while (width := corner.m + 1 + corner.k + margin) <= _WIDEST_BOX:
        yield arrivals.Size(corner.m + 1 + margin, width, corner.k, corner.exact)
        margin = ceil(1.5 * margin)


def by_growing_box(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    """The optimum and its error. Each box starts from the last one's policy, until the answer settles."""
    makespan, error = np.full(instances.size, np.nan), np.full(instances.size, np.inf)
    for corner, members, sampled in _kinds(instances, solver.mix):
        systems = Systems.of(instances, members, solver.mix.slots(_MOST_SLOTS))
        q1_first = np.ones((len(systems.members), 1, 1), bool)
        for size in _boxes(corner):
            _, rows, width = q1_first.shape
            q1_first = np.pad(q1_first, ((0, 0), (0, size.rows - rows), (0, size.width - width)), "edge")
            program = tile_program(arrivals.solve_box, size, solver.schedule)
            layout = _layout(size, sampled * _BAND_SHARE, solver, _WIDEST_BOX_IN_LANES)
            found = solve_systems(
                program, layout, instances, systems, solver, q1_first, np.full(len(q1_first), tol)
            )

            # A start that has settled keeps its answer, so that it does not depend on the others in its lane.
            moving = ~(error[systems.members] <= tol)
            changed, new = systems.members[moving], found["makespan"][moving]
            error[changed] = _CHANGES_TO_COME * np.abs(makespan[changed] / new - 1) + found["error"][moving]
            makespan[changed] = new
            growing = ~(error[systems.members] <= tol).all(axis=1)
            if not growing.any():
                break
            systems, q1_first = systems.take(growing), found["q1_first"][growing]
    yield Batch(slice(None), {"makespan": makespan, "error": error})
