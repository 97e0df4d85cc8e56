"""Parameters in, datasets out: one instance, or millions streamed to a store."""

from typing import TYPE_CHECKING

from .errors import DamagedStoreError, InputError
from .lazy import lazy_names

__all__ = [
    "DamagedStoreError",
    "InputError",
    "open_sweep",
    "run",
    "simulate",
    "solve",
    "solve_exact",
    "solve_stage",
]

if TYPE_CHECKING:
    from .reading import open_sweep
    from .runner import run
    from .simulating import simulate
    from .single import solve, solve_exact, solve_stage
else:
    __getattr__ = lazy_names(
        __name__,
        reading=["open_sweep"],
        runner=["run"],
        simulating=["simulate"],
        single=["solve", "solve_exact", "solve_stage"],
    )
