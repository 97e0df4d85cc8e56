"""The second method for a simulated instance: some of its runs again, by a plain event loop."""

import numpy as np

from ....kernels import simulation as kernels
from ....kernels.common import Instances
from ...batching import Solver
from ...schema import Simulation
from .sampling import fan_outs_of, makespans_of, times_of
from .work import arrival_rate, jobs_in_a_run, jobs_in_service

_MOST_RUNS = 20
_MOST_UPDATES = 10**6


def runs_that_differ(instances: Instances, simulation: Simulation, solver: Solver) -> float | None:
    """Their share, for one instance, unless its runs are too long.

    Rounding can reorder a rare run's events.
    """
    updates = (jobs_in_a_run(instances) * (4 + jobs_in_service(instances, instances.k))).item()
    if not (runs := range(min(int(_MOST_UPDATES / (updates + 1)), _MOST_RUNS, simulation.runs))):
        return None
    one = instances.one().with_extras(seed=simulation.seed, lam=arrival_rate(instances).item())
    given = times_of(one, simulation), fan_outs_of(instances.k, simulation)[0], simulation.listed
    again = [
        [
            kernels.replay_run(one, kernels.work_of(one, run, *given), q1_first, simulation.preempt)
            for run in runs
        ]
        for q1_first in (True, False)
    ]
    return 1 - np.isclose(makespans_of(instances, simulation, runs, solver)[0], again, 1e-7, 0).mean()
