"""What a sweep will cost, from a model of the kernels fitted to one 2 GHz core. Nothing is solved."""

from math import prod
from typing import NamedTuple

import numpy as np

from ..kernels.scalar import window_states
from .arrival_batches import corner_of
from .blocks import Plan
from .engine import rule_cells
from .limits import MOST_WITH_ARRIVALS, shape_of
from .parameters import load_of
from .spec import Spec
from .variables import BYTES_PER_INSTANCE, VARIABLES

_BAND_SHARE = 0.02
_LIBRARY_BYTES = 350e6
_WORKING_BYTES_PER_INSTANCE = 120


class Estimate(NamedTuple):
    instances: int
    blocks: int
    files: int
    disk_bytes: float
    memory_bytes: float
    seconds: float


def seconds_per_instance(spec: Spec) -> float:
    """The mean over a fixed sample, so that the same specification always gets the same block plan."""
    golden_steps = np.arange(256) * 0.6180339887498949 % 1
    sample = spec.at((golden_steps * spec.count).astype(np.int64))
    shape, load = shape_of(sample), load_of(sample)
    closed = 1e-7 + 4e-10 * rule_cells(shape) + _BAND_SHARE * 2e-9 * window_states(shape)
    _, width = corner_of(*(np.minimum(sample[name], MOST_WITH_ARRIVALS[name]) for name in ("k", "m")))
    return float(np.mean(np.where(load == 0, closed, np.where(load < 1, 5e-7 * width**3, 1e-7))))


def estimate(spec: Spec, plan: Plan, threads: int) -> Estimate:
    threads = min(threads, len(plan))
    return Estimate(
        instances=spec.count,
        blocks=len(plan),
        files=len(plan) * (len(VARIABLES) + 1),
        disk_bytes=len(plan) * prod(plan.chunks) * (BYTES_PER_INSTANCE - 3),  # the codes compress to nothing
        memory_bytes=_LIBRARY_BYTES + threads * prod(plan.chunks) * _WORKING_BYTES_PER_INSTANCE,
        seconds=2 + spec.count * seconds_per_instance(spec) / threads,
    )
