"""One instance's best action by state and time left. It comes from L itself, at two lengths of step."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from ...kernels.common import EPSILON, Machines, last_x2
from ...kernels.deadlines import Policy, time_until
from ..schema import TIMED, Spec
from .choices import Options, changes
from .deadline_answers import a_rule_is_best
from .deadline_batches import Integration, bundles, most_steps, slowest_pace
from .deadline_boxes import boxes_for
from .deadline_sizes import chain_of, demand_of, neglected_chance, simplified
from .devices import local_devices
from .instances import Instances, OneInstance
from .mix import Mix
from .solver import Solver

UNRESOLVED = -1
_CHEAP_UPDATES = 10**8
_FAR_TAIL = 1e-4


def with_deadline(spec: Spec, deadline: np.ndarray | float, **changes: int) -> Spec:
    """The same system, with these deadlines in place of its own questions."""
    values = {name: np.asarray(changes.get(name, x)) for name, x in spec.values.items() if name not in TIMED}
    return replace(spec, values=values | {"deadline": np.asarray(deadline, float)})


def _instance(spec: Spec) -> Instances:
    return simplified(Instances.of(spec.values, (1,)))


def time_that_matters(spec: Spec, deadline: float) -> float:
    """The deadline, or an earlier time by which the system is all but sure to be empty."""
    return min(deadline, time_until(chain_of(_instance(spec)), neglected_chance(spec.values)).item())


def time_to_show(spec: Spec, deadline: float) -> float:
    """The end of the whole distribution, if that costs little more than the deadline does."""
    whole, needed = time_until(chain_of(_instance(spec)), _FAR_TAIL).item(), time_that_matters(spec, deadline)
    at_whole, at_needed = (
        demand_of(_instance(with_deadline(spec, time)), neglected_chance({})) for time in (whole, needed)
    )
    is_cheap = at_whole.fits.item() and at_whole.updates <= max(2 * at_needed.updates, 10 * _CHEAP_UPDATES)
    return max(whole, needed) if is_cheap else needed


def states_needed(spec: Spec) -> float:
    return demand_of(_instance(spec), neglected_chance(spec.values)).states.item()


def choice_can_matter(spec: Spec) -> bool:
    """Whether, from the start, the policy with the best mean can fail to have the best chance."""
    return not a_rule_is_best(_instance(spec)).item()


def _allocations(
    fine: np.ndarray, coarse: np.ndarray, one: OneInstance, served: Options, noise: np.ndarray
) -> np.ndarray:
    """An option is as good as the best if the two lengths of step cannot tell them apart."""

    def slopes(late: np.ndarray) -> np.ndarray:
        by_q1, by_q2 = changes(late, one, late.shape)
        return served.g1 * by_q1 + served.g2 * by_q2

    exact, rough = slopes(fine), slopes(coarse)
    best = exact.argmin(axis=0)[None]
    worse, roughly_worse = (x - np.take_along_axis(x, best, axis=0) for x in (exact, rough))
    is_as_good = worse <= 2 * np.abs(worse - roughly_worse) + noise * max(one.mu1, one.mu2)
    has_choice = served.g1[0] != served.g1[-1]
    return np.where(has_choice & is_as_good.all(axis=0), UNRESOLVED, served.choose(list(is_as_good)))


def best_by_time_left(spec: Spec, count: int) -> Iterator[np.ndarray]:
    """`g1` over the start's box, at `count` even steps up to the deadline. Nothing, if it is past a limit."""
    solver, one = Solver(local_devices("auto")[0], Mix(spec)), _instance(spec)
    boxes, between = boxes_for(one, solver.mix), spec.values["deadline"].item() / count
    for box, _, _ in bundles(one, boxes, solver):
        steps = ceil(between * slowest_pace(one, box, Policy.BEST).item())
        if box.rows * box.width * boxes.ticks.item() < _CHEAP_UPDATES:
            steps *= 2
        if 2 * steps * count > most_steps(box):
            return
        system = OneInstance.of(spec.values)._replace(mu1=one.mu1.item(), mu2=one.mu2.item())
        served = Options.of(Machines(*(x.item() for x in one.machines)), (box.rows, box.width))
        is_whole = not box.arrivals and box.width > last_x2(one.shapes, 0).item()
        escape = 0 if is_whole else neglected_chance(spec.values)
        each = {
            n: Integration(one, box, Policy.BEST, solver, np.array([n / between])) for n in (2 * steps, steps)
        }
        for number in range(1, count + 1):
            for length, integration in each.items():
                integration.extend(np.array([number * length]), to_the_end=True)
            fine, coarse = (integration.states[0] for integration in each.values())
            noise = escape + 64 * EPSILON * fine * np.sqrt(number * steps)
            yield _allocations(fine, coarse, system, served, noise).astype(np.int16)
