"""Run compiled programs on one device."""

import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar, cast

from ...kernels import common
from .devices import batch_memory, explaining_memory
from .mix import Mix
from .progress import meanwhile

if TYPE_CHECKING:
    from jax import Device

    from ...kernels.common import Schedule

T = TypeVar("T")
_programs: dict[tuple["Device", Hashable], Callable[..., object]] = {}
_compiling = threading.Lock()


class StoppedError(Exception):
    """The run was interrupted, or failed elsewhere, so this work is abandoned."""


class Program(NamedTuple, Generic[T]):
    """A function to compile. Those with equal keys are the same. `effort` is LLVM's optimisation level."""

    key: Hashable
    function: Callable[..., T]
    effort: int = 1


class Call(NamedTuple):
    """A program's arguments, and how many of the places in them hold an instance and how many are solved."""

    arguments: tuple
    filled: int = 1
    places: int = 1


@dataclass(frozen=True)
class Solver:
    """A device at work on one sweep. `stop` is checked between batches.

    `threads` share it, and `most_lanes` remembers the programs that ran out of memory there.
    """

    device: "Device"
    mix: Mix
    stop: threading.Event = field(default_factory=threading.Event)
    threads: int = 1
    most_lanes: dict[Hashable, int] = field(default_factory=dict)

    @property
    def schedule(self) -> "Schedule":
        return common.Schedule(in_rounds=self.mix.on_gpu)

    @property
    def memory(self) -> int:
        """Bytes that one batch may take."""
        return batch_memory(self.device, self.threads) if self.mix.on_gpu else 2**27

    def _start(self, program: Program[T], call: Call) -> T:
        import jax

        from .compiling import compile_for

        key = self.device, (program.key, *(x.shape for x in jax.tree.leaves(call.arguments)))
        with jax.enable_x64(True):
            if key not in _programs:
                with _compiling, meanwhile("compiling"):
                    if key not in _programs and not self.stop.is_set():
                        _programs[key] = compile_for(
                            self.device, program.function, *call.arguments, effort=program.effort
                        )
            if self.stop.is_set():
                raise StoppedError
            return cast(T, _programs[key](*call.arguments))

    def run(self, program: Program[T], calls: Iterable[Call]) -> Iterator[T]:
        """Each call's results. A GPU gets its next batch before the last is fetched, so it never waits."""
        import jax

        started: list[T] = []
        with explaining_memory():
            for call in calls:
                started.append(self._start(program, call))
                if len(started) > self.mix.on_gpu:
                    yield jax.device_get(started.pop(0))
            yield from map(jax.device_get, started)
