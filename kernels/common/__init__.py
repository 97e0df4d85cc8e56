"""What every kernel shares: codes, shapes, array helpers and the form of a result."""

from typing import TYPE_CHECKING

from .lazy import lazy_exports

if TYPE_CHECKING:
    from .allocations import Machines, filled_up, option_count, options
    from .arrays import Index, as_float64, at, edge_idle, lesser, put, real
    from .codes import EPSILON, UNDERFLOW, Phase, Status
    from .results import Optimum, RuleGaps, Solution, TileResult, assemble, phase_of
    from .routines import hints_are_on, one_routine
    from .schedule import Schedule
    from .shapes import (
        Shape,
        Whole,
        deciding_window,
        has_choice,
        last_x2,
        longest_queue,
        reaches_deciding_state,
        row_length,
        states_from_start,
        static_shape,
        window_states,
    )
    from .tiles import Rates, Scratch, Tile, over_rows, over_tiles
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "EPSILON",
    "UNDERFLOW",
    "Index",
    "Machines",
    "Optimum",
    "Phase",
    "Rates",
    "RuleGaps",
    "Schedule",
    "Scratch",
    "Shape",
    "Solution",
    "Status",
    "Tile",
    "TileResult",
    "Whole",
    "as_float64",
    "assemble",
    "at",
    "deciding_window",
    "edge_idle",
    "filled_up",
    "has_choice",
    "hints_are_on",
    "last_x2",
    "lazy_exports",
    "lesser",
    "longest_queue",
    "one_routine",
    "option_count",
    "options",
    "over_rows",
    "over_tiles",
    "phase_of",
    "put",
    "reaches_deciding_state",
    "real",
    "row_length",
    "states_from_start",
    "static_shape",
    "window_states",
]
