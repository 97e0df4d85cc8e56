"""Which device works, with what memory and cores, and how its work is compiled and shown."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .cards import A100, CONSUMER, START_SECONDS, Cost, GpuWork, card_like
    from .choosing import (
        LARGEST_GPU_BATCH_BYTES,
        batch_memory,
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
    from .compiling import compile_for
    from .progress import meanwhile, progress_line
    from .resources import free_memory, memory_taken, usable_cores
else:
    __getattr__, __dir__ = lazy_exports(__name__)
