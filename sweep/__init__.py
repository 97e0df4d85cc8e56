"""Parameters in, datasets out: one instance, or millions streamed to a store."""

from .errors import DamagedStoreError, InputError
from .reading import open_sweep
from .runner import run
from .simulating import simulate
from .single import solve, solve_exact, solve_stage

__all__ = ["DamagedStoreError", "InputError", "open_sweep", "run", "simulate", "solve", "solve_exact", "solve_stage"]
