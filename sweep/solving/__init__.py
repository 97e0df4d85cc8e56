"""Instances in, results out: the table of methods, batching, compiling and devices."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .devices import Solver, device_name, local_devices, thread_count
    from .engine import (
        deciding_gaps,
        first_past_limit,
        methods_for,
        solve_into,
        threads_limited,
        total_seconds,
    )
    from .instances import Instances, OneInstance, Positions
    from .resources import free_memory, usable_cores
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Instances",
    "OneInstance",
    "Positions",
    "Solver",
    "deciding_gaps",
    "device_name",
    "first_past_limit",
    "free_memory",
    "local_devices",
    "methods_for",
    "solve_into",
    "thread_count",
    "threads_limited",
    "total_seconds",
    "usable_cores",
]
