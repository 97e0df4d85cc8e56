"""What a sweep will cost, from a model of the kernels fitted to one 2 GHz core. Nothing is solved."""

from math import prod
from typing import NamedTuple

import numpy as np

from ..schema import Spec, bytes_per_instance
from ..solving import Instances, free_memory, total_seconds
from ..store import Plan

_SAMPLE = 256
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
    golden_steps = np.arange(_SAMPLE) * 0.6180339887498949 % 1
    sample = spec.at((golden_steps * spec.count).astype(np.int64))
    return total_seconds(Instances.of(sample, (_SAMPLE,))) / _SAMPLE


def affordable_threads(plan: Plan, wanted: int) -> int:
    """As many as there are blocks for, and memory."""
    bytes_each = prod(plan.chunks) * _WORKING_BYTES_PER_INSTANCE
    return max(min(wanted, len(plan), free_memory() // bytes_each), 1)


def estimate(spec: Spec, plan: Plan, threads: int) -> Estimate:
    threads = affordable_threads(plan, threads)
    floats = {name: x for name, x in spec.variables.items() if not x.codes}  # the codes compress to nothing
    return Estimate(
        instances=spec.count,
        blocks=len(plan),
        files=len(plan) * (len(spec.variables) + 1),
        disk_bytes=len(plan) * prod(plan.chunks) * bytes_per_instance(floats),
        memory_bytes=_LIBRARY_BYTES + threads * prod(plan.chunks) * _WORKING_BYTES_PER_INSTANCE,
        seconds=2 + spec.count * seconds_per_instance(spec) / threads,
    )
