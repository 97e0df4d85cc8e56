"""One instance state by state: V in units of 1/μ2, and the gap D, over a rectangle round its window."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...kernels import common, needs, no_arrivals, reference
from ...kernels.common import UNDERFLOW, Phase, Shape, Whole, has_choice, last_x2, option_count
from ..schema import Spec
from .choices import Options, changes
from .devices import local_devices
from .instances import Instances, OneInstance
from .mix import Mix
from .need_batches import options_for
from .packing import Layout, Systems, solve_systems, tile_program
from .solver import Call, Program, Solver

if TYPE_CHECKING:
    from ...kernels.reference import StateMap

_MOST_STATES = 5_000_000
_MOST_COSTLY_STATES = 60_000


def map_size(shape: Shape, arrivals: bool, costly: bool = False, options: Whole = 2) -> tuple[int, int]:
    """A rectangle round the start's window, cut down to its corner if that is too large."""
    k, m, n1, n2 = shape
    rows, width = n1 + 1, last_x2(shape, 0) + 1
    if arrivals:
        rows, width = max(rows, 2 * m + 1), max(width, 2 * m + k + 1)
    most = _MOST_COSTLY_STATES if arrivals or costly else 2 * _MOST_STATES // int(options)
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
    rows, width = map_size(one.shape, arrivals=False, costly=Mix(spec).is_timed)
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


def _values_with_needs(spec: Spec, rows: int, width: int) -> np.ndarray:
    """Over [x1, x2], as far as the states of the rectangle lead in one step."""
    instances = Instances.of(spec.values, (1,))
    k, systems = instances.shapes.k.item(), Systems.of(instances, np.arange(1), slots=1)
    extent = needs.Extent(rows, width + k + (k + 1) * (rows - 1), k + 1, options_for(instances).item())
    program = tile_program(needs.every_value, extent)
    program = program._replace(function=common.one_routine(program.function))
    solver = Solver(local_devices("auto")[0], Mix(spec))
    found = solve_systems(program, Layout(1, 1), instances, systems, solver)
    x1, x2 = np.indices((rows, width + k), sparse=True)
    return found["value"][0][x2 + (k + 1) * x1, x1]


def needs_map(spec: Spec, phase: Phase) -> "StateMap":
    """The gap is what it costs to take Q1 priority's allocation for one event, over Q2 priority's."""
    one = OneInstance.of(spec.values)
    rows, width = map_size(
        one.shape, arrivals=False, costly=Mix(spec).is_timed, options=option_count(one.machines)
    )
    width = 1 if one.needs[1] > one.shape.m else width  # no state with a job that does not fit has a value
    values, served = _values_with_needs(spec, rows, width), Options.of(one.machines, (rows, width))
    by_q1, by_q2 = changes(values, one, (rows, width))
    value = values[:, :width]
    with np.errstate(divide="ignore", invalid="ignore"):  # at (0, 0)
        costs = [
            (1 + g1 * by_q1 + g2 * by_q2) / (one.mu1 * g1 + one.mu2 * g2)
            for g1, g2 in zip(*served, strict=True)
        ]
        tolerated = np.min(costs, axis=0) + needs.TIE * value
        is_best = [cost <= tolerated for cost in costs]
        gap = np.where(is_best[0] & is_best[-1], 0, costs[0] - costs[-1])
    g1 = served.choose(is_best)
    if phase == Phase.Q2:  # where the rules tie, keep to the one that is always optimal
        g1 = np.where(is_best[-1], served.g1[-1], g1)
    gap[0], gap[:, 0] = np.nan, np.nan
    return reference.StateMap(value * one.mu2, gap * one.mu2, np.nan, g1.astype(np.int64))
