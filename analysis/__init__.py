"""Questions put to results: boundaries, queries, checks and plots."""

from typing import TYPE_CHECKING

from ..sweep.lazy import lazy_names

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

if TYPE_CHECKING:
    from .boundary import boundaries
    from .checks import verify
    from .curves import boundary_curves
    from .maps import phase_diagram, value_map
    from .policy import policy_map
    from .queries import count, query, summary
else:
    __getattr__ = lazy_names(
        __name__,
        boundary=["boundaries"],
        checks=["verify"],
        curves=["boundary_curves"],
        maps=["phase_diagram", "value_map"],
        policy=["policy_map"],
        queries=["count", "query", "summary"],
    )
