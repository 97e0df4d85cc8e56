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
    Instances,
    Phase,
    RuleGaps,
    Schedule,
    Scratch,
    Shape,
    Solution,
    TileResult,
    Wavefront,
    as_float64,
    assemble,
    beside_starts,
    phase_of,
    put,
    reaches_deciding_state,
    real,
    row_length,
    shared_shape,
    static_shape,
)
from .difference import fold_deciding_gaps, least_idle
from .fronts import deciding_gaps_by_fronts, idle_by_fronts
from .masked import fold_masked_gaps, masked_idle
from .priority import fill_q1_shares, idle_under_q1, idle_under_q2


class _Votes(NamedTuple):
    """The bitwise or of `Phase.Q1` and `Phase.Q2` over all deciding states, and over those in the window."""

    anywhere: Array
    from_start: Array


def _makespan(tile: Instances, idle: Array) -> Array:
    work = real(tile.n1) * (tile.mu2 / tile.mu1 + tile.p * real(tile.k)) + real(tile.n2)
    return (work + idle) * (1 / (real(tile.m) * tile.mu2))  # one division serves every makespan


def _vote(s: Array, bound: Array) -> Array:
    return jnp.where(s < -bound, int(Phase.Q1), jnp.where(s > bound, int(Phase.Q2), 0))


def _no_votes(p: Array) -> _Votes:
    return _Votes(jnp.zeros(p.shape, jnp.int64), jnp.zeros(p.shape, jnp.int64))


def _count(shape: Shape, votes: _Votes, x1: Array, s: Array, bound: Array) -> _Votes:
    cast, in_window = _vote(s, bound), reaches_deciding_state(shape, x1)
    return _Votes(votes.anywhere | cast, votes.from_start | jnp.where(in_window, cast, 0))


def _from_the_rules(tile: Instances, votes: _Votes, idle_q1: Array, idle_q2: Array) -> Solution:
    k, m, n1, n2 = tile.shape
    q1, q2 = _makespan(tile, idle_q1), _makespan(tile, idle_q2)
    # Each step of a path through the window rounds I a few times. The work is a closed form.
    idle_share = jnp.maximum(idle_q1, idle_q2) / (real(m) * tile.mu2 * jnp.where(n1 + n2 > 0, q1, 1))
    path_length = real(n1 + n2 + m + k) + tile.p * real(k * n1)
    error = EPSILON * (4 + 2 * path_length * idle_share)
    return assemble(phase_of(votes.anywhere), phase_of(votes.from_start), q1, q2, error)


def _with_optimum(rules: Solution, optimum: Array) -> Solution:
    in_band = rules.phase_from_start == int(Phase.STATE_DEPENDENT)
    return rules._replace(makespan=jnp.where(in_band & (optimum < rules.makespan), optimum, rules.makespan))


def _rules_by_rows(scratch: Scratch, tile: Instances) -> tuple[Scratch, Solution]:
    rho, p, shape = tile.rho, tile.p, tile.shape
    scratch, votes = fold_deciding_gaps(scratch, rho, p, shape, partial(_count, shape), _no_votes(p))
    row, spare, stays = scratch
    shares = fill_q1_shares(spare, rho, shape.m)
    row, idle_q1 = idle_under_q1(row, shares, rho, p, shape)
    # Parking the result in the row's spare last entry orders the two rules, so XLA copies nothing.
    row, idle_q2 = idle_under_q2(put(row, len(row) - 1, idle_q1), shares, rho, p, shape)
    return (row, shares, stays), _from_the_rules(tile, votes, row[-1], idle_q2)


def _optimum_by_rows(scratch: Scratch, tile: Instances) -> tuple[Scratch, Array]:
    scratch, idle = least_idle(scratch, tile.rho, tile.p, tile.shape)
    return scratch, _makespan(tile, idle)


def solve_rules(scratch: Scratch, tile: Instances) -> tuple[Scratch, TileResult]:
    """Everything but the optimum inside the band, for lanes that share a shape."""
    scratch, solution = _rules_by_rows(scratch, shared_shape(tile))
    return scratch, TileResult.of_one_start(solution._asdict())


