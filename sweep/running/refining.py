"""A grid solved in memory from coarse to fine, for someone who is watching it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from math import ceil

import numpy as np
import xarray as xr

from ..batching import Overview
from ..devices import local_devices, thread_count
from ..engine import cost_of, seconds_each
from ..schema import Spec, empty_results
from ..store import as_dataset, attributes_of
from .local import run_locally
from .options import Options, partition_for
from .work import Job

_FIRST_PASS_SECONDS = 0.1
_STRIDE = 4  # so that, on two axes, the coarse passes add a fifteenth to the work
_FEWEST_VALUES = 8


def _thinned(values: np.ndarray, stride: int) -> np.ndarray:
    if values.size <= _FEWEST_VALUES:
        return values
    count = max(ceil(values.size / stride), _FEWEST_VALUES)
    return values[np.linspace(0, values.size - 1, count).round().astype(int)]


def _passes(spec: Spec, seconds: float) -> list[Spec]:
    """`seconds` is for one instance."""
    passes = [spec]
    while len(passes) == 1 or passes[0].count * seconds > _FIRST_PASS_SECONDS:
        values = {name: _thinned(axis, _STRIDE) for name, axis in passes[0].values.items()}
        coarser = replace(spec, values=values)
        if 2 * coarser.count > passes[0].count:
            break
        passes.insert(0, coarser)
    return passes


def coarse_to_fine(
    spec: Spec, device: str, stop: threading.Event, report: Callable[[float], None]
) -> Iterator[xr.Dataset]:
    """Ever finer grids, of which the last is `run`'s, bit for bit. `report` gets the share that is done.

    Raises `StoppedError` soon after `stop` is set.
    """
    overview = Overview(spec)  # every pass uses the whole grid's programs, so that nothing more is compiled
    devices = local_devices(device, cost_of(overview))
    threads, passes = thread_count(devices), _passes(spec, seconds_each(overview))
    done, total = 0, sum(part.count for part in passes)
    for part in passes:
        partition, results = (
            partition_for(Overview(part), Options(), threads),
            empty_results(spec.variables, part.count),
        )
        tallies = run_locally(
            Job(part, partition, results), range(len(partition)), overview, devices, threads, stop
        )
        with closing(tallies):
            for tally in tallies:
                done += tally.solved
                report(done / total)
        arrays = {name: values.reshape(part.shape) for name, values in results.items()}
        yield as_dataset(part, arrays, attributes_of(part, "") if spec.simulation else {})
