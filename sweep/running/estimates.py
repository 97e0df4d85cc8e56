"""What a sweep will cost, with its time measured on a sample. Nothing is written."""

import time
from math import ceil, prod
from typing import NamedTuple

import numpy as np

from ..schema import bytes_per_instance, empty_results
from ..solving import (
    Instances,
    Mix,
    Solver,
    device_name,
    free_memory,
    progress_line,
    seconds_each,
    solve_into,
    spread_out,
)
from ..store import LARGEST_BLOCK, Plan

_SAMPLE_SECONDS = 1
_SLOWEST_SAMPLE_SECONDS = 10
_STRETCHES = 16
_LIBRARY_BYTES = 350e6
_WORKING_BYTES_PER_INSTANCE = 120


class Estimate(NamedTuple):
    instances: int
    blocks: int
    files: int
    disk_bytes: float
    memory_bytes: float
    seconds: float
    device: str


def affordable_threads(plan: Plan, wanted: int) -> int:
    """As many as there are pieces for, and memory."""
    bytes_each = plan.piece_size * _WORKING_BYTES_PER_INSTANCE
    return max(min(wanted, len(plan.all_pieces), free_memory() // bytes_each), 1)


def _sample(mix: Mix, wanted: int) -> np.ndarray:
    """Stretches of neighbours from all over the sweep, so that they batch as the whole will."""
    count = mix.spec.count
    length = max(ceil(wanted / _STRETCHES), mix.together)
    stretches = ceil(wanted / length)
    if 2 * stretches * length > count:
        return np.arange(count)
    starts = spread_out(stretches, count - length)
    return np.unique(starts[:, None] + np.arange(length))


def _seconds(solver: Solver, threads: int, started_at: float) -> float:
    """For a whole command: this one has imported and compiled what that one would, and solved a sample."""
    spec, modelled = solver.mix.spec, seconds_each(solver.mix)
    if modelled > _SLOWEST_SAMPLE_SECONDS:
        return spec.count * modelled / threads
    positions = _sample(solver.mix, min(ceil(_SAMPLE_SECONDS / modelled), LARGEST_BLOCK))
    instances = Instances.of(spec.at(positions), positions.shape)

    def solve_sample() -> float:
        started = time.perf_counter()
        solve_into(empty_results(spec.variables, instances.size), instances, spec.tol, solver)
        return time.perf_counter() - started

    solve_sample()
    so_far = time.perf_counter() - started_at
    if instances.size == spec.count:
        return so_far
    warm = solve_sample()
    return so_far - warm + warm * spec.count / instances.size / threads


def estimate(solver: Solver, plan: Plan, threads: int, started_at: float) -> Estimate:
    """`started_at` is when the command began, by `time.perf_counter`."""
    spec, threads = solver.mix.spec, affordable_threads(plan, threads)
    floats = {name: x for name, x in spec.variables.items() if not x.codes}  # the codes compress to nothing
    with progress_line("timing a sample"):
        seconds = _seconds(solver, threads if solver.device.platform == "cpu" else 1, started_at)
    return Estimate(
        instances=spec.count,
        blocks=len(plan),
        files=len(plan) * (len(spec.variables) + 1) + 4 * len(spec.coordinates()) + len(spec.variables),
        disk_bytes=len(plan) * prod(plan.chunks) * bytes_per_instance(floats),
        memory_bytes=_LIBRARY_BYTES + threads * plan.piece_size * _WORKING_BYTES_PER_INSTANCE,
        seconds=seconds,
        device=device_name([solver.device]),
    )
