"""Every dataset variable for λ = 0.

Work is conserved, so V = (n1·w1 + n2·w2 + I) / m, with I the expected idle machine time. The phase
comes from the m deciding states, and each priority rule from its own collapsed recursion. The optimum
equals one of the rules outside the state-dependent band, so only the band pays for the whole window.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from ..common import (
    EPSILON,
    Optimum,
    Phase,
    Rates,
    RuleGaps,
    Schedule,
    Scratch,
    Shape,
    Solution,
    Tile,
    TileResult,
    as_float64,
    assemble,
    phase_of,
    put,
    reaches_deciding_state,
    real,
    row_length,
    static_shape,
)
from .difference import fold_deciding_gaps, least_idle
from .fronts import Front, deciding_gaps_by_fronts, idle_by_fronts
from .masked import fold_masked_gaps, masked_idle
from .priority import fill_q1_shares, idle_under_q1, idle_under_q2


class _Votes(NamedTuple):
    """The bitwise or of `Phase.Q1` and `Phase.Q2` over all deciding states, and over those in the window."""

    anywhere: Array
    from_start: Array


def _makespan(rates: Rates, shape: Shape, idle: Array) -> Array:
    work = real(shape.n1) * (rates.mu2 / rates.mu1 + rates.p * real(shape.k)) + real(shape.n2)
    return (work + idle) * (1 / (real(shape.m) * rates.mu2))  # one division serves every makespan


def _vote(s: Array, bound: Array) -> Array:
    return jnp.where(s < -bound, int(Phase.Q1), jnp.where(s > bound, int(Phase.Q2), 0))


def _no_votes(p: Array) -> _Votes:
    return _Votes(jnp.zeros(p.shape, jnp.int64), jnp.zeros(p.shape, jnp.int64))


def _count(shape: Shape, votes: _Votes, x1: Array, s: Array, bound: Array) -> _Votes:
    cast, in_window = _vote(s, bound), reaches_deciding_state(shape, x1)
    return _Votes(votes.anywhere | cast, votes.from_start | jnp.where(in_window, cast, 0))


def _from_the_rules(rates: Rates, shape: Shape, votes: _Votes, idle_q1: Array, idle_q2: Array) -> Solution:
    k, m, n1, n2 = shape
    q1, q2 = _makespan(rates, shape, idle_q1), _makespan(rates, shape, idle_q2)
    # Each step of a path through the window rounds I a few times. The work is a closed form.
    idle_share = jnp.maximum(idle_q1, idle_q2) / (real(m) * rates.mu2 * jnp.where(n1 + n2 > 0, q1, 1))
    path_length = real(n1 + n2 + m + k) + rates.p * real(k * n1)
    error = EPSILON * (4 + 2 * path_length * idle_share)
    return assemble(phase_of(votes.anywhere), phase_of(votes.from_start), q1, q2, error)


def _with_optimum(rules: Solution, optimum: Array) -> Solution:
    in_band = rules.phase_from_start == int(Phase.STATE_DEPENDENT)
    return rules._replace(makespan=jnp.where(in_band & (optimum < rules.makespan), optimum, rules.makespan))


def solve_rules(scratch: Scratch, rates: Rates, shape: Shape) -> tuple[Scratch, Solution]:
    """Everything but the optimum inside the band."""
    rho, p = rates.mu1 / rates.mu2, rates.p

    (row, shares), votes = fold_deciding_gaps(scratch, rho, p, shape, partial(_count, shape), _no_votes(p))
    shares = fill_q1_shares(shares, rho, shape.m)
    row, idle_q1 = idle_under_q1(row, shares, rho, p, shape)
    # Parking the result in the row's spare last entry orders the two rules, so XLA copies nothing.
    row, idle_q2 = idle_under_q2(put(row, len(row) - 1, idle_q1), shares, rho, p, shape)
    return (row, shares), _from_the_rules(rates, shape, votes, row[-1], idle_q2)


def solve_masked(tile: Tile, length: int) -> TileResult:
    """The same for lanes that share only k, on scratch rows of some length."""
    rates, shape = Rates(tile.mu1, tile.mu2, tile.p), Shape(tile.k[0], tile.m, tile.n1[0], tile.n2[0])
    rho, blank = rates.mu1 / rates.mu2, jnp.zeros((length, tile.p.size))
    votes = fold_masked_gaps((blank, blank), rho, rates.p, shape, partial(_count, shape), _no_votes(rates.p))
    solution = _from_the_rules(rates, shape, votes, *masked_idle(blank, rho, rates.p, shape))
    return TileResult({name: values[None] for name, values in solution._asdict().items()}, {})


def solve_fronts(tile: Tile, front: Front, schedule: Schedule) -> TileResult:
    """Every variable, for lanes that each have their own shape and any number of starts."""
    rates = Rates(tile.mu1[None], tile.mu2[None], tile.p[None])
    rho, shape = rates.mu1 / rates.mu2, Shape(tile.k[None], tile.m[None], tile.n1, tile.n2)
    gaps, bounds = deciding_gaps_by_fronts(rho, rates.p, shape, front, schedule)
    least, idle_q1, idle_q2 = idle_by_fronts(rho, rates.p, shape, front, schedule)

    x1 = jnp.arange(1, len(gaps) + 1)[:, None, None]
    cast = _vote(gaps, bounds)[:, None]
    in_window = jnp.where(reaches_deciding_state(Shape(*(x[None] for x in shape)), x1), cast, 0)
    anywhere, from_start = (jnp.bitwise_or.reduce(x, axis=0) for x in (cast, in_window))
    votes = _Votes(jnp.broadcast_to(anywhere, from_start.shape), from_start)
    rules = _from_the_rules(rates, shape, votes, idle_q1, idle_q2)
    solution = _with_optimum(rules, _makespan(rates, shape, least))
    return TileResult(solution._asdict(), RuleGaps(gaps, bounds, gaps, bounds)._asdict())


def solve_window(scratch: Scratch, rates: Rates, shape: Shape) -> tuple[Scratch, Optimum]:
    """The least expected makespan, with no shortcut. The rules' bound on rounding covers it too."""
    scratch, idle = least_idle(scratch, rates.mu1 / rates.mu2, rates.p, shape)
    return scratch, Optimum(_makespan(rates, shape, idle), jnp.zeros_like(idle))


