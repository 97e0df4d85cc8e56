"""The table of methods: which kernel serves which instances, with its limits, cost and batching.

Kernels are named inside lambdas, so that checking a request against the table does not load JAX.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...kernels import no_arrivals, reference
from ...kernels.common import Phase, Shape, Status, longest_queue, row_length, window_states
from ..schema import MAKESPANS, Spec, Values, has_arrivals, has_unequal_needs, in_lowest_terms, shape_of
from .arrival_batches import MOST_WITH_ARRIVALS, arrival_seconds, by_corner, by_growing_box
from .deadline_answers import by_integration
from .deadline_boxes import deadline_seconds
from .deadline_sizes import MOST_STATES, MOST_TICKS, MOST_UPDATES, demand_in_request
from .front_batches import by_fronts, front_seconds
from .instances import Batch, Instances, OneInstance
from .mix import Mix, once_for_each_mix
from .need_batches import MOST_TRIALS, by_allocations, need_seconds, trials
from .row_batches import ByRows, by_masked_rows, masked_seconds, worth_a_program
from .solver import Solver
from .state_maps import box_map, needs_map, unstable_map, window_map

if TYPE_CHECKING:
    from ...kernels.reference import Opinion, StateMap

Batching = Callable[[Instances, float, Solver], Iterator[Batch]]  # the float is `tol`
Cost = Callable[[Shape, Mix], np.ndarray]


class Limit(NamedTuple):
    """A grid is checked at its corners alone, so `size` should be largest at one of them. `most` may be 0."""

    size: Callable[[Values], np.ndarray]
    most: int
    cause: str
    fix: str


@dataclass(frozen=True)
class Method:
    """One way to solve. An instance gets its variables from every method that serves it.

    Attributes:
        serves: which of some instances it is for, in a sweep of some mix.
        seconds: the time for each, roughly, on one core. Pieces and blocks are sized by it.
        solve: gives its variables. Inside the band, `makespan` may be the better rule's.
        band: gives the optimal `makespan` there, and what that adds to `error`.
        gaps: gives the fields of `RuleGaps`, from which boundaries are found.
        limits: the sizes that are refused.
        builds_on: variables of earlier methods, which it is given among the optional parameters.
        timed: whether it reads the deadline and confidence. If not, it solves once for all of them.
        iterates: whether an instance can miss `tol`.
        state_map: gives the maps of `solve`.
        second_opinion: solves an instance again for `verify`.
    """

    name: str
    serves: Callable[[Instances, Mix], np.ndarray]
    seconds: Callable[[Instances, Mix], np.ndarray]
    solve: Batching
    band: Batching | None = None
    gaps: Batching | None = None
    limits: tuple[Limit, ...] = ()
    builds_on: tuple[str, ...] = ()
    timed: bool = False
    iterates: bool = False
    state_map: Callable[[Spec, Phase], "StateMap"] | None = None
    second_opinion: Callable[[OneInstance], "Opinion | None"] | None = None


def _deciding_cells(shape: Shape) -> np.ndarray:
    return 4 * window_states(shape._replace(n1=0, n2=0))  # each carries an error bound too


def _rule_cells(shape: Shape) -> np.ndarray:
    """The cost of everything but the band, in cells of a priority rule."""
    under_q1 = np.minimum(shape.n1 + 1, shape.m) * row_length(shape)
    return under_q1 + shape.n1 * shape.m + _deciding_cells(shape)


def _limit_with_arrivals(name: str) -> Limit:
    def size(values: Values) -> np.ndarray:
        return in_lowest_terms(values)[name] * has_arrivals(values)

    return Limit(size, MOST_WITH_ARRIVALS[name], f"{name} is {{:,}} with arrivals", f"lower {name}")


def _never_empty(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    shapes = instances.shapes
    results = dict.fromkeys(MAKESPANS, np.where(shapes.n1 + shapes.n2 == 0, 0, np.inf))
    results |= dict.fromkeys(("phase", "phase_from_start"), np.array(Phase.UNDEFINED))
    yield Batch(slice(None), results | {"error": np.array(np.nan), "status": np.array(Status.UNSTABLE)})


_RULES = ByRows(lambda: no_arrivals.solve_rules, _rule_cells)
_WINDOW = ByRows(lambda: no_arrivals.solve_window, lambda shape: 3 * window_states(shape), share=1 / 16)
_GAPS = ByRows(lambda: no_arrivals.solve_gaps, _deciding_cells, gives_gaps=True)
_WINDOW_LIMITS = (
    Limit(
        lambda values: window_states(shape_of(in_lowest_terms(values))),
        10**9,
        "the window has {:,} states",
        "lower n1, n2, k or m",
    ),
    Limit(
        lambda values: longest_queue(shape_of(in_lowest_terms(values))),
        2_000_000,
        "Q2 can reach {:,} jobs",
        "lower n1, n2 or k",
    ),
)
_NEED_LIMITS = (
    Limit(
        lambda values: has_unequal_needs(values) & has_arrivals(values),
        0,
        "unequal needs cannot have arrivals, since whether the system is stable would depend on the policy",
        "make need1 and need2 equal, or leave out lam and load",
    ),
    Limit(trials, MOST_TRIALS, "the window's states times their allocations are {:,}", "lower n1, n2 or k"),
)
_DEADLINE_LIMITS = (
    Limit(
        lambda values: demand_in_request(values).states,
        MOST_STATES,
        "the deadline or confidence needs {:,.0f} states",
        "lower n1, n2, k or the load",
    ),
    Limit(
        lambda values: demand_in_request(values).ticks,
        MOST_TICKS,
        "the rates are too far apart, or the wait too long, to integrate: it takes about {:.2g} time steps",
        "bring mu1 and mu2 closer, or lower the deadline, the confidence or the load",
    ),
    Limit(
        lambda values: demand_in_request(values).updates,
        MOST_UPDATES,
        "the deadline or confidence needs about {:.2g} updates (states times time steps)",
        "lower n1, n2, k, the load, the deadline or the confidence",
    ),
)


def _row_seconds(shape: Shape, mix: Mix) -> np.ndarray:
    return 6e-8 + _RULES.seconds(shape, mix) + _WINDOW.seconds(shape, mix) / 3


def _masked_seconds(shape: Shape, mix: Mix) -> np.ndarray:
    return 3e-7 + masked_seconds(_rule_cells(shape), mix) + _WINDOW.seconds(shape, mix) / 3


@once_for_each_mix
def _quickest(mix: Mix) -> Cost:
    """The order of work for instances without arrivals, named by its cost."""
    if mix.on_gpu:
        return front_seconds
    shapes = mix.sample.take(mix.sample_is_plain).shapes
    totals = {
        cost: cost(shapes, mix).sum() * mix.weight for cost in (_row_seconds, _masked_seconds, front_seconds)
    }
    totals[_row_seconds] -= worth_a_program(mix)
    return min(totals, key=totals.__getitem__)


def _without_arrivals(
    name: str, seconds: Cost, solve: Batching, band: Batching | None, gaps: Batching
) -> Method:
    return Method(
        f"no arrivals, {name}",
        serves=lambda instances, mix: instances.is_plain & (_quickest(mix) is seconds),
        seconds=lambda instances, mix: seconds(instances.shapes, mix),
        solve=solve,
        band=band,
        gaps=gaps,
        limits=_WINDOW_LIMITS,
        state_map=window_map,
        second_opinion=lambda one: reference.decimal_opinion(one.mu1, one.mu2, one.p, one.shape),
    )


METHODS = [
    _without_arrivals("by rows", _row_seconds, solve=_RULES, band=_WINDOW, gaps=_GAPS),
    _without_arrivals("by masked rows", _masked_seconds, solve=by_masked_rows, band=_WINDOW, gaps=_GAPS),
    _without_arrivals("by fronts", front_seconds, solve=by_fronts, band=None, gaps=by_fronts),
    Method(
        "unequal needs",
        serves=lambda instances, mix: (instances.loads == 0) & instances.is_unequal,
        seconds=need_seconds,
        solve=by_allocations,
        limits=_NEED_LIMITS,
        state_map=needs_map,
        second_opinion=lambda one: reference.needs_opinion(one.mu1, one.mu2, one.p, one.shape, one.needs),
    ),
    Method(
        "arrivals",
        serves=lambda instances, mix: (instances.loads > 0) & (instances.loads < 1),
        seconds=lambda instances, mix: arrival_seconds(instances.shapes, mix),
        solve=by_corner,
        band=by_growing_box,
        gaps=by_corner,
        limits=(_limit_with_arrivals("m"), _limit_with_arrivals("k")),
        iterates=True,
        state_map=box_map,
        second_opinion=lambda one: reference.sparse_opinion(one.mu1, one.mu2, one.p, one.load, one.shape),
    ),
    Method(
        "unstable",
        serves=lambda instances, mix: instances.loads >= 1,
        seconds=lambda instances, mix: np.full(instances.size, 1e-7),
        solve=_never_empty,
        state_map=unstable_map,
    ),
    Method(
        "deadlines",
        serves=lambda instances, mix: np.array(mix.is_timed),
        seconds=deadline_seconds,
        solve=by_integration,
        limits=_DEADLINE_LIMITS,
        builds_on=("makespan_q1", "makespan_q2"),
        timed=True,
    ),
]
