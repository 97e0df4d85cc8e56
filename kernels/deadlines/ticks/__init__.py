"""Explicit steps over a box. With arrivals they cost least if the machines are many or the wait is short."""

from typing import TYPE_CHECKING

from ...common import lazy_exports

if TYPE_CHECKING:
    from .answers import by_ticks, under_rule
    from .demand import Box, Policy, box_needed
    from .growth import by_growing
    from .integration import ROOM, Advance, Integrator
    from .policies import allocations_by_ticks
    from .stepping import advance
else:
    __getattr__, __dir__ = lazy_exports(__name__)
