"""What every kernel shares: codes, shapes, array helpers and the form of a result."""

from typing import TYPE_CHECKING

from .lazy import lazy_exports

if TYPE_CHECKING:
    from .arrays import Index, as_float64, at, edge_idle, put, real
    from .codes import EPSILON, UNDERFLOW, Phase, Status
    from .results import Optimum, RuleGaps, Solution, assemble, phase_of
    from .shapes import (
        Shape,
        deciding_window,
        has_choice,
        last_x2,
        longest_queue,
        reaches_deciding_state,
        row_length,
        static_shape,
        window_states,
    )
    from .tiles import Rates, Scratch, run_tiles
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "EPSILON",
    "UNDERFLOW",
    "Index",
    "Optimum",
    "Phase",
    "Rates",
    "RuleGaps",
    "Scratch",
    "Shape",
    "Solution",
    "Status",
    "as_float64",
    "assemble",
    "at",
    "deciding_window",
    "edge_idle",
    "has_choice",
    "last_x2",
    "lazy_exports",
    "longest_queue",
    "phase_of",
    "put",
    "reaches_deciding_state",
    "real",
    "row_length",
    "run_tiles",
    "static_shape",
    "window_states",
]
