"""Results as matplotlib figures."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .curves import boundary_curves
    from .deadline import deadline_plot
    from .lines import line_plot
    from .maps import phase_diagram, value_map
    from .policy import policy_map
    from .roles import varying_parameters
    from .style import picture_of
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "boundary_curves",
    "deadline_plot",
    "line_plot",
    "phase_diagram",
    "picture_of",
    "policy_map",
    "value_map",
    "varying_parameters",
]
