"""Parameters in, datasets out: one instance, or millions streamed to a store."""

from typing import TYPE_CHECKING

from ..kernels.common import lazy_exports

if TYPE_CHECKING:
    from .instance import simulate, solve, solve_exact, solve_stage
    from .logs import fit
    from .running import run
    from .schema import DamagedStoreError, InputError, Workload
    from .store import open_sweep
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "DamagedStoreError",
    "InputError",
    "Workload",
    "fit",
    "open_sweep",
    "run",
    "simulate",
    "solve",
    "solve_exact",
    "solve_stage",
]
