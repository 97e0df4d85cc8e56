"""Results as matplotlib figures."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .curves import boundary_curves
    from .deadline import deadline_plot
    from .maps import phase_diagram, value_map
    from .policy import policy_map
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["boundary_curves", "deadline_plot", "phase_diagram", "policy_map", "value_map"]
