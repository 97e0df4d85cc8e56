"""Second opinions: an instance solved again by a method that shares no recursion with the batched kernels."""

from decimal import Decimal, localcontext
from typing import NamedTuple

from ..common import Phase, Shape, states_from_start, window_states
from .allocating import solve_with_needs
from .scalar import scalar_phases, solve_scalar
from .sparse import Model, clear_phase, solve_states

_MOST_SCALAR_STATES = 300_000
_MOST_SPARSE_STATES = 20_000
_NOISE = Decimal("1e-60")
_TIES = Decimal("1e-14"), Decimal("2e-12")
_NEAR_A_BOUNDARY = Decimal("1e-9")


class Opinion(NamedTuple):
    """The least makespan and each rule's, their relative error, and the phases that could be right."""

    makespans: list[float]
    error: float
    phases: set[Phase]


def decimal_opinion(mu1: float, mu2: float, p: float, shape: Shape) -> Opinion | None:
    """Eq. (2) in 90-digit arithmetic, without arrivals, unless that would take too long."""
    if window_states(shape) > _MOST_SCALAR_STATES:
        return None
    with localcontext(prec=90):
        rates, chance = (Decimal(mu1), Decimal(mu2)), Decimal(p)
        exact = solve_scalar(*rates, chance, shape, _NOISE)
        # Within rounding of a boundary, the phase on either side of it is right, and so is a tie.
        phases = {exact.phase}
        for nearby in (
            max(chance - _NEAR_A_BOUNDARY, Decimal(0)),
            min(chance + _NEAR_A_BOUNDARY, Decimal(1)),
        ):
            phase, _ = scalar_phases(*rates, nearby, shape, _NOISE)
            phases.add(phase)
    if len(phases) > 1:
        phases.add(Phase.TIE)
    return Opinion([float(exact.makespan), float(exact.makespan_q1), float(exact.makespan_q2)], 0.0, phases)


def needs_opinion(mu1: float, mu2: float, p: float, shape: Shape, needs: tuple[int, int]) -> Opinion | None:
    """The same with unequal needs. A loss that is close to what counts as a tie may go either way."""
    if states_from_start(shape) * (shape.m // max(needs) + 3) > 2 * _MOST_SCALAR_STATES:
        return None
    with localcontext(prec=40):
        strict, lenient = (
            solve_with_needs(Decimal(mu1), Decimal(mu2), Decimal(p), shape, needs, noise) for noise in _TIES
        )
    makespans = [float(strict.makespan), float(strict.makespan_q1), float(strict.makespan_q2)]
    phases = {strict.phase, lenient.phase}
    return Opinion(makespans, 0.0, set(Phase) if phases == {Phase.STATE_DEPENDENT, Phase.TIE} else phases)


def sparse_opinion(mu1: float, mu2: float, p: float, load: float, shape: Shape) -> Opinion | None:
    """Sparse policy iteration, with arrivals, unless that would take too long."""
    k, m, n1, n2 = shape
    rows, width = max(n1, m) + 1, max(n2, m) + 1
    if (rows + 24) * (width + k + 48) > _MOST_SPARSE_STATES:
        return None
    model = Model(mu1 / mu2, p, load, k, m)
    optimum, *rules = (solve_states(model, rows, width, q1_first, 1e-9) for q1_first in (None, True, False))
    error = max(found.error for found in (optimum, *rules))
    phase = clear_phase(model, optimum._replace(error=error))
    phases = set(Phase) if phase is None else {phase}
    makespans = [float(found.value[n1, n2] / mu2) for found in (optimum, *rules)]
    return Opinion(makespans, error + 1e-12 / (1 - load), phases)
