"""The maths: arrays in, arrays out. Callers turn JAX's 64-bit mode on themselves."""

from .no_arrivals import solve_batch
from .results import Phase, Solution, Status
from .stages import Stage, solve_stages

__all__ = ["Phase", "Solution", "Stage", "Status", "solve_batch", "solve_stages"]
