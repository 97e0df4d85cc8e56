"""Reference solutions: an instance solved again, by a method that shares no code with the batched kernels."""

from decimal import Decimal, localcontext
from typing import NamedTuple

from ..common import Instances, Phase, states_from_start, window_states
from .scalar import floats_of, in_decimals, scalar_phases, solve_scalar
from .sparse import clear_phase, first_box_states, rounding_error, solve_states

_MOST_SCALAR_STATES = 300_000
_MOST_SPARSE_STATES = 20_000
_NOISE = Decimal("1e-60")
_TIES = Decimal("1e-14"), Decimal("2e-12")
_NEAR_A_BOUNDARY = Decimal("1e-9")


class Reference(NamedTuple):
    """The least makespan and each rule's, their relative error, and the phases that could be right."""

    makespans: list[float]
    error: float
    phases: set[Phase]


def decimal_reference(one: Instances) -> Reference | None:
    """Eq. (2) in 90-digit arithmetic, without arrivals, unless that would take too long."""
    if window_states(one.shape) > _MOST_SCALAR_STATES:
        return None
    with localcontext(prec=90):
        one = in_decimals(one)
        exact = solve_scalar(one, _NOISE)
        # Within rounding of a boundary, the phase on either side of it is right, and so is a tie.
        nearby = max(one.p - _NEAR_A_BOUNDARY, Decimal(0)), min(one.p + _NEAR_A_BOUNDARY, Decimal(1))
        phases = {exact.phase, *(scalar_phases(one._replace(p=p), _NOISE)[0] for p in nearby)}
    if len(phases) > 1:
        phases.add(Phase.TIE)
    return Reference(floats_of(exact), 0.0, phases)


def needs_reference(one: Instances) -> Reference | None:
    """The same with unequal needs. A loss that is close to what counts as a tie may go either way."""
    if states_from_start(one.shape) * (one.m // max(one.need1, one.need2) + 3) > 2 * _MOST_SCALAR_STATES:
        return None
    with localcontext(prec=40):
        strict, lenient = (solve_scalar(in_decimals(one), noise) for noise in _TIES)
    phases = {strict.phase, lenient.phase}
    return Reference(
        floats_of(strict), 0.0, set(Phase) if phases == {Phase.STATE_DEPENDENT, Phase.TIE} else phases
    )


def sparse_reference(one: Instances) -> Reference | None:
    """Sparse policy iteration, with arrivals, unless that would take too long."""
    rows, width = max(one.n1, one.m) + 1, max(one.n2, one.m) + 1
    if first_box_states(one, rows, width) > _MOST_SPARSE_STATES:
        return None
    optimum, *rules = (solve_states(one, rows, width, q1_first, 1e-9) for q1_first in (None, True, False))
    error = max(found.error for found in (optimum, *rules))
    phase = clear_phase(one, optimum._replace(error=error))
    phases = set(Phase) if phase is None else {phase}
    makespans = [float(found.value[one.n1, one.n2] / one.mu2) for found in (optimum, *rules)]
    return Reference(makespans, error + rounding_error(one), phases)
