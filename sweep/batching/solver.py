"""Run compiled programs on one device."""

import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ...kernels import common
from .. import devices
from ..devices import explaining_memory, meanwhile
from .overview import Overview, once_per_sweep
from .tuning import Kernel, Tuning, tuning_for

if TYPE_CHECKING:
    from jax import Device

    from ...kernels.common import Schedule, TileResult

_programs: dict[tuple["Device", Hashable], Callable[..., "TileResult"]] = {}
_compiling = threading.Lock()


class StoppedError(Exception):
    """The run was interrupted, or failed elsewhere, so this work is abandoned."""


class Batch(NamedTuple):
    """A program's arguments, and how many of the places in them hold an instance and how many are solved."""

    arguments: tuple
    filled: int
    places: int


def program_of(kernel: Kernel, tuning: Tuning) -> Callable[..., "TileResult"]:
    """The function of a batch's arguments that is compiled."""

    program = partial(
        common.over_tiles, kernel.function, static=kernel.static, extras=kernel.extras, scratch=kernel.scratch
    )
    return common.one_routine(program) if kernel.small_steps and tuning.has_short_loops else program


@once_per_sweep
def _tuned(overview: Overview, tuning: Tuning) -> Overview:
    return overview if tuning is overview.tuning else replace(overview, tuning=tuning)


@dataclass(frozen=True)
class Solver:
    """A device at work on one sweep. `stop` is checked between batches.

    `threads` share it, and `most_lanes` remembers the kernels that ran out of memory there.
    """

    device: "Device"
    overview: Overview
    stop: threading.Event = field(default_factory=threading.Event)
    threads: int = 1
    most_lanes: dict[Hashable, int] = field(default_factory=dict)

    @classmethod
    def on(cls, device: "Device", overview: Overview, **settings: Any) -> "Solver":
        return cls(device, _tuned(overview, tuning_for(device)), **settings)

    @property
    def schedule(self) -> "Schedule":
        return self.overview.tuning.schedule

    def _start(self, kernel: Kernel, batch: Batch) -> "TileResult":
        import jax

        shapes, tuning = (x.shape for x in jax.tree.leaves(batch.arguments)), self.overview.tuning
        key = self.device, (kernel.function, kernel.static, kernel.scratch, kernel.effort, tuning, *shapes)
        with jax.enable_x64(True):
            if key not in _programs:
                with _compiling, meanwhile("compiling"):
                    if key not in _programs and not self.stop.is_set():
                        program, example = program_of(kernel, tuning), batch.arguments
                        _programs[key] = devices.compile_for(
                            self.device, program, *example, effort=kernel.effort
                        )
            if self.stop.is_set():
                raise StoppedError
            return _programs[key](*batch.arguments)

    def run(self, kernel: Kernel, batches: Iterable[Batch]) -> Iterator["TileResult"]:
        """Each batch's results."""
        import jax

        started: list[TileResult] = []
        with explaining_memory():
            for batch in batches:
                started.append(self._start(kernel, batch))
                if len(started) > self.overview.tuning.batches_ahead:
                    yield jax.device_get(started.pop(0))
            yield from map(jax.device_get, started)
