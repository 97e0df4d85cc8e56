"""One instance in depth: `solve`, `simulate` and their kin."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .exact import solve_exact
    from .policies import Action, actions, idle_machines, policy_table
    from .refusals import misfit_text
    from .simulating import simulate
    from .sketch import Sketch, quick_sketch, sketch_of
    from .solving import solve, solve_spec
    from .staging import solve_stage
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Action",
    "Sketch",
    "actions",
    "idle_machines",
    "misfit_text",
    "policy_table",
    "quick_sketch",
    "simulate",
    "sketch_of",
    "solve",
    "solve_exact",
    "solve_spec",
    "solve_stage",
]
