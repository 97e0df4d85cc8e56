"""The variables of a deadline and a confidence: exact for the two rules, and refined for the optimum."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..common import EPSILON, Instances, Refinement
from .boxes import Box, Policy
from .curves import NODES, Traces, crossing, disagreement, interpolated, last_above, last_tick_needed, mixed
from .demand import SURELY_ON_TIME, has_future, simplified
from .integration import Integration, Integrator, least_step_rate, most_steps

CHANCE_ACCURACY, TIME_ACCURACY = 1e-6, 1e-5
_OWN_SHARE = 0.9  # of those, for the length of the steps
_MOST_HALVINGS = 12
_BEST_GAIN = 16  # from halving a step, for a method of order 4
_CLEARLY_BELOW = 1e-12


class Timed(NamedTuple):
    """The chances and the times over [policy, instance], at best and under each rule, and their errors."""

    chances: np.ndarray
    chance_error: np.ndarray
    times: np.ndarray
    time_error: np.ndarray


class _Answers(NamedTuple):
    """One policy's L at the deadline and its absolute error, and its time and that one's relative error."""

    late: np.ndarray
    late_error: np.ndarray
    time: np.ndarray
    time_error: np.ndarray


def _deadlines(instances: Instances) -> np.ndarray:
    return instances.extras.get("deadline", np.zeros(instances.size))


def _ticks_to_cross(integration: Integration, level: np.ndarray) -> np.ndarray:
    """A time by which L is surely below `level`. The integration is taken as far as that needs."""
    while True:
        traces = integration.traces()
        known = traces.known[integration.which]
        above = last_above(traces, integration.which, level - _CLEARLY_BELOW)
        latest = last_tick_needed(above + 1.0)
        wanted = np.minimum(last_tick_needed(latest), integration.most_steps)
        if (wanted <= known).all():
            return latest
        integration.extend(np.where(above < known, wanted, np.maximum(wanted, 1.25 * above)))


def under_rule(instances: Instances, box: Box, rule: Policy, integrator: Integrator) -> _Answers:
    integration = Integration(instances, box, rule, integrator)
    neglected = integrator.neglected
    which, ticks = integration.which, _deadlines(instances) * integration.step_rate
    integration.extend(last_tick_needed(ticks))
    late = mixed(integration.traces(), which, ticks)

    def error_of(late: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """What was left outside the box and in the tail, and rounding."""
        return 2 * neglected + 4 * EPSILON * last_tick_needed(ticks) * late

    time, time_error = np.zeros((2, instances.size))
    if "confidence" in instances.extras:
        level = 1 - instances.extras["confidence"]
        latest = _ticks_to_cross(integration, level)
        found, slope = crossing(mixed, integration.traces(), which, level, latest)
        time, time_error = found / integration.step_rate, 1e-10 + error_of(level, found) / slope
    return _Answers(late, error_of(late, ticks), time, time_error)


def a_rule_is_best(instances: Instances) -> np.ndarray:
    """Where docs/model.md proves that one of the rules is best at every deadline."""
    k, m, n1, n2 = instances.shape
    has_no_choice = n2 + k * n1 <= m
    without_arrivals = (instances.mu1 <= instances.mu2) | (instances.p == 1) | (k == 1) | has_no_choice
    return np.where(instances.is_unequal, n1 == 0, (m == 1) | ((instances.load == 0) & without_arrivals))


def _optimum(instances: Instances, box: Box, integrator: Integrator, rule: _Answers) -> _Answers:
    """Its steps are halved until two lengths agree, for each answer on its own. `rule` is the better one."""
    deadline, can_gain = _deadlines(instances), ~a_rule_is_best(instances)
    refined = partial(Refinement, best_gain=_BEST_GAIN)  # the minimum's kinks make convergence irregular
    late = refined(rule.late, _OWN_SHARE * CHANCE_ACCURACY, can_gain & (deadline > 0) & (rule.late > 0))
    time = refined(rule.time, _OWN_SHARE * TIME_ACCURACY, can_gain & (rule.time > 0))
    step_rate = least_step_rate(instances, box, Policy.BEST)
    coarse, which = None, np.zeros(instances.size, int)
    for _ in range(_MOST_HALVINGS):
        affordable = (most_steps(box) - NODES - 1) / step_rate
        late.is_open &= deadline <= affordable
        time.is_open &= rule.time <= affordable
        members = np.flatnonzero(late.is_open | time.is_open)
        if not members.size:
            break
        until = np.where([late.is_open, time.is_open], [deadline, rule.time], 0).max(axis=0)
        integration = Integration(instances.take(members), box, Policy.BEST, integrator, step_rate[members])
        integration.extend((until * step_rate)[members] + NODES, to_the_end=True)
        fine = integration.traces(cut_tails=False)
        same_start = np.empty(fine.known.size, int)
        same_start[integration.which], which[members] = which[members], integration.which
        if coarse is not None:
            coarse = Traces(coarse.late[same_start], coarse.known[same_start])
            if (some := np.flatnonzero(late.is_open)).size:
                steps = (deadline * step_rate)[some]
                apart = disagreement(fine, coarse, relative=False)[which[some], _last_node(steps)]
                late.offer(some, interpolated(fine, which[some], steps), apart)
            if (some := np.flatnonzero(time.is_open)).size:
                level = 1 - instances.extras["confidence"][some]
                steps, slope = crossing(interpolated, fine, which[some], level, (rule.time * step_rate)[some])
                apart = disagreement(fine, coarse, relative=True)[which[some], _last_node(steps)]
                time.offer(some, steps / step_rate[some], apart * level / slope)
        coarse, step_rate = fine, 2 * step_rate
    return _Answers(late.values, late.errors, time.values, time.errors)


def _last_node(steps: np.ndarray) -> np.ndarray:
    """The last step that the interpolation reads."""
    return np.maximum(steps.astype(int) + NODES // 2, NODES - 1)


def _solve_group(instances: Instances, box: Box, narrow: Box, integrator: Integrator) -> Timed:
    q1, q2 = (
        under_rule(instances, box, Policy.Q1, integrator),
        under_rule(instances, narrow, Policy.Q2, integrator),
    )
    rule = _Answers(
        np.minimum(q1.late, q2.late),
        np.maximum(q1.late_error, q2.late_error),
        np.minimum(q1.time, q2.time),
        np.maximum(q1.time_error, q2.time_error),
    )
    best = _optimum(instances, box, integrator, rule)
    chances = np.clip(1 - np.array([np.minimum(best.late, rule.late), q1.late, q2.late]), 0, 1)
    times = np.array([np.minimum(best.time, rule.time), q1.time, q2.time])
    return Timed(chances, best.late_error + rule.late_error, times, best.time_error + rule.time_error)


def solve_timed(
    instances: Instances,
    slower_mean: np.ndarray,
    grouped: Callable[[Instances], Iterable[tuple[Box, Box, np.ndarray]]],
    integrator: Integrator,
) -> tuple[Timed, np.ndarray]:
    """The answers, and which are accurate.

    `grouped` gives a box, Q2 priority's, and the instances for them.
    """
    instances = simplified(instances)
    deadline, has_confidence = _deadlines(instances), "confidence" in instances.extras
    is_empty = instances.n1 + instances.n2 == 0
    is_sure = (instances.load < 1) & (deadline >= SURELY_ON_TIME * slower_mean)
    is_plain = is_empty | is_sure | (deadline == 0)
    if "deadline" in instances.extras:
        instances = instances.with_extras(deadline=np.where(is_plain, 0, deadline))

    found = Timed(*(np.full(shape, np.nan) for shape in ((3, instances.size), instances.size) * 2))
    members = np.flatnonzero(has_future(instances) & (~is_plain | has_confidence))
    some = instances.take(members)
    for box, narrow, group in grouped(some):
        for whole, part in zip(found, _solve_group(some.take(group), box, narrow, integrator), strict=True):
            whole[..., members[group]] = part
    found.chances[:, is_plain] = (is_empty | is_sure)[is_plain]
    found.chance_error[is_plain] = np.where(is_sure & ~is_empty, 1 / SURELY_ON_TIME, 0)[is_plain]
    found.times[:, is_empty] = found.time_error[is_empty] = 0
    is_accurate = (found.chance_error <= CHANCE_ACCURACY) & (
        (found.time_error <= TIME_ACCURACY) | (not has_confidence)
    )
    return found, is_accurate
