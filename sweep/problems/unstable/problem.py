"""A system that never empties needs no kernel."""

import numpy as np

from ....kernels import reference
from ....kernels.common import Instances, Phase, StateMap, Status, compact
from ...batching import Solver
from ...devices import GpuWork
from ...schema import MAKESPANS, PHASES, Results
from ..common import Problem, map_size


def _makespans(instances: Instances) -> np.ndarray:
    return np.where(instances.n1 + instances.n2 == 0, 0, np.inf)


def _solve(results: Results, instances: Instances, solver: Solver) -> None:
    found = dict.fromkeys(MAKESPANS, _makespans(instances)) | dict.fromkeys(PHASES, Phase.UNDEFINED)
    for name, value in (found | {"error": np.nan, "status": Status.UNSTABLE}).items():
        results[name][:] = value


def _state_map(instances: Instances, phase: Phase, solver: Solver) -> StateMap:
    value = np.full(map_size(instances.one()), np.inf)
    value[0, 0] = 0
    return StateMap(value, np.full(value.shape, np.nan))


PROBLEM: Problem = Problem(
    "unstable",
    method="the load",
    revision=1,
    serves=lambda instances: compact(instances.load) >= 1,
    seconds=lambda instances, overview: np.full(instances.size, 1e-7),
    solve=_solve,
    gpu_work=lambda instances, overview: GpuWork(host_seconds=1e-7),
    state_map=_state_map,
    quick=lambda one, shown, tol: reference.QuickAnswer(
        Phase.UNDEFINED, Phase.UNDEFINED, [_makespans(one).item()] * 3, np.nan, np.zeros(shown)
    ),
)
