"""A small instance, answered in less time than JAX takes to load.

Each function gives None if the instance is large, or so near a tie that the kernels' own bounds must decide.
"""

from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from ..common import EPSILON, Phase, Shape, window_states
from .scalar import scalar_gaps, scalar_phases, solve_scalar

_MOST_DECIMAL_STATES = 30_000
_MOST_SPARSE_STATES = 8_000
_MOST_SPARSE_MACHINES = 12
_NOISE = Decimal("1e-40")


class QuickAnswer(NamedTuple):
    """The least makespan and each rule's, their relative error, and the gap D over a corner's [x1, x2]."""

    phase: Phase
    phase_from_start: Phase
    makespans: list[float]
    error: float
    gap: np.ndarray


def quick_without_arrivals(
    mu1: float, mu2: float, p: float, shape: Shape, corner: tuple[int, int]
) -> QuickAnswer | None:
    rows, width = corner
    corner_window = shape._replace(n1=rows - 1, n2=width - 1)
    if window_states(shape) + window_states(corner_window) > _MOST_DECIMAL_STATES:
        return None
    with localcontext(prec=90):
        numbers = Decimal(mu1), Decimal(mu2), Decimal(p)
        found = solve_scalar(*numbers, shape, _NOISE)
        near_a_tie = Decimal(1e-9 * max(mu1 / mu2, mu2 / mu1))
        if scalar_phases(*numbers, shape, near_a_tie) != (found.phase, found.phase_from_start):
            return None
        gap = np.zeros(corner)
        for (x1, x2), value in scalar_gaps(*numbers, corner_window).items():
            if x2 < width and abs(value) > _NOISE**2:
                gap[x1, x2] = value
    makespans = [float(found.makespan), float(found.makespan_q1), float(found.makespan_q2)]
    return QuickAnswer(found.phase, found.phase_from_start, makespans, EPSILON, gap)


def quick_with_arrivals(
    mu1: float, mu2: float, p: float, load: float, shape: Shape, corner: tuple[int, int], tol: float
) -> QuickAnswer | None:
    k, m, n1, n2 = shape
    rows, width = max(n1 + 1, m + 1, corner[0]), max(n2 + 1, m + 1, corner[1])
    rounding = 1e-12 / (1 - load)
    if (
        (rows + 24) * (width + k + 48) > _MOST_SPARSE_STATES
        or m > _MOST_SPARSE_MACHINES
        or rounding > tol / 2
    ):
        return None
    from .sparse import Model, clear_phase, solve_states

    model = Model(mu1 / mu2, p, load, k, m)
    q1, q2 = (
        solve_states(model, rows, width, rule, tol / 2, most_states=4 * _MOST_SPARSE_STATES)
        for rule in (True, False)
    )
    if clear_phase(model, q1) == Phase.Q1:
        best = q1
    elif clear_phase(model, q2) == Phase.Q2:
        best = q2
    else:
        best = solve_states(model, rows, width, None, tol / 2, most_states=4 * _MOST_SPARSE_STATES)
    phase, error = clear_phase(model, best), max(best.error, q1.error, q2.error) + rounding
    if phase is None or error > tol:
        return None
    least, *rules = (float(found.value[n1, n2] / mu2) for found in (best, q1, q2))
    return QuickAnswer(phase, phase, [min(least, *rules), *rules], error, best.gap[: corner[0], : corner[1]])
