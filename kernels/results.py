"""What every kernel returns, and how the deciding gaps become a phase."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

EPSILON = 2.0**-52


class Phase(IntEnum):
    """Which policy is optimal."""

    UNDEFINED = 0
    Q1 = 1
    Q2 = 2
    STATE_DEPENDENT = 3
    TIE = 4


class Status(IntEnum):
    """Whether an instance's numbers can be used."""

    NOT_RUN = 0
    OK = 1
    UNSTABLE = 2
    NOT_CONVERGED = 3


class Solution(NamedTuple):
    """The dataset's variables, one entry per instance."""

    phase: Array
    phase_from_start: Array
    makespan: Array
    makespan_q1: Array
    makespan_q2: Array
    error: Array
    status: Array


def phase_of(votes: Array) -> Array:
    """The phase, given the bitwise or of the votes `Phase.Q1` and `Phase.Q2`."""
    return jnp.where(votes == 0, int(Phase.TIE), votes).astype(jnp.int8)


def assemble(phase: Array, from_start: Array, q1: Array, q2: Array, error: Array) -> Solution:
    """A solution from the two rules. In the band, `makespan` is only the better rule's so far."""
    take_q1 = (from_start == int(Phase.Q1)) | ((from_start != int(Phase.Q2)) & (q1 <= q2))
    best = jnp.where(take_q1, q1, q2)
    return Solution(
        phase=phase,
        phase_from_start=from_start,
        makespan=best,
        # Rounding must not let a rule beat the optimum.
        makespan_q1=jnp.where(q1 < best, best, q1),
        makespan_q2=jnp.where(q2 < best, best, q2),
        error=error.astype(jnp.float32),
        status=jnp.full(phase.shape, int(Status.OK), jnp.int8),
    )
