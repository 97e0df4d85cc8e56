"""The chance of being empty by a deadline, at best and under each rule."""

from typing import TYPE_CHECKING

from ..common import lazy_exports

if TYPE_CHECKING:
    from .boxes import TICKS_IN_A_STEP, Box, Chain, Policy, extents, time_until, total_rate
    from .curves import (
        NODES,
        Traces,
        crossing,
        disagreement,
        interpolated,
        last_above,
        last_tick_needed,
        mixed,
    )
    from .stepping import advance
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "NODES",
    "TICKS_IN_A_STEP",
    "Box",
    "Chain",
    "Policy",
    "Traces",
    "advance",
    "crossing",
    "disagreement",
    "extents",
    "interpolated",
    "last_above",
    "last_tick_needed",
    "mixed",
    "time_until",
    "total_rate",
]
