"""The chance of being empty by a deadline, at best and under each rule."""

from typing import TYPE_CHECKING

from ..common import lazy_exports

if TYPE_CHECKING:
    from .answers import a_rule_is_best, solve_timed, under_rule
    from .boxes import Box, Policy, box_sizes, time_until
    from .demand import (
        MOST_STATES,
        MOST_TICKS,
        MOST_UPDATES,
        Demand,
        demand_in_request,
        demand_of,
        has_future,
        neglected_chance,
        simplified,
    )
    from .integration import ROOM, Advance, Integrator
    from .policies import allocations_by_time
    from .stepping import advance
    from .tails import p_tail
else:
    __getattr__, __dir__ = lazy_exports(__name__)
