"""Solvers for one instance, without JAX: exact and quick answers, maps, and `verify`'s second method."""

from typing import TYPE_CHECKING

from ..common import lazy_exports

if TYPE_CHECKING:
    from .allocating import solve_with_needs
    from .distribution import lateness
    from .opinions import Opinion, decimal_opinion, needs_opinion, sparse_opinion
    from .quick import QuickAnswer, quick_with_arrivals, quick_without_arrivals
    from .scalar import ScalarSolution, solve_scalar
    from .sparse import Model, StateMap, solve_states
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Model",
    "Opinion",
    "QuickAnswer",
    "ScalarSolution",
    "StateMap",
    "decimal_opinion",
    "lateness",
    "needs_opinion",
    "quick_with_arrivals",
    "quick_without_arrivals",
    "solve_scalar",
    "solve_states",
    "solve_with_needs",
    "sparse_opinion",
]
