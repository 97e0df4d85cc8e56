"""Questions put to results: boundaries, queries, plans, checks, plots and the explorer."""

from typing import TYPE_CHECKING

from ..kernels.common import lazy_exports

if TYPE_CHECKING:
    from .boundary import boundaries
    from .checks import verify
    from .explorer import explore
    from .planning import least_machines
    from .plots import boundary_curves, deadline_plot, line_plot, phase_diagram, policy_map, value_map
    from .queries import annotated, count, query, summary
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "annotated",
    "boundaries",
    "boundary_curves",
    "count",
    "deadline_plot",
    "explore",
    "least_machines",
    "line_plot",
    "phase_diagram",
    "policy_map",
    "query",
    "summary",
    "value_map",
    "verify",
]
