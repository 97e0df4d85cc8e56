"""A deadline or a confidence: its limits, its variables, and its entry in the table."""

from functools import partial

import numpy as np

from ....kernels.common import Instances, Status
from ....kernels.deadlines import (
    MOST_STATES,
    MOST_TICKS,
    MOST_UPDATES,
    Demand,
    Policy,
    demand_in_request,
    simplified,
    solve_timed,
    under_rule,
)
from ...batching import Solver
from ...schema import FINISH_BY, ON_TIME, TIMED, Results, Values, instances_of, is_timed
from ..common import Limit, Problem
from .batches import by_box, integrator_of
from .boxes import neglected_in, seconds_for


def _demand(values: Values) -> Demand:
    if not is_timed(values):
        return Demand(*np.zeros((4, 1)))
    return demand_in_request(instances_of(values), neglected_in(values))


def _solve(results: Results, instances: Instances, solver: Solver) -> None:
    slower_mean = np.maximum(results["makespan_q1"], results["makespan_q2"])
    found, is_accurate = solve_timed(
        instances, slower_mean, partial(by_box, solver=solver), integrator_of(solver)
    )
    names = *ON_TIME, "on_time_error", *FINISH_BY, "finish_by_error"
    for name, values in zip(
        names, (*found.chances, found.chance_error, *found.times, found.time_error), strict=True
    ):
        if name in results:
            with np.errstate(over="ignore"):  # an error that is too large for float32 is as good as infinite
                results[name][:] = values
    results["status"][(instances.load < 1) & ~is_accurate] = Status.NOT_CONVERGED


def chance_under_q2(instances: Instances, solver: Solver) -> np.ndarray:
    """`on_time_q2` alone, which costs little, for stable instances. NaN if past a limit."""
    instances, chance = simplified(instances), np.full(instances.size, np.nan)
    for _, narrow, group in by_box(instances, solver):
        chance[group] = 1 - under_rule(instances.take(group), narrow, Policy.Q2, integrator_of(solver)).late
    return chance


PROBLEM: Problem = Problem(
    "deadlines",
    method="uniformization for the rules, and Runge-Kutta steps for the optimum",
    revision=1,
    serves=lambda instances: np.array(is_timed(instances.extras)),
    seconds=seconds_for,
    solve=_solve,
    questions=frozenset(TIMED),
    limits=(
        Limit(
            lambda values: _demand(values).states,
            MOST_STATES,
            "the deadline or confidence needs {:,.0f} states",
            "lower n1, n2, k or the load",
        ),
        Limit(
            lambda values: _demand(values).ticks,
            MOST_TICKS,
            "the rates are too far apart, or the wait too long, to integrate: it takes about "
            "{:.2g} time steps",
            "bring mu1 and mu2 closer, or lower the deadline, the confidence or the load",
        ),
        Limit(
            lambda values: _demand(values).updates,
            MOST_UPDATES,
            "the deadline or confidence needs about {:.2g} updates (states times time steps)",
            "lower n1, n2, k, the load, the deadline or the confidence",
        ),
    ),
)
