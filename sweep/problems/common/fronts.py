"""Batches for any kernel that goes as a wavefront."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....kernels import common
from ....kernels.common import Instances, Numbers, Positions, Shape
from ...batching import BatchShape, Kernel, Overview, Serves, Solver, by_kind, fill, on_ladder, rounded_up
from ...devices import GpuWork
from ...schema import Results
from .gpu import each_instance

# Shapes of one kind are solved at the size of the largest, so the first rungs keep very unlike ones apart.
_FIRST_RUNGS = Shape(k=8, m=65, n1=128, n2=256)
_MOST_KEPT_BYTES = 2**27
_MOST_STARTS = 2**14
_QUICK_SECONDS = 0.002  # a system that takes less shares its batch with others


def _rounded(shape: Shape, overview: Overview) -> Shape:
    k, *others = overview.largest
    largest = k, *rounded_up(np.array(others) + 1, overview.tuning.size_steps) - 1
    sizes = (
        on_ladder(size + 1, 8, rung, least=rung) - 1 for size, rung in zip(shape, _FIRST_RUNGS, strict=True)
    )
    return Shape(*map(np.minimum, sizes, largest))


def _cells(size: Shape) -> np.ndarray:
    return (size.n1 + 1) * (size.n2 + (size.k + 1) * (size.n1 + 1)) + (size.k + 1) * (size.m + 1) ** 2


def _lane_bytes(numbers: int, size: Shape) -> Numbers:
    return 16 * (numbers * (size.n1 + 1) + 6 * (size.m + 1)) * (size.k + 3)


class ByFronts(NamedTuple):
    """`kernel()(tile, wave, schedule, *more)` has `numbers` in a cell, which takes `cell_seconds` on a CPU.

    `more` gives any further static arguments, which are whole numbers, for each instance.
    """

    kernel: Callable[[], Callable]
    serves: Serves
    numbers: int
    cell_seconds: float
    more: Callable[[Instances], list[np.ndarray]] = lambda instances: []
    extras: tuple[str, ...] = ()
    effort: int = 1

    def seconds(self, instances: Instances, overview: Overview) -> np.ndarray:
        cells = _cells(_rounded(instances.shape, overview))
        return 1e-7 + self.cell_seconds * cells / overview.starts_per_lane(_MOST_STARTS)

    def gpu_work(self, instances: Instances, overview: Overview) -> GpuWork:
        size = _rounded(instances.shape, overview)
        fronts = size.n2 + (size.k + 1) * (size.n1 + size.m + 2)
        system = GpuWork(1.3 * self.numbers * fronts, 45 * self.numbers * _cells(size), compile_seconds=4)
        return each_instance(overview, system, _lane_bytes(self.numbers, size))

    def _kind(self, instances: Instances, overview: Overview) -> list[np.ndarray]:
        return [*_rounded(instances.shape, overview), *self.more(instances)]

    def solve(
        self, results: Results, instances: Instances, solver: Solver, chosen: Positions = slice(None)
    ) -> None:
        overview, some = solver.overview, instances.take(chosen)
        starts, has_one_k = overview.starts_per_lane(_MOST_STARTS), overview.spec.values["k"].size == 1
        for (k, m, n1, n2, *more), members, share in by_kind(some, overview, self.serves, self._kind):
            size = Shape(k, m, n1, n2)
            kept = self.numbers * int(_cells(size))
            wave = common.Wavefront(size, has_one_k, keeps_fronts=starts > 1 and 8 * kept <= _MOST_KEPT_BYTES)
            kernel = Kernel(
                self.kernel(),
                (wave, solver.schedule, *more),
                on_cpu=BatchShape(tiles=16 if _cells(size) * self.cell_seconds < _QUICK_SECONDS else 1),
                lane_bytes=_lane_bytes(self.numbers, size) + 16 * (kept * wave.keeps_fronts + 8 * starts),
                share=share,
                extras=self.extras,
                effort=self.effort,
            )
            members = members if isinstance(chosen, slice) else chosen[members]
            fill(results, kernel, instances, members, solver, starts)
