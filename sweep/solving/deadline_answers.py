"""The variables of a deadline and a confidence: exact for the two rules, and refined for the optimum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.common import EPSILON, Status
from ...kernels.deadlines import (
    NODES,
    Box,
    Policy,
    Traces,
    crossing,
    disagreement,
    interpolated,
    last_above,
    last_tick_needed,
    mixed,
)
from ..schema import FINISH_BY, ON_TIME, Results
from .deadline_batches import Integration, bundles, most_steps, slowest_pace
from .deadline_boxes import boxes_for
from .deadline_sizes import SURELY_ON_TIME, has_future, neglected_chance, simplified
from .instances import Batch, Instances
from .solver import Solver

CHANCE_ACCURACY, TIME_ACCURACY = 1e-6, 1e-5
_OWN_SHARE = 0.9  # of those, for the length of the steps
_MOST_HALVINGS = 12
_BEST_GAIN = 16  # from halving a step, for a method of order 4
_CLEARLY_BELOW = 1e-12


class _Answers(NamedTuple):
    """One policy's L at the deadline and its absolute error, and its time and that one's relative error."""

    late: np.ndarray
    late_error: np.ndarray
    time: np.ndarray
    time_error: np.ndarray


def _deadlines(instances: Instances) -> np.ndarray:
    return instances.optional.get("deadline", np.zeros(instances.size))


def _ticks_to_cross(integration: Integration, level: np.ndarray) -> np.ndarray:
    """A time by which L is surely below `level`. The integration is taken as far as that needs."""
    while True:
        traces = integration.traces()
        known = traces.known[integration.rows]
        above = last_above(traces, integration.rows, level - _CLEARLY_BELOW)
        latest = last_tick_needed(above + 1.0)
        wanted = np.minimum(last_tick_needed(latest), integration.most_steps)
        if (wanted <= known).all():
            return latest
        integration.extend(np.where(above < known, wanted, np.maximum(wanted, 1.25 * above)))


def _under_rule(instances: Instances, box: Box, rule: Policy, solver: Solver) -> _Answers:
    integration = Integration(instances, box, rule, solver)
    neglected = neglected_chance(solver.mix.spec.values)
    rows, ticks = integration.rows, _deadlines(instances) * integration.pace
    integration.extend(last_tick_needed(ticks))
    late = mixed(integration.traces(), rows, ticks)

    def error_of(late: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """What was left outside the box and in the tail, and rounding."""
        return 2 * neglected + 4 * EPSILON * last_tick_needed(ticks) * late

    time, time_error = np.zeros((2, instances.size))
    if "confidence" in instances.optional:
        level = 1 - instances.optional["confidence"]
        latest = _ticks_to_cross(integration, level)
        found, slope = crossing(mixed, integration.traces(), rows, level, latest)
        time, time_error = found / integration.pace, 1e-10 + error_of(level, found) / slope
    return _Answers(late, error_of(late, ticks), time, time_error)


def a_rule_is_best(instances: Instances) -> np.ndarray:
    """Where docs/model.md proves that one of the rules is best at every deadline."""
    k, m, n1, n2 = instances.shapes
    has_no_choice = n2 + k * n1 <= m
    without_arrivals = (instances.mu1 <= instances.mu2) | (instances.p == 1) | (k == 1) | has_no_choice
    return np.where(instances.is_unequal, n1 == 0, (m == 1) | ((instances.load == 0) & without_arrivals))


class _Refinement:
    """The optimum. Its steps are halved until two lengths agree, for each answer on its own."""

    def __init__(self, instances: Instances, box: Box, solver: Solver, better_rule: _Answers) -> None:
        self._instances, self._box, self._solver, self._rule = instances, box, solver, better_rule
        can_gain = ~a_rule_is_best(instances)
        is_open = (_deadlines(instances) > 0) & (better_rule.late > 0)
        self._wants_late, self._wants_time = can_gain & is_open, can_gain & (better_rule.time > 0)
        self._found = _Answers(
            better_rule.late.copy(),
            np.where(self._wants_late, np.inf, 0),
            better_rule.time.copy(),
            np.where(self._wants_time, np.inf, 0),
        )

    @staticmethod
    def _estimate(errors: np.ndarray, members: np.ndarray, seen: np.ndarray) -> None:
        """The minimum's kinks can make two lengths agree better than their order allows."""
        before = errors[members]
        errors[members] = np.maximum(seen, np.where(np.isinf(before), 0, before / _BEST_GAIN))

    def _take_late(self, members: np.ndarray, integration: Integration, fine: Traces, coarse: Traces) -> None:
        asks = self._wants_late[members]
        members, rows = members[asks], integration.rows[asks]
        steps = _deadlines(self._instances)[members] * integration.pace[asks]
        self._found.late[members] = interpolated(fine, rows, steps)
        apart = disagreement(fine, coarse, relative=False)
        self._estimate(self._found.late_error, members, apart[rows, _last_node(steps)])
        self._wants_late &= self._found.late_error > _OWN_SHARE * CHANCE_ACCURACY

    def _take_time(self, members: np.ndarray, integration: Integration, fine: Traces, coarse: Traces) -> None:
        asks = self._wants_time[members]
        members, rows, pace = members[asks], integration.rows[asks], integration.pace[asks]
        level = 1 - self._instances.optional["confidence"][members]
        steps, slope = crossing(interpolated, fine, rows, level, self._rule.time[members] * pace)
        self._found.time[members] = steps / pace
        apart = disagreement(fine, coarse, relative=True)
        self._estimate(self._found.time_error, members, apart[rows, _last_node(steps)] * level / slope)
        self._wants_time &= self._found.time_error > _OWN_SHARE * TIME_ACCURACY

    def answers(self) -> _Answers:
        instances, pace = self._instances, slowest_pace(self._instances, self._box, Policy.BEST)
        coarse, coarse_rows = None, np.zeros(instances.size, int)
        for _ in range(_MOST_HALVINGS):
            affordable = (most_steps(self._box) - NODES - 1) / pace
            self._wants_late &= _deadlines(instances) <= affordable
            self._wants_time &= self._rule.time <= affordable
            members = np.flatnonzero(self._wants_late | self._wants_time)
            if not members.size:
                break
            until = np.where(
                [self._wants_late, self._wants_time], [_deadlines(instances), self._rule.time], 0
            )
            integration = Integration(
                instances.take(members), self._box, Policy.BEST, self._solver, pace[members]
            )
            integration.extend((until.max(axis=0) * pace)[members] + NODES, to_the_end=True)
            fine = integration.traces(cut_tails=False)
            if coarse is not None:
                same_start = np.empty(fine.known.size, int)
                same_start[integration.rows] = coarse_rows[members]
                coarse = Traces(coarse.late[same_start], coarse.known[same_start])
                if self._wants_late.any():
                    self._take_late(members, integration, fine, coarse)
                if self._wants_time.any():
                    self._take_time(members, integration, fine, coarse)
            coarse, coarse_rows[members], pace = fine, integration.rows, 2 * pace
        return self._found


