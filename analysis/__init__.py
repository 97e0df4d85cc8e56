"""Questions put to results: boundaries, queries, checks and plots."""

from .boundary import boundaries
from .checks import verify
from .curves import boundary_curves
from .maps import phase_diagram, value_map
from .policy import policy_map
from .queries import count, query, summary

__all__ = [
    "boundaries",
    "boundary_curves",
    "count",
    "phase_diagram",
    "policy_map",
    "query",
    "summary",
    "value_map",
    "verify",
]
