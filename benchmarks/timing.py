"""Timing that is fair on a noisy machine: rivals take turns, and each keeps its best round."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
import xarray as xr

from .sizes import sized

Finding = tuple[str, str, str]
MAKESPANS = ("makespan", "makespan_q1", "makespan_q2")
_CORES = sorted(os.sched_getaffinity(0))


def _pin(allowed: list[int]) -> None:
    for thread in os.listdir("/proc/self/task"):  # noqa: PTH208
        with suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread), allowed)


@contextmanager
def cores(count: int) -> Iterator[None]:
    """Hold every thread of this process to some cores."""
    _pin(_CORES[:count])
    try:
        yield
    finally:
        _pin(_CORES)


def best_seconds(rivals: dict[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    best = dict.fromkeys(rivals, np.inf)
    for _ in range(sized(rounds, 1)):
        for name, rival in rivals.items():
            started = time.perf_counter()
            rival()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def span(seconds: float) -> str:
    unit, size = next((x for x in (("s", 1), ("ms", 1e-3)) if seconds >= x[1]), ("µs", 1e-6))
    return f"{seconds / size:.3g} {unit}"


def faster(measure: str, ours: float, theirs: float) -> Finding:
    ratio = theirs / ours
    decimals = 0 if ratio >= 20 else 1 if ratio >= 2 else 2
    return (
        measure,
        f"{ratio:,.{decimals}f}× {'faster' if ratio > 1 else 'the speed'}",
        f"{span(ours)} against {span(theirs)}",
    )


def slower(measure: str, this: float, base: float) -> Finding:
    return measure, f"{this / base:.2f}× the time", f"{span(this)} against {span(base)}"


def flat(dataset: xr.Dataset, *names: str) -> np.ndarray:
    return np.array([dataset[name].broadcast_like(dataset["phase"]).values.ravel() for name in names])
