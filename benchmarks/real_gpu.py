"""Each kind of sweep on this machine's GPU, against one of its cores."""

import time
from collections.abc import Iterator
from functools import partial

from makespan.sweep import run
from numpy.testing import assert_allclose, assert_array_equal

from .sizes import axis
from .sweeps import ARRIVAL_GRIDS, OTHER_KINDS, STANDARD
from .timing import MAKESPANS, Finding, best_seconds, cores, faster, span

# The grids are larger than the CPU's benchmarks, so that they fill the device.
SWEEPS = {
    "the standard sweep": STANDARD | {"mu1": axis("0.5:8", 4096)},
    **{name: grid | {"p": axis("0:1", 512)} for name, grid in ARRIVAL_GRIDS.items()},
    **OTHER_KINDS,
}


def _on_one_core(request: dict) -> object:
    with cores(1):
        return run(**request, device="cpu", progress=False)


def against_one_core() -> Iterator[Finding]:
    for name, request in SWEEPS.items():
        rivals = {
            "gpu": partial(run, **request, device="gpu", progress=False),
            "cpu": partial(_on_one_core, request),
        }
        started = time.perf_counter()
        found = rivals["gpu"]()
        cold, expected = time.perf_counter() - started, rivals["cpu"]()
        assert_array_equal(found["phase_from_start"], expected["phase_from_start"])
        for variable in MAKESPANS:
            assert_allclose(found[variable], expected[variable], rtol=1e-8 if "load" in request else 1e-12)
        seconds, count = best_seconds(rivals, 2), found["status"].size
        measure, result, times = faster(
            f"{name}, on {found.attrs['device']}", seconds["gpu"] / count, seconds["cpu"] / count
        )
        yield measure, result, f"{times}; {span(cold)} in all with compiling"
