"""Every dataset variable for λ = 0.

Work is conserved, so V = (n1·w1 + n2·w2 + I) / m, with I the expected idle machine time. The phase
comes from the m deciding states, and each priority rule from its own collapsed recursion. The optimum
equals one of the rules outside the state-dependent band, so only the band pays for the whole window.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from .arrays import Shape, as_float64, put, real, static_shape
from .difference import fold_deciding_gaps, least_idle
from .priority import fill_q1_shares, idle_under_q1, idle_under_q2
from .results import EPSILON, Phase, Solution, assemble, phase_of


class Rates(NamedTuple):
    """One entry per instance."""

    mu1: Array
    mu2: Array
    p: Array


Scratch = tuple[Array, Array]


def row_length(shape: Shape) -> Any:
    """Entries that a scratch row needs, for the start's window and for the deciding states' window."""
    k, m, n1, n2 = shape
    longer = n2 + k * n1 > 1 + k * m
    return longer * (n2 + k * n1) + (1 - longer) * (1 + k * m) + 2


def _makespan(rates: Rates, shape: Shape, idle: Array) -> Array:
    work = real(shape.n1) * (rates.mu2 / rates.mu1 + rates.p * real(shape.k)) + real(shape.n2)
    return (work + idle) * (1 / (real(shape.m) * rates.mu2))  # one division serves every makespan


def solve_rules(scratch: Scratch, rates: Rates, shape: Shape) -> tuple[Scratch, Solution]:
    """Everything but the optimum inside the band."""
    k, m, n1, n2 = shape
    rho, p = rates.mu1 / rates.mu2, rates.p

    def vote(votes: tuple[Array, Array], x1: Array, s: Array, bound: Array) -> tuple[Array, Array]:
        cast = jnp.where(s < -bound, int(Phase.Q1), jnp.where(s > bound, int(Phase.Q2), 0))
        in_window = (x1 <= n1) & (m + 1 - x1 <= n2 + k * (n1 - x1))
        return votes[0] | cast, votes[1] | jnp.where(in_window, cast, 0)

    no_votes = jnp.zeros(p.shape, jnp.int64)
    (row, shares), votes = fold_deciding_gaps(scratch, rho, p, shape, vote, (no_votes, no_votes))
    shares = fill_q1_shares(shares, rho, m)
    row, idle_q1 = idle_under_q1(row, shares, rho, p, shape)
    # Parking the result in the row's spare last entry orders the two rules, so XLA copies nothing.
    row, idle_q2 = idle_under_q2(put(row, len(row) - 1, idle_q1), shares, rho, p, shape)
    idle_q1 = row[-1]
    q1, q2 = _makespan(rates, shape, idle_q1), _makespan(rates, shape, idle_q2)

    # Each step of a path through the window rounds I a few times. The work is a closed form.
    idle_share = jnp.maximum(idle_q1, idle_q2) / (real(m) * rates.mu2 * jnp.where(n1 + n2 > 0, q1, 1))
    error = EPSILON * (4 + 2 * (real(n1 + n2 + m + k) + p * real(k * n1)) * idle_share)
    return (row, shares), assemble(phase_of(votes[0]), phase_of(votes[1]), q1, q2, error)


def solve_window(scratch: Scratch, rates: Rates, shape: Shape) -> tuple[Scratch, Array]:
    """The least expected makespan, with no shortcut."""
    scratch, idle = least_idle(scratch, rates.mu1 / rates.mu2, rates.p, shape)
    return scratch, _makespan(rates, shape, idle)


def solve_gaps(scratch: Scratch, rates: Rates, shape: Shape, count: int) -> tuple[Scratch, Scratch]:
    """S and its error bound at the deciding states, as `count` rows, of which the first m are filled."""

    def record(found: Scratch, x1: Array, s: Array, bound: Array) -> Scratch:
        return put(found[0], x1 - 1, s), put(found[1], x1 - 1, bound)

    empty = jnp.full((count, rates.p.size), jnp.nan)
    return fold_deciding_gaps(scratch, rates.mu1 / rates.mu2, rates.p, shape, record, (empty, empty))


@jax.jit(static_argnums=2)
def _solve_flat(rates: Rates, shape: Shape, length: int) -> Solution:
    row = jnp.zeros((length, rates.p.size))
    scratch, rules = solve_rules((row, row), rates, shape)
    in_band = rules.phase_from_start == int(Phase.STATE_DEPENDENT)
    optimum = lax.cond(in_band.any(), lambda: solve_window(scratch, rates, shape)[1], lambda: rules.makespan)
    solution = rules._replace(
        makespan=jnp.where(in_band & (optimum < rules.makespan), optimum, rules.makespan)
    )

    mu1, mu2, p = rates
    valid = (mu1 > 0) & (mu2 > 0) & jnp.isfinite(mu1 + mu2) & (p >= 0) & (p <= 1)
    return Solution(*(jnp.where(valid, x, 0 if x.dtype == jnp.int8 else jnp.nan) for x in solution))


def solve_batch(
    mu1: ArrayLike, mu2: ArrayLike, p: ArrayLike, *, k: int, m: int, n1: int = 20, n2: int = 20
) -> Solution:
    """Solve instances without arrivals. The rates and `p` broadcast together; the rest is static.

    Needs 64-bit mode, and works under `jit`, `vmap` and `jacfwd`. A traced value cannot raise, so an
    instance with an impossible rate or `p` has status `NOT_RUN` and NaN makespans.
    """
    shape = static_shape(k, m, n1, n2)
    inputs = as_float64(mu1=mu1, mu2=mu2, p=p)
    flat = _solve_flat(Rates(*(x.ravel() for x in inputs)), shape, row_length(shape))
    return Solution(*(x.reshape(inputs[0].shape) for x in flat))