def _last_node(steps: np.ndarray) -> np.ndarray:
    """The last step that the interpolation reads."""
    return np.maximum(steps.astype(int) + NODES // 2, NODES - 1)


def _solve_bundle(instances: Instances, box: Box, narrow: Box, solver: Solver) -> Results:
    q1, q2 = _under_rule(instances, box, Policy.Q1, solver), _under_rule(instances, narrow, Policy.Q2, solver)
    rule = _Answers(
        np.minimum(q1.late, q2.late),
        np.maximum(q1.late_error, q2.late_error),
        np.minimum(q1.time, q2.time),
        np.maximum(q1.time_error, q2.time_error),
    )
    best = _Refinement(instances, box, solver, rule).answers()
    chances = np.clip(1 - np.array([np.minimum(best.late, rule.late), q1.late, q2.late]), 0, 1)
    times = np.minimum(best.time, rule.time), q1.time, q2.time
    errors = {
        "on_time_error": best.late_error + rule.late_error,
        "finish_by_error": best.time_error + rule.time_error,
    }
    return dict(zip(ON_TIME + FINISH_BY, (*chances, *times), strict=True)) | errors


def by_integration(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    """`instances.optional` holds each rule's mean makespan too."""
    asked = dict(instances.optional)
    slower_mean = np.maximum(asked.pop("makespan_q1"), asked.pop("makespan_q2"))
    instances = simplified(instances._replace(optional=asked))
    shapes, deadline, stable = instances.shapes, _deadlines(instances), instances.load < 1
    is_empty = shapes.n1 + shapes.n2 == 0
    is_sure = stable & (deadline >= SURELY_ON_TIME * slower_mean)
    is_plain = is_empty | is_sure | (deadline == 0)
    if "deadline" in asked:
        instances.optional["deadline"] = np.where(is_plain, 0, deadline)

    found = {
        name: np.full(instances.size, np.nan)
        for name in (*ON_TIME, *FINISH_BY, "on_time_error", "finish_by_error")
    }
    members = np.flatnonzero(has_future(instances) & (~is_plain | ("confidence" in asked)))
    some = instances.take(members)
    for box, narrow, bundle in bundles(some, boxes_for(some, solver.mix), solver):
        for name, values in _solve_bundle(some.take(bundle), box, narrow, solver).items():
            found[name][members[bundle]] = values
    for name in ON_TIME:
        found[name][is_plain] = (is_empty | is_sure)[is_plain]
    found["on_time_error"][is_plain] = np.where(is_sure & ~is_empty, 1 / SURELY_ON_TIME, 0)[is_plain]
    for name in (*FINISH_BY, "finish_by_error"):
        found[name][is_empty] = 0
    yield Batch(slice(None), found)

    accurate = found["on_time_error"] <= CHANCE_ACCURACY
    if "confidence" in asked:
        accurate = (accurate | is_plain) & (found["finish_by_error"] <= TIME_ACCURACY)
    yield Batch(np.flatnonzero(stable & ~accurate), {"status": np.array(Status.NOT_CONVERGED)})


def chance_under_q2(instances: Instances, solver: Solver) -> np.ndarray:
    """`on_time_q2` alone, which costs little, for stable instances. NaN if past a limit."""
    instances, chance = simplified(instances), np.full(instances.size, np.nan)
    for _, narrow, bundle in bundles(instances, boxes_for(instances, solver.mix), solver):
        chance[bundle] = 1 - _under_rule(instances.take(bundle), narrow, Policy.Q2, solver).late
    return chance
