"""The optimum's gain over the better rule, by implicit steps that the two take side by side."""

from typing import TYPE_CHECKING

from ...common import lazy_exports

if TYPE_CHECKING:
    from .fronts import all_states_at_once
    from .levels import steps_by_levels
    from .meshes import ORDER, Mesh
    from .policies import Record, allocations_by_steps, map_demand
    from .refinement import Step, at_best
    from .rows import all_rows_at_once, state_by_state
    from .strips import BLOCK_UNIT, STRIP, steps_demand
else:
    __getattr__, __dir__ = lazy_exports(__name__)
