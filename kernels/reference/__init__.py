"""Solvers for one instance, without JAX: exact and quick answers, maps, and `verify`'s second method."""

from typing import TYPE_CHECKING

from ..common import lazy_exports

if TYPE_CHECKING:
    from .distribution import lateness
    from .opinions import Opinion, decimal_opinion, sparse_opinion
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
    "quick_with_arrivals",
    "quick_without_arrivals",
    "solve_scalar",
    "solve_states",
    "sparse_opinion",
]
