"""Which devices solve, and how many threads keep them busy. JAX is loaded only when one is asked for."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..schema import InputError, notice, shown
from .forks import refuse_if_forked
from .resources import usable_cores

if TYPE_CHECKING:
    from jax import Device

_THREADS_PER_GPU = 3  # while one's batches compute, the others prepare, transfer and write
_REPAYS_A_GPU_SECONDS = 30  # on the CPU: starting a GPU and compiling for it take a good part of that
_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_starting = threading.Lock()
_process_is_ours = threading.Event()


def own_this_process() -> None:
    """Say that nothing else here uses JAX, so that it may be started on the CPU alone."""
    _process_is_ours.set()
    os.environ.setdefault("PJRT_NPROC", str(usable_cores()))  # or XLA starts a thread for each of the host's


@contextmanager
def _without_preallocating() -> Iterator[None]:
    """JAX starts every device at once, and by default takes most of a GPU's memory, which others may need."""
    with _starting:
        is_unset = _PREALLOCATE not in os.environ
        os.environ.setdefault(_PREALLOCATE, "false")
        try:
            yield
        finally:
            if is_unset:
                del os.environ[_PREALLOCATE]


def _devices_of(backend: str) -> list["Device"]:
    import jax

    with _without_preallocating():
        try:
            return list(jax.local_devices(backend=backend))
        except (RuntimeError, AssertionError):  # the second when JAX_PLATFORMS names only what is absent
            return []


@cache
def _has_float64(device: "Device") -> bool:
    import jax

    with jax.enable_x64(True), suppress(RuntimeError, TypeError):
        return float(jax.device_put(np.float64(1), device) + 2.0**-40) > 1
    return False


def _usable_gpus() -> list["Device"]:
    """Neither Metal nor a TPU is among JAX's "gpu" devices, and both lack float64."""
    return [device for device in _devices_of("gpu") if _has_float64(device)]


def check_device_kind(kind: str) -> None:
    if kind not in ("auto", "cpu", "gpu"):
        raise InputError(f"device must be auto, cpu or gpu, not {shown(kind)}")


def local_devices(kind: str, cpu_seconds: float = 0) -> list["Device"]:
    """The devices for work that would take so long on one core."""
    check_device_kind(kind)
    refuse_if_forked()
    wants_gpu = kind == "gpu" or (kind == "auto" and cpu_seconds > _REPAYS_A_GPU_SECONDS * usable_cores())
    if not wants_gpu and _process_is_ours.is_set() and "jax" not in sys.modules:
        os.environ["JAX_PLATFORMS"] = "cpu"
    devices = _usable_gpus() if wants_gpu else []
    if kind != "gpu":
        devices = devices or _devices_of("cpu")
    if kind == "auto":
        devices = devices or _usable_gpus()
    if devices:
        return devices
    if kind == "gpu":
        raise InputError(
            "JAX finds no GPU with float64 here: install the cuda extra "
            '(pip install ".[cuda]" in the source folder), or choose the device cpu'
        )
    raise InputError("JAX has no CPU back end here: unset JAX_PLATFORMS, or add cpu to it, as in cuda,cpu")


def uses_gpu_schedule(device: "Device") -> bool:
    """`MAKESPAN_SCHEDULE=gpu` runs a GPU's programs on the CPU, where they can be tested."""
    return device.platform != "cpu" or os.environ.get("MAKESPAN_SCHEDULE") == "gpu"


def thread_count(devices: list["Device"], most: int | None = None) -> int:
    on_cpu = devices[0].platform == "cpu"
    wanted = max(usable_cores(), len(devices)) if on_cpu else _THREADS_PER_GPU * len(devices)
    return min(wanted, most or wanted)


def device_name(devices: list["Device"]) -> str:
    return f"{len(devices)} x {devices[0].device_kind}" if len(devices) > 1 else str(devices[0].device_kind)


def note_gpu(device: "Device") -> None:
    """For results that have no place to say where they were solved."""
    if device.platform != "cpu":
        notice(f"Solving on {device.device_kind}.")
