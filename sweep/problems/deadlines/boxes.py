"""The box in which each instance is integrated. Each size is compiled, so a sweep keeps to a few."""

from typing import NamedTuple

import numpy as np

from ....kernels.common import Instances, distinct
from ....kernels.deadlines import demand_of, has_future, neglected_chance, simplified
from ...batching import Overview, on_ladder, once_per_sweep, rounded_up
from ...schema import TIMED, Values

_UPDATE_SECONDS, _TICK_SECONDS = 3e-9, 2e-7  # for the three policies
_COMPILE_SECONDS = 1.5
_NOTICEABLE_SECONDS = 0.03
_SMALLEST, _UNITS = (8, 16, 16), (1, 8, 8)  # rows of whole cache lines are the quickest


class Boxes(NamedTuple):
    """Each instance's box, which has no rows if it is past a limit. Q2 priority keeps to a `narrow` width."""

    rows: np.ndarray
    width: np.ndarray
    narrow: np.ndarray
    ticks: np.ndarray

    @property
    def sizes(self) -> list[np.ndarray]:
        return [self.rows, self.width, self.narrow]

    @property
    def seconds(self) -> np.ndarray:
        return self.ticks * (_TICK_SECONDS + _UPDATE_SECONDS * self.rows * self.width)


class _Rungs(NamedTuple):
    """Sizes that go down from the `top` ones by a ratio."""

    top: list[int]
    ratio: float

    def rounded(self, needed: Boxes) -> Boxes:
        found = []
        for sizes, top, least, unit in zip(needed.sizes, self.top, _SMALLEST, _UNITS, strict=True):
            size = np.where(sizes > top, on_ladder(sizes, 2, 1), on_ladder(sizes, self.ratio, top, least))
            found.append(np.where(sizes > 0, unit * np.ceil(size / unit), 0).astype(int))
        rows, width, narrow = found
        return Boxes(rows, width, narrow, needed.ticks)


def neglected_in(values: Values) -> float:
    return neglected_chance(values.get("confidence", 0.5))


def _as_largest(instances: Instances, overview: Overview) -> Instances:
    """Each with the start and times of the largest instance that can share its integration."""
    if overview.spec.rows:
        return instances
    asked = [name for name in TIMED if name in instances.extras]
    largest = {name: np.full(instances.size, overview.spec.values[name].max()) for name in asked}
    instances = instances.with_extras(**largest)
    return instances.starting_at(*overview.largest[2:]) if overview.starts > 1 else instances


def _needed(instances: Instances, overview: Overview) -> Boxes:
    neglected, largest = neglected_in(overview.spec.values), _as_largest(instances, overview)
    demand, shape = demand_of(largest, neglected), largest.shape
    if (alone := np.flatnonzero(~demand.fits)).size:
        for column, own in zip(demand, demand_of(instances.take(alone), neglected), strict=True):
            column[alone] = own
    # Under Q2 priority with equal needs, a Q1 job is served only while Q2 holds fewer than m.
    reached = np.where(instances.is_unequal, np.inf, np.maximum(shape.n2 + 1, shape.m + shape.k))
    narrow = np.minimum(demand.width, reached)
    return Boxes(*(np.where(demand.fits, x, 0) for x in (demand.rows, demand.width, narrow, demand.ticks)))


def _needed_in_sample(instances: Instances, overview: Overview) -> Boxes:
    return _needed(simplified(instances.take(np.flatnonzero(has_future(instances)))), overview)


@once_per_sweep
def _rungs(overview: Overview) -> _Rungs:
    needed = _needed_in_sample(overview.sample, overview)
    largest = [max(sizes.max(initial=0), least) for sizes, least in zip(needed.sizes, _SMALLEST, strict=True)]

    def seconds(rungs: _Rungs) -> float:
        boxes = rungs.rounded(needed)
        solving = boxes.seconds.sum() * overview.weight / (overview.asked * overview.starts)
        return solving + _COMPILE_SECONDS * distinct(boxes.sizes)[0].size

    best = min((_Rungs(rounded_up(largest).tolist(), ratio) for ratio in (1e4, 8, 4, 2, 2**0.5)), key=seconds)
    # A small sweep is better off with sizes that others have too.
    for top in (np.maximum(rounded_up(largest, 1), (32, 128, 32)).tolist(), rounded_up(largest, 2).tolist()):
        if seconds(best._replace(top=top)) < seconds(best) + _NOTICEABLE_SECONDS:
            return best._replace(top=top)
    return best


def boxes_for(instances: Instances, overview: Overview) -> Boxes:
    """They depend on the sweep, and not on what else is being solved now."""
    return _rungs(overview).rounded(_needed(instances, overview))


def seconds_for(instances: Instances, overview: Overview) -> np.ndarray:
    seconds = np.full(instances.size, 5e-6)
    sharing = overview.asked * overview.starts
    seconds[has_future(instances)] += _needed_in_sample(instances, overview).seconds / sharing
    return seconds
