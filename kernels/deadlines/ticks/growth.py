"""Unequal needs with arrivals. No bound says how large a box must be, so it grows until that shows.

A rule's box is large enough once its chance of leaving is negligible. The optimum counts leaving as being
late, so a larger box can only raise its chance, and it grows until two agree.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np

from ...common import Instances, Refinement, distinct, groups, rule_loads
from ..common import (
    CHANCE_ACCURACY,
    OWN_SHARE,
    TIME_ACCURACY,
    Answers,
    as_if_equal,
    deadlines_of,
    time_needed,
    time_until,
)
from .answers import answers_of_rule, optimum_in_box
from .curves import last_above, last_tick_needed
from .demand import Box, BoxNeeded, Policy, total_rate
from .integration import Integration, Integrator

_GROWTH = 1.5
_FIRST_SHARE = _GROWTH**-4  # of the guess, which is generous for the optimum
_LEAST_MARGIN = 8
_STATES_AT_ONCE = 2**23
_BOX_SHARE = 0.6 * (1 - OWN_SHARE)  # of the accuracy that is promised


def _scaled(box: Box, by_rows: float, by_width: float) -> Box:
    width = 8 * ceil(box.width * by_width / 8)
    reach = width if box.reach == box.width else box.reach
    return box._replace(rows=8 * ceil(box.rows * by_rows / 8), width=width, reach=reach)


def _affordable(
    instances: Instances, members: np.ndarray, box: Box, time: np.ndarray
) -> Iterator[np.ndarray]:
    """Those members that can be followed for their `time` within the limits, a few systems at a time."""
    ticks = last_tick_needed(time[members] * total_rate(instances.take(members), box.rows, box.width))
    members = members[BoxNeeded(box.rows, box.width, ticks, box.candidates / 2).demand.fits]
    if members.size:
        _, system = distinct(instances.take(members).without(instances.extras).system_columns)
        yield from (members[some] for _, some in groups([system * box.rows * box.width // _STATES_AT_ONCE]))


def _chance_of_leaving(
    instances: Instances, box: Box, rule: Policy, integrator: Integrator, ticks: np.ndarray, by_columns: bool
) -> np.ndarray:
    """Within so many ticks: past the last row, and also past the last column if `by_columns`."""
    integration = Integration(instances, box, rule, integrator, exits=(True, by_columns))
    integration.extend(ticks, to_the_end=True)
    left = integration.traces(cut_tails=False).late
    return left[integration.which, np.minimum(ticks, left.shape[1] - 1).astype(int)]


def _under_rule(
    instances: Instances, load: np.ndarray, first: Box, rule: Policy, integrator: Integrator
) -> Answers:
    """`load` is the rule's own. One that is past the limits has an infinite error."""
    found, neglected, is_stable = np.full((4, instances.size), np.nan), integrator.neglected, load < 1
    found[1::2] = np.where(is_stable, np.inf, 0)
    equal, own = as_if_equal(instances), np.where(is_stable, load, instances.load)
    time = time_needed(equal._replace(load=own, m=equal.m * instances.load / own), neglected)
    waiting = {first: np.flatnonzero(is_stable)}
    while waiting:
        box = min(waiting)
        for members in _affordable(instances, waiting.pop(box), box, time):
            some = instances.take(members)
            integration = Integration(some, box, rule, integrator)
            answers = answers_of_rule(integration, some, neglected)
            latest = np.nan_to_num(np.maximum(deadlines_of(some), answers.time)) * integration.step_rate
            until_empty = last_above(integration.traces(), integration.which, np.zeros(1)) + 1
            ticks = np.minimum(last_tick_needed(latest), until_empty)
            leaving = _chance_of_leaving(some, box, rule, integrator, ticks, by_columns=True)
            is_done = leaving <= neglected
            found[:, members[is_done]] = np.array(answers)[:, is_done]
            if (open_ := np.flatnonzero(~is_done)).size:
                by_rows = _chance_of_leaving(some.take(open_), box, rule, integrator, ticks[open_], False)
                grows = np.array([by_rows, leaving[open_] - by_rows]) > neglected / 2
                for sides, alike in groups(list(grows.astype(int))):
                    larger = _scaled(box, *(_GROWTH**side for side in sides))
                    waiting[larger] = np.union1d(waiting.get(larger, members[:0]), members[open_[alike]])
    return Answers(*found)


