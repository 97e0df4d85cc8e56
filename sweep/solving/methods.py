"""The table of methods: which kernel serves which instances, with its limits, cost and batching.

Kernels are named inside lambdas, so that checking a request against the table does not load JAX.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...kernels import no_arrivals, reference
from ...kernels.common import Phase, Shape, Status, longest_queue, row_length, window_states
from ..schema import MAKESPANS, Values, has_arrivals, shape_of
from .arrival_batches import MOST_WITH_ARRIVALS, by_corner, by_growing_box, corner_of
from .devices import Solver
from .instances import Batch, Instances, OneInstance
from .state_maps import box_map, unstable_map, window_map
from .tile_batches import Tiled, TiledGaps

if TYPE_CHECKING:
    from ...kernels.reference import Opinion, StateMap

Batching = Callable[[Instances, float, Solver], Iterator[Batch]]  # the float is `tol`
_BAND_SHARE = 0.02


class Limit(NamedTuple):
    """`size` must not fall as any parameter rises, so that a grid is checked at its largest values alone."""

    size: Callable[[Values], np.ndarray]
    most: int
    cause: str
    fix: str


@dataclass(frozen=True)
class Method:
    """One way to solve. An instance gets its variables from every method that serves it.

    Attributes:
        serves: which of some instances it is for.
        seconds: the time for each, on one 2 GHz core.
        solve: gives its variables. Inside the band, `makespan` may be the better rule's.
        band: gives the optimal `makespan` there, and what that adds to `error`.
        gaps: gives the fields of `RuleGaps`, from which boundaries are found.
        limits: the sizes that are refused.
        iterates: whether an instance can miss `tol`.
        uses_lapack: whether it may call LAPACK in a sweep with these largest values.
        state_map: gives the maps of `solve`.
        second_opinion: solves an instance again for `verify`.
    """

    name: str
    serves: Callable[[Instances], np.ndarray]
    seconds: Callable[[Shape], np.ndarray]
    solve: Batching
    band: Batching | None = None
    gaps: Batching | None = None
    limits: tuple[Limit, ...] = ()
    iterates: bool = False
    uses_lapack: Callable[[Values], object] = lambda values: False
    state_map: Callable[[OneInstance, Phase, float], "StateMap"] | None = None
    second_opinion: Callable[[OneInstance], "Opinion | None"] | None = None


def _deciding_cells(shape: Shape) -> np.ndarray:
    return 4 * window_states(shape._replace(n1=0, n2=0))  # each carries an error bound too


def _rule_cells(shape: Shape) -> np.ndarray:
    """The cost of everything but the band, in cells of a priority rule."""
    under_q1 = np.minimum(shape.n1 + 1, shape.m) * row_length(shape)
    return under_q1 + shape.n1 * shape.m + _deciding_cells(shape)


def _limit_with_arrivals(name: str) -> Limit:
    def size(values: Values) -> np.ndarray:
        return values[name] * has_arrivals(values)

    return Limit(size, MOST_WITH_ARRIVALS[name], f"{name} is {{:,}} with arrivals", f"lower {name}")


def _never_empty(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    shapes = instances.shapes
    results = dict.fromkeys(MAKESPANS, np.where(shapes.n1 + shapes.n2 == 0, 0, np.inf))
    results |= dict.fromkeys(("phase", "phase_from_start"), np.array(Phase.UNDEFINED))
    yield Batch(slice(None), results | {"error": np.array(np.nan), "status": np.array(Status.UNSTABLE)})


METHODS = [
    Method(
        "no arrivals",
        serves=lambda instances: instances.load == 0,
        seconds=lambda shape: 1e-7 + 4e-10 * _rule_cells(shape) + _BAND_SHARE * 2e-9 * window_states(shape),
        solve=Tiled(lambda: no_arrivals.solve_rules, _rule_cells),
        band=Tiled(lambda: no_arrivals.solve_window, window_states, shrink=8),
        gaps=TiledGaps(lambda: no_arrivals.solve_gaps, _deciding_cells),
        limits=(
            Limit(
                lambda values: window_states(shape_of(values)),
                10**9,
                "the window has {:,} states",
                "lower n1, n2, k or m",
            ),
            Limit(
                lambda values: longest_queue(shape_of(values)),
                2_000_000,
                "Q2 can reach {:,} jobs",
                "lower n1, n2 or k",
            ),
        ),
        state_map=window_map,
        second_opinion=lambda one: reference.decimal_opinion(one.mu1, one.mu2, one.p, one.shape),
    ),
    Method(
        "arrivals",
        serves=lambda instances: (instances.load > 0) & (instances.load < 1),
        seconds=lambda shape: 5e-7 * corner_of(shape)[1] ** 3,
        solve=by_corner,
        band=by_growing_box,
        gaps=by_corner,
        limits=(_limit_with_arrivals("m"), _limit_with_arrivals("k")),
        iterates=True,
        uses_lapack=has_arrivals,
        state_map=box_map,
        second_opinion=lambda one: reference.sparse_opinion(*one),
    ),
    Method(
        "unstable",
        serves=lambda instances: instances.load >= 1,
        seconds=lambda shape: np.full(shape.m.size, 1e-7),
        solve=_never_empty,
        state_map=unstable_map,
    ),
]