def solve_window(scratch: Scratch, tile: Instances) -> tuple[Scratch, TileResult]:
    """The least expected makespan, with no shortcut. The rules' bound on rounding covers it too."""
    scratch, makespan = _optimum_by_rows(scratch, shared_shape(tile))
    return scratch, TileResult.of_one_start({"makespan": makespan})


def solve_masked(scratch: Scratch, tile: Instances) -> tuple[Scratch, TileResult]:
    """As `solve_rules`, for lanes that share only k, on two scratch rows."""
    tile = tile._replace(k=tile.k[0], n1=tile.n1[0], n2=tile.n2[0])
    rho, p, shape = tile.rho, tile.p, tile.shape
    scratch, votes = fold_masked_gaps(scratch, rho, p, shape, partial(_count, shape), _no_votes(p))
    scratch, idle_q1, idle_q2 = masked_idle(scratch, rho, p, shape)
    return scratch, TileResult.of_one_start(_from_the_rules(tile, votes, idle_q1, idle_q2)._asdict())


def solve_fronts(tile: Instances, wave: Wavefront, schedule: Schedule) -> TileResult:
    """Every variable, for lanes that each have their own shape and any number of starts."""
    tile = beside_starts(tile)
    rho, shape = tile.rho, tile.shape
    gaps, bounds = deciding_gaps_by_fronts(rho, tile.p, shape, wave, schedule)
    least, idle_q1, idle_q2 = idle_by_fronts(rho, tile.p, shape, wave, schedule)

    x1 = jnp.arange(1, len(gaps) + 1)[:, None, None]
    cast = _vote(gaps, bounds)[:, None]
    in_window = jnp.where(reaches_deciding_state(Shape(*(x[None] for x in shape)), x1), cast, 0)
    anywhere, from_start = (jnp.bitwise_or.reduce(x, axis=0) for x in (cast, in_window))
    votes = _Votes(jnp.broadcast_to(anywhere, from_start.shape), from_start)
    rules = _from_the_rules(tile, votes, idle_q1, idle_q2)
    solution = _with_optimum(rules, _makespan(tile, least))
    return TileResult(solution._asdict(), RuleGaps(gaps, bounds, gaps, bounds)._asdict())


def solve_gaps(scratch: Scratch, tile: Instances, count: int) -> tuple[Scratch, TileResult]:
    """S at the deciding states, as `count` rows. The optimal policy's gaps judge both rules."""

    def record(found: tuple[Array, Array], x1: Array, s: Array, bound: Array) -> tuple[Array, Array]:
        gaps, bounds = found
        return put(gaps, x1 - 1, s), put(bounds, x1 - 1, bound)

    tile, blank = shared_shape(tile), jnp.full((count, tile.size), jnp.nan)
    scratch, (gaps, bounds) = fold_deciding_gaps(
        scratch, tile.rho, tile.p, tile.shape, record, (blank, blank)
    )
    return scratch, TileResult({}, RuleGaps(gaps, bounds, gaps, bounds)._asdict())


@jax.jit(static_argnums=1)
def _solve_flat(tile: Instances, length: int) -> Solution:
    row = jnp.zeros((length, tile.size))
    scratch, rules = _rules_by_rows((row, row, row), tile)
    in_band = (rules.phase_from_start == int(Phase.STATE_DEPENDENT)).any()
    optimum = lax.cond(in_band, lambda: _optimum_by_rows(scratch, tile)[1], lambda: rules.makespan)
    solution = _with_optimum(rules, optimum)

    mu1, mu2, p = tile.mu1, tile.mu2, tile.p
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

    Example:
        >>> import jax
        >>> from makespan.kernels import solve_batch
        >>> with jax.enable_x64(True):
        ...     slope = jax.jacfwd(lambda p: solve_batch(2.0, 1.0, p, k=2, m=3).makespan)(0.3)
        >>> round(float(slope), 2)  # how fast the makespan grows with p
        13.89
    """
    shape = static_shape(k, m, n1, n2)
    inputs = as_float64(mu1=mu1, mu2=mu2, p=p)
    mu1, mu2, p = (x.ravel() for x in inputs)
    flat = _solve_flat(Instances(mu1, mu2, p, load=0, need1=1, need2=1, **shape._asdict()), row_length(shape))
    return Solution(*(x.reshape(inputs[0].shape) for x in flat))
