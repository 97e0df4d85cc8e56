"""One instance's best action by state and time left. It comes from L itself, at two lengths of step."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from ...common import EPSILON, Candidates, Instances, last_x2
from ..common import best_allocations
from .demand import Box, Policy
from .integration import Integration, Integrator, least_step_rate, most_steps

_CHEAP_UPDATES = 10**8


def allocations_by_ticks(
    instances: Instances, box: Box, ticks: float, count: int, integrator: Integrator
) -> Iterator[np.ndarray]:
    """`g1` over the box, at `count` even times up to the deadline. Nothing, if that is past a limit."""
    one = instances.one()
    between = one.extras["deadline"] / count
    steps = ceil(between * least_step_rate(instances, box, Policy.BEST).item())
    if box.rows * box.width * ticks < _CHEAP_UPDATES:
        steps *= 2
    if 2 * steps * count > most_steps(box):
        return
    served = Candidates.of(one.machines, (box.rows, box.width))
    escape = 0 if not box.arrivals and box.width > last_x2(one.shape, 0) else integrator.neglected
    each = {
        n: Integration(instances, box, Policy.BEST, integrator, np.array([n / between]))
        for n in (2 * steps, steps)
    }
    for number in range(1, count + 1):
        for length, integration in each.items():
            integration.extend(np.array([number * length]), to_the_end=True)
        fine, coarse = (integration.states[0] for integration in each.values())
        noise = escape + 64 * EPSILON * fine * np.sqrt(number * steps)
        yield best_allocations(fine, coarse, one, served, noise)
