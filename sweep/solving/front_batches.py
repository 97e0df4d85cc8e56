"""Batches for the wavefront kernel: a GPU's order of work, and a CPU's when one system has many starts."""

from collections.abc import Iterator

import numpy as np

from ...kernels import common, no_arrivals
from ...kernels.common import Shape
from .instances import Batch, Instances, groups
from .mix import Mix, rounded_up
from .packing import Layout, Systems, as_batch, gpu_lanes, solve_systems, tile_program
from .solver import Solver

# Shapes in one class are solved at the size of the largest, so the classes keep very unlike ones apart.
_CLASSES = Shape(
    k=(7, 63, 1000), m=(64, 1024), n1=(127, 1023, 8191, 20_000), n2=(255, 2047, 16_383, 131_071, 10**6)
)
_CELL_SECONDS = 12e-9  # for the three policies, on a CPU
_MOST_KEPT_BYTES = 2**27
_MOST_SLOTS = 2**14
_MOST_GPU_LANES = 2**17
_QUICK_SECONDS = 0.002  # a system that takes less shares its call with others


def _class_of(shape: Shape, mix: Mix) -> list[np.ndarray]:
    sizes = []
    for name, value, bounds, most in zip(Shape._fields, shape, _CLASSES, mix.largest, strict=True):
        most = most if name == "k" else rounded_up(most, steps=16 if mix.on_gpu else 4)
        sizes.append(np.minimum(np.array(bounds)[np.searchsorted(bounds, value)], most))
    return sizes


def _cells(size: Shape) -> np.ndarray:
    return (size.n1 + 1) * (size.n2 + (size.k + 1) * (size.n1 + 1)) + (size.k + 1) * (size.m + 1) ** 2


def _slots(size: Shape, mix: Mix) -> np.ndarray:
    """Several starts need every front to be kept."""
    return np.where(3 * 8 * _cells(size) <= _MOST_KEPT_BYTES, mix.slots(_MOST_SLOTS), 1)


def front_seconds(shape: Shape, mix: Mix) -> np.ndarray:
    """For each instance, on a CPU."""
    size = Shape(*_class_of(shape, mix))
    return 1e-7 + _CELL_SECONDS * _cells(size) / _slots(size, mix)


def _layout(size: Shape, solver: Solver) -> Layout:
    mix, slots = solver.mix, int(_slots(size, solver.mix))
    if not mix.on_gpu:
        return Layout(tiles=16 if _cells(size) * _CELL_SECONDS < _QUICK_SECONDS else 1, lanes=1)
    fronts = (3 * (size.n1 + 1) + 2 * (size.m + 1)) * (size.k + 3)
    lane_bytes = 2 * 8 * (fronts + (3 * int(_cells(size)) if slots > 1 else 0) + 8 * slots)
    classes = _class_of(mix.sample.take(mix.sample_is_plain).shapes, mix)
    sampled = np.equal(np.transpose(classes), size).all(axis=1).sum()
    most = min(solver.memory // lane_bytes, _MOST_GPU_LANES)
    return Layout(tiles=1, lanes=gpu_lanes(mix, sampled, slots, most))


def by_fronts(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    """Every variable, the band's optimum included, and the deciding gaps."""
    has_one_k = solver.mix.spec.values["k"].size == 1
    for sizes, members in groups(_class_of(instances.shapes, solver.mix)):
        front = no_arrivals.Front(Shape(*sizes), exact_k=has_one_k)
        program = tile_program(no_arrivals.solve_fronts, front, solver.schedule)
        if not solver.mix.on_gpu:
            program = program._replace(function=common.one_routine(program.function))
        systems = Systems.of(instances, members, int(_slots(front.largest, solver.mix)))
        found = solve_systems(program, _layout(front.largest, solver), instances, systems, solver)
        yield as_batch(systems, found)