def _at_best(instances: Instances, box: Box, integrator: Integrator, rule: Answers) -> Answers:
    """`rule` is the better one, and has no values where neither is stable."""
    # In a box that is large enough, L falls to its level a little before this.
    asked, latest = deadlines_of(instances), np.nan_to_num(1.01 * rule.time, nan=np.inf)
    deadline = np.minimum(asked, time_until(instances, integrator.neglected))
    instances, horizon = instances.with_extras(deadline=deadline), np.zeros(instances.size)
    if "confidence" in instances.extras:
        level = 1 - instances.extras["confidence"]
        # A guess, which is doubled if it is short.
        by_mean = instances.extras["mean"] * np.maximum(-2 * np.log(level), 1)
        horizon = np.minimum.reduce([time_until(instances, level), by_mean, latest])
    at_most = np.fmin(rule.late, 1)
    late = Refinement(at_most, _BOX_SHARE * CHANCE_ACCURACY, (deadline > 0) & (at_most > 0))
    time = Refinement(horizon, _BOX_SHARE * TIME_ACCURACY, horizon > 0)
    before, by_steps = np.full((2, instances.size), np.nan), np.zeros((2, instances.size))
    least_rows = np.maximum(instances.n1, instances.m // instances.need1) + _LEAST_MARGIN
    least_width = np.maximum(instances.n2, instances.m // instances.need2) + instances.k + _LEAST_MARGIN

    box = _scaled(box, _FIRST_SHARE, _FIRST_SHARE)
    while (open_ := np.flatnonzero(late.is_open | time.is_open)).size:
        if not (parts := list(_affordable(instances, open_, box, np.maximum(deadline, horizon)))):
            break
        has_room = (least_rows <= box.rows) & (least_width <= box.width)
        for members in filter(len, (part[has_room[part]] for part in parts)):
            limits = Answers(at_most * late.is_open, 0 * horizon, horizon * time.is_open, 0 * horizon)
            found = optimum_in_box(
                instances.take(members), box, integrator, Answers(*(x[members] for x in limits))
            )
            is_cut_short = found.time > (1 - 1e-6) * horizon[members]
            now = np.array([found.late, np.where(is_cut_short, np.nan, found.time)])
            errors = found.late_error, found.time_error
            by_steps[:, members] = np.where(
                [late.is_open[members], time.is_open[members]], errors, by_steps[:, members]
            )
            late.offer(members, now[0], np.abs(now[0] - before[0, members]))
            with np.errstate(invalid="ignore"):  # a time that was not asked for is 0
                time.offer(members, now[1], np.abs(before[1, members] / now[1] - 1))
            before[:, members] = now
            horizon[members] = np.minimum(horizon[members] * (1 + is_cut_short), latest[members])
        box = _scaled(box, _GROWTH, _GROWTH)
    still_to_fall = np.where(deadline < asked, late.values, 0)
    return Answers(
        late.values, late.errors + by_steps[0] + still_to_fall, time.values, time.errors + by_steps[1]
    )


def by_growing(instances: Instances, box: Box, integrator: Integrator) -> list[Answers]:
    """At best and under each rule, from a guess at the box."""
    q1, q2 = (
        _under_rule(instances, load, box, rule, integrator)
        for rule, load in zip((Policy.Q1, Policy.Q2), rule_loads(instances), strict=True)
    )
    return [_at_best(instances, box, integrator, q1.or_better(q2)), q1, q2]
