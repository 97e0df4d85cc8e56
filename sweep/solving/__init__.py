"""Instances in, results out: the table of methods, batching, compiling, devices and progress."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .arrival_batches import MOST_WITH_ARRIVALS
    from .choices import Options
    from .deadline_answers import chance_under_q2
    from .deadline_maps import (
        UNRESOLVED,
        best_by_time_left,
        choice_can_matter,
        states_needed,
        time_that_matters,
        time_to_show,
        with_deadline,
    )
    from .devices import (
        check_device_kind,
        device_name,
        expect_more_work,
        explaining_memory,
        local_devices,
        note_gpu,
        own_this_process,
        thread_count,
        uses_gpu_schedule,
    )
    from .engine import (
        deciding_gaps,
        first_past_limit,
        methods_for,
        on_device,
        seconds_each,
        solve_into,
        solver_for,
        within_limits,
    )
    from .instances import Instances, OneInstance, Positions, groups
    from .mix import Mix, spread_out
    from .progress import meanwhile, progress_line
    from .resources import free_memory, memory_taken
    from .solver import Solver, StoppedError
    from .state_maps import map_size
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "MOST_WITH_ARRIVALS",
    "UNRESOLVED",
    "Instances",
    "Mix",
    "OneInstance",
    "Options",
    "Positions",
    "Solver",
    "StoppedError",
    "best_by_time_left",
    "chance_under_q2",
    "check_device_kind",
    "choice_can_matter",
    "deciding_gaps",
    "device_name",
    "expect_more_work",
    "explaining_memory",
    "first_past_limit",
    "free_memory",
    "groups",
    "local_devices",
    "map_size",
    "meanwhile",
    "memory_taken",
    "methods_for",
    "note_gpu",
    "on_device",
    "own_this_process",
    "progress_line",
    "seconds_each",
    "solve_into",
    "solver_for",
    "spread_out",
    "states_needed",
    "thread_count",
    "time_that_matters",
    "time_to_show",
    "uses_gpu_schedule",
    "with_deadline",
    "within_limits",
]
