"""What a whole sweep holds. Programs and batches are chosen from this, never from what remains."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from math import ceil, prod
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ...kernels.common import Shape
from ..schema import NEEDS, TIMED, Spec, has_unequal_needs, in_lowest_terms, shape_of
from .instances import Instances, group_starts

T = TypeVar("T")
_SAMPLE = 2**13
_NEIGHBOURS = 2**16  # instances this close in a sweep's order can be solved together
_LARGEST_GPU_TASK = 2**20


def rounded_up(size: float, steps: int = 16) -> int:
    """To one of so many sizes in each octave, so that similar sweeps share a program."""
    unit = 2 ** max((ceil(size) // steps).bit_length() - 1, 0)
    return ceil(size / unit) * unit


def spread_out(count: int, size: int) -> np.ndarray:
    """Positions below `size`, in steps of the golden ratio, which fall in step with no grid."""
    return (np.arange(1, count + 1) * 0.6180339887498949 % 1 * size).astype(np.int64)


def _distinct_rows(spec: Spec, names: Collection[str]) -> int:
    """Among a table's first rows."""
    columns = [
        spec.values[name][:_NEIGHBOURS] for name in names if name in spec.values and spec.values[name].ndim
    ]
    return group_starts(columns)[1].size if columns else 1


@dataclass(frozen=True, eq=False)
class Mix:
    """`on_gpu` says which schedule the sweep runs on."""

    spec: Spec
    on_gpu: bool = False

    @property
    def is_timed(self) -> bool:
        return any(name in self.spec.values for name in TIMED)

    @cached_property
    def untimed(self) -> "Mix":
        """The sweep without its deadlines and confidences, which is all that the means depend on."""
        values = {name: x for name, x in self.spec.values.items() if name not in TIMED}
        return replace(self, spec=replace(self.spec, values=values))

    @cached_property
    def times(self) -> int:
        """Neighbouring instances that differ only in their deadline or confidence."""
        if not self.is_timed:
            return 1
        if self.spec.rows:
            return min(self.spec.rows, _NEIGHBOURS) // _distinct_rows(self.spec, self.untimed.spec.values)
        return self.spec.count // self.untimed.spec.count

    @cached_property
    def sample(self) -> Instances:
        """The whole sweep, or a fixed sample of it."""
        values = self.spec.values
        axes = {name for name, axis in values.items() if axis.ndim}
        if axes <= {"mu1", "mu2", "p"} and not np.any(values.get("lam", 0)) and not self.is_timed:
            positions = np.arange(1)  # all have one shape and one load, and so one method and cost
        elif self.spec.count > _SAMPLE:
            positions = spread_out(_SAMPLE, self.spec.count)
        else:
            positions = np.arange(self.spec.count)
        return Instances.of(self.spec.at(positions), positions.shape)

    @property
    def sample_is_plain(self) -> np.ndarray:
        return np.broadcast_to(self.sample.is_plain, self.sample.size)

    @property
    def weight(self) -> float:
        """Instances for each in the sample."""
        return self.spec.count / self.sample.size

    @cached_property
    def largest(self) -> Shape:
        corners = in_lowest_terms(self.spec.values if self.spec.rows else self.spec.corners)
        largest = Shape(*(int(whole.max()) for whole in shape_of(corners)))
        # Between a grid's corners, needs can have a smaller common factor, unless they are equal throughout.
        m = int(self.spec.values["m"].max()) if has_unequal_needs(corners).any() else max(largest.m, 1)
        return largest._replace(m=m)

    @cached_property
    def per_shape(self) -> float:
        """Instances that share (k, m, n1, n2) and their needs."""
        names = [name for name in (*Shape._fields, *NEEDS) if name in self.spec.values]
        if self.spec.rows:
            return min(self.spec.rows, _NEIGHBOURS) / _distinct_rows(self.spec, names)
        return self.spec.count / prod(self.spec.values[name].size for name in names)

    @cached_property
    def starts(self) -> int:
        """Neighbouring instances that differ only in their start."""
        values = self.spec.values
        if not (values["n1"].ndim or values["n2"].ndim):
            return 1
        if self.spec.rows:
            return min(self.spec.rows, _NEIGHBOURS) // _distinct_rows(self.spec, values.keys() - {"n1", "n2"})
        return max(min(values["n1"].size * values["n2"].size, int(_NEIGHBOURS / self.per_shape)), 1)

    @property
    def together(self) -> int:
        """Consecutive instances that hold `starts` of each system, each at all its `times`."""
        if self.starts == 1:
            return self.times
        return min(self.spec.rows, _NEIGHBOURS) if self.spec.rows else int(self.starts * self.per_shape)

    def slots(self, most: int) -> int:
        """Starts that one lane carries. Few sizes compile less often, and close ones leave less padding."""
        if not self.on_gpu:
            return min(2 ** (self.starts.bit_length() - 1), most)
        if self.spec.rows:  # its systems may have any number of starts each
            return 1
        return rounded_up(self.starts / ceil(self.starts / most))

    @property
    def task(self) -> int:
        """On a GPU, the instances that one thread takes at a time, whatever a store's blocks are."""
        return min(self.spec.count, _LARGEST_GPU_TASK)


def once_for_each_mix(choose: Callable[[Mix], T]) -> Callable[[Mix], T]:
    """Unlike `functools.cache`, this lets a finished sweep's table be freed."""
    chosen: WeakKeyDictionary[Mix, T] = WeakKeyDictionary()

    @wraps(choose)
    def cached(mix: Mix) -> T:
        if mix not in chosen:
            chosen[mix] = choose(mix)
        return chosen[mix]

    return cached
