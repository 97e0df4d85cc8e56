"""What `solve` and `simulate` ask of one instance with a deadline."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....kernels.common import Instances
from ....kernels.deadlines import (
    a_rule_is_best,
    allocations_by_time,
    demand_of,
    neglected_chance,
    simplified,
    time_until,
)
from ...batching import Overview, Solver
from ...devices import local_devices
from ...schema import TIMED, Spec, instances_of
from .batches import by_box, integrator_of
from .boxes import boxes_for, neglected_in

_CHEAP_UPDATES = 10**9
_FAR_TAIL = 1e-4


def with_deadline(spec: Spec, deadline: np.ndarray | float, **changes: int) -> Spec:
    """The same system, with these deadlines in place of its own questions."""
    values = {name: np.asarray(changes.get(name, x)) for name, x in spec.values.items() if name not in TIMED}
    return replace(spec, values=values | {"deadline": np.asarray(deadline, float)})


def _instance(spec: Spec) -> Instances:
    return simplified(instances_of(spec.values))


def time_that_matters(spec: Spec, deadline: float) -> float:
    """The deadline, or an earlier time by which the system is all but sure to be empty."""
    return min(deadline, time_until(_instance(spec), neglected_in(spec.values)).item())


def time_to_show(spec: Spec, deadline: float) -> float:
    """The end of the whole distribution, if that costs little more than the deadline does."""
    whole, needed = time_until(_instance(spec), _FAR_TAIL).item(), time_that_matters(spec, deadline)
    at_whole, at_needed = (
        demand_of(_instance(with_deadline(spec, time)), neglected_chance()) for time in (whole, needed)
    )
    is_cheap = at_whole.fits.item() and at_whole.updates <= max(2 * at_needed.updates, _CHEAP_UPDATES)
    return max(whole, needed) if is_cheap else needed


def states_needed(spec: Spec) -> float:
    return demand_of(_instance(spec), neglected_in(spec.values)).states.item()


def choice_can_matter(spec: Spec) -> bool:
    """Whether, from the start, the policy with the best mean can fail to have the best chance."""
    return not a_rule_is_best(_instance(spec)).item()


def best_by_time_left(spec: Spec, count: int) -> Iterator[np.ndarray]:
    """`g1` over the start's box, at `count` even steps up to the deadline. Nothing, if it is past a limit."""
    solver, one = Solver(local_devices("auto")[0], Overview(spec)), _instance(spec)
    for box, _, _ in by_box(one, solver):
        ticks = boxes_for(one, solver.overview).ticks.item()
        yield from allocations_by_time(one, box, ticks, count, integrator_of(solver))