def solve_gaps(scratch: Scratch, rates: Rates, shape: Shape, count: int) -> tuple[Scratch, RuleGaps]:
    """S at the deciding states, as `count` rows. The optimal policy's gaps judge both rules."""

    def record(found: Scratch, x1: Array, s: Array, bound: Array) -> Scratch:
        gaps, bounds = found
        return put(gaps, x1 - 1, s), put(bounds, x1 - 1, bound)

    rho, blank = rates.mu1 / rates.mu2, jnp.full((count, rates.p.size), jnp.nan)
    scratch, (gaps, bounds) = fold_deciding_gaps(scratch, rho, rates.p, shape, record, (blank, blank))
    return scratch, RuleGaps(gaps, bounds, gaps, bounds)


@jax.jit(static_argnums=2)
def _solve_flat(rates: Rates, shape: Shape, length: int) -> Solution:
    row = jnp.zeros((length, rates.p.size))
    scratch, rules = solve_rules((row, row), rates, shape)
    in_band = rules.phase_from_start == int(Phase.STATE_DEPENDENT)

    def whole_window() -> Array:
        _, found = solve_window(scratch, rates, shape)
        return found.makespan

    solution = _with_optimum(rules, lax.cond(in_band.any(), whole_window, lambda: rules.makespan))

    mu1, mu2, p = rates
    valid = (mu1 > 0) & (mu2 > 0) & jnp.isfinite(mu1 + mu2) & (p >= 0) & (p <= 1)
    return Solution(*(jnp.where(valid, x, 0 if x.dtype == jnp.int8 else jnp.nan) for x in solution))


def solve_batch(
    mu1: ArrayLike, mu2: ArrayLike, p: ArrayLike, *, k: int, m: int, n1: int = 20, n2: int = 20
) -> Solution:
    """Solve instances without arrivals, inside your own JAX program.

    Needs 64-bit mode, and works under `jit`, `vmap` and `jacfwd`. The rates and `p` broadcast together, and
    the whole numbers are static. A traced value cannot raise, so an instance with an impossible rate or `p`
    has status `NOT_RUN` and NaN makespans.

    Args:
        mu1: Service rate in Q1, in jobs per unit of time.
        mu2: Service rate in Q2, in jobs per unit of time.
        p: Chance that a Q1 job feeds Q2.
        k: Q2 jobs that a Q1 job creates.
        m: Machines.
        n1: Jobs in Q1 at the start. Default 20.
        n2: Jobs in Q2 at the start. Default 20.
    """
    shape = static_shape(k, m, n1, n2)
    inputs = as_float64(mu1=mu1, mu2=mu2, p=p)
    flat = _solve_flat(Rates(*(x.ravel() for x in inputs)), shape, row_length(shape))
    return Solution(*(x.reshape(inputs[0].shape) for x in flat))
