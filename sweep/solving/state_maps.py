"""One instance state by state: V in units of 1/μ2, and the gap D, over a rectangle round its window."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...kernels import common, no_arrivals, reference
from ...kernels.common import UNDERFLOW, Phase, Shape, has_choice, last_x2
from ..schema import Spec
from .devices import local_devices
from .instances import OneInstance
from .mix import Mix
from .solver import Call, Program, Solver

if TYPE_CHECKING:
    from ...kernels.reference import StateMap

_MOST_STATES = 5_000_000
_MOST_COSTLY_STATES = 60_000


def map_size(shape: Shape, arrivals: bool, timed: bool = False) -> tuple[int, int]:
    """A rectangle round the start's window, cut down to its corner if that is too large."""
    k, m, n1, n2 = shape
    rows, width = n1 + 1, last_x2(shape, 0) + 1
    if arrivals:
        rows, width = max(rows, 2 * m + 1), max(width, 2 * m + k + 1)
    most = _MOST_COSTLY_STATES if arrivals or timed else _MOST_STATES
    if rows * width > most:
        width = max(most // rows, min(n2 + 1, width))
    # Without arrivals, each row is computed k·rows states beyond the map.
    while rows * width > most or (not arrivals and k * rows**2 > 4 * most):
        if 4 * k * rows > width:
            rows = rows * 9 // 10
        else:
            width = width * 9 // 10
    return rows, width


def window_map(spec: Spec, phase: Phase) -> "StateMap":
    """Without arrivals. The error is that of the instance's own makespans."""
    one = OneInstance.of(spec.values)
    rho, k, m = one.mu1 / one.mu2, one.shape.k, one.shape.m
    rows, width = map_size(one.shape, arrivals=False, timed=Mix(spec).is_timed)
    reach = max(width - 1, k)
    kernel = partial(no_arrivals.differences, k=k, rows=rows, width=reach)
    program = Program(("map", k, rows, reach), common.one_routine(kernel))
    (found,) = Solver(local_devices("auto")[0], Mix(spec)).run(program, [Call((np.array([rho, one.p, m]),))])
    value = no_arrivals.summed_values(np.asarray(found.b), rho, one.p, k, m)
    gap = np.pad(found.gap, ((0, 0), (1, 0)), constant_values=np.nan)
    return reference.StateMap(value[:, :width], gap[:, :width], error=np.nan)


def box_map(spec: Spec, phase: Phase) -> "StateMap":
    one = OneInstance.of(spec.values)
    model = reference.Model(one.mu1 / one.mu2, one.p, one.load, one.shape.k, one.shape.m)
    q1_first = None if phase == Phase.STATE_DEPENDENT else phase != Phase.Q2
    found = reference.solve_states(model, *map_size(one.shape, arrivals=True), q1_first, spec.tol)
    x1, x2 = np.indices(found.gap.shape)
    tied = has_choice(x1, x2, model.m) & (phase == Phase.TIE)
    return found._replace(gap=np.where(tied | (np.abs(found.gap) < UNDERFLOW), 0, found.gap))


def unstable_map(spec: Spec, phase: Phase) -> "StateMap":
    size = map_size(OneInstance.of(spec.values).shape, arrivals=True)
    value = np.full(size, np.inf)
    value[0, 0] = 0
    return reference.StateMap(value, np.full(size, np.nan), error=np.nan)
