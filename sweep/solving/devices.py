"""Which devices solve, and how many threads keep them busy. JAX is loaded only when one is asked for."""

import threading
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from ..schema import InputError, shown
from .forks import refuse_if_forked
from .resources import usable_cores

if TYPE_CHECKING:
    from jax import Device

T = TypeVar("T")
_THREADS_PER_GPU = 3  # while one computes, the others transfer and write
_programs: dict[tuple["Device", Hashable], Callable[..., object]] = {}
_compiling = threading.Lock()


class StoppedError(Exception):
    """The run was interrupted, or failed elsewhere, so this work is abandoned."""


class Program(NamedTuple, Generic[T]):
    """A function to compile. Programs with equal keys are the same, down to their arguments' shapes."""

    key: Hashable
    function: Callable[..., T]
    small_steps: bool
    effort: int = 1


@dataclass(frozen=True)
class Solver:
    """A device, and a flag that is checked between its batches."""

    device: "Device"
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def on_cpu(self) -> bool:
        return bool(self.device.platform == "cpu")

    @property
    def memory(self) -> int:
        """Bytes that one thread's batch may take."""
        if self.on_cpu:
            return 2**27
        return int((self.device.memory_stats() or {}).get("bytes_limit", 2**32)) // (4 * _THREADS_PER_GPU)

    def call(self, program: Program[T], *arguments: object) -> T:
        """Run a program, compiling it on this device's first use, and fetch its results."""
        import jax

        from .compiling import compile_for

        key = self.device, program.key
        with jax.enable_x64(True):
            if key not in _programs:
                with _compiling:
                    if key not in _programs and not self.stop.is_set():
                        _programs[key] = compile_for(
                            self.device,
                            program.function,
                            *arguments,
                            small_steps=program.small_steps,
                            effort=program.effort,
                        )
            if self.stop.is_set():
                raise StoppedError
            return jax.device_get(_programs[key](*arguments))


def local_devices(kind: str) -> list["Device"]:
    if kind not in ("auto", "cpu", "gpu"):
        raise InputError(f"device must be auto, cpu or gpu, not {shown(kind)}")
    refuse_if_forked()
    import jax

    try:
        return list(jax.local_devices(backend=None if kind == "auto" else kind))
    except RuntimeError as error:
        if kind != "gpu":
            raise InputError(f"JAX has no usable device: {error}") from None
        raise InputError(
            'JAX finds no GPU here: install the cuda extra (pip install ".[cuda]" in the source folder), '
            "or choose the device cpu"
        ) from None


def thread_count(devices: list["Device"], most: int | None = None) -> int:
    if devices[0].platform == "cpu":
        wanted = max(usable_cores(), len(devices))
    else:
        wanted = _THREADS_PER_GPU * len(devices)
    return min(wanted, most or wanted)


def one_blas_thread() -> AbstractContextManager[object]:
    """Blocks already fill the cores, and LAPACK's own threads would spin against them."""
    import scipy.linalg  # noqa: F401 (JAX borrows its LAPACK, and only a loaded library can be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def device_name(devices: list["Device"]) -> str:
    return f"{len(devices)} x {devices[0].device_kind}" if len(devices) > 1 else str(devices[0].device_kind)
