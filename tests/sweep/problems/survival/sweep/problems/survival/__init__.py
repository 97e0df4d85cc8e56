"""What `sweep` knows of the chance of emptying before a breakdown."""

import numpy as np

from ....kernels import survival
from ...schema import has_arrivals
from ..common import ByFronts, Limit, Problem


def _serves(instances):
    return np.array("hazard" in instances.extras)


_FRONTS = ByFronts(lambda: survival.solve_fronts, _serves, numbers=1, cell_seconds=5e-9, extras=("hazard",))
PROBLEM = Problem(
    "survival",
    method="the Laplace transform",
    revision=1,
    serves=_serves,
    seconds=_FRONTS.seconds,
    solve=_FRONTS.solve,
    questions=frozenset({"hazard"}),
    limits=(
        Limit(lambda x: has_arrivals(x) * ("hazard" in x), 0, "a hazard cannot have arrivals", "drop one"),
    ),
)
