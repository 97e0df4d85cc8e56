"""Every dataset variable for 0 < load < 1, one instance at a time, to be vmapped.

A priority rule is optimal everywhere if and only if its own gaps agree with it at the m deciding
states. So the two rules settle the phase, and the optimum too, except in the state-dependent band.
There, policy iteration runs on a box, and a step out of the box takes the nearest value inside.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..common import EPSILON, Optimum, Phase, RuleGaps, Solution, assemble, phase_of, real
from .lattice import Instance, evaluate_box, gaps_at, idle_times
from .rules import Corner, evaluate_q1, evaluate_q2

_MOST_IMPROVEMENTS = 30


class _Improvement(NamedTuple):
    """Policy iteration so far: the next policy, and the last makespan with its relative change."""

    q1_first: Array
    makespan: Array
    change: Array
    steps: Array


def solve_rules(one: Instance, corner: Corner) -> tuple[Solution, RuleGaps]:
    """Everything but the optimum inside the band."""
    q1, q2 = evaluate_q1(one, corner), evaluate_q2(one, corner)
    # Near saturation, a rounding in the load or in G is multiplied by the length of a busy spell.
    error = (8 * corner.rows * EPSILON + q1.remainder) / (1 - one.load)
    x1 = jnp.arange(1, corner.rows)

    def deciding(table: Array) -> tuple[Array, Array]:
        gap, size = gaps_at(one, table, x1, jnp.maximum(one.m + 1 - x1, 1))
        return jnp.where(x1 <= one.m, gap, jnp.nan), error * size

    gaps = RuleGaps(*deciding(q1.table), *deciding(q2.table))
    against_q2, against_q1 = (gaps.q2 < -gaps.q2_bound).any(), (gaps.q1 > gaps.q1_bound).any()
    phase = phase_of(jnp.where(against_q2, int(Phase.Q1), 0) | jnp.where(against_q1, int(Phase.Q2), 0))
    error = error + EPSILON * real(one.n1 + one.n2)
    return assemble(phase, phase, one.makespan(q1.idle), one.makespan(q2.idle), error), gaps


def solve_box(one: Instance, tol: Array, rows: int, width: int) -> Optimum:
    """The least makespan on a box, and its relative change in the last step of policy iteration."""
    x1, x2 = jnp.meshgrid(jnp.arange(rows), jnp.arange(width), indexing="ij")
    start = jnp.minimum(one.n1, rows - 1), jnp.minimum(one.n2, width - 1)

    def improve(last: _Improvement) -> _Improvement:
        table = evaluate_box(one, last.q1_first, jnp.eye(width))
        makespan = one.makespan(idle_times(one, table)[start])
        gap, _ = gaps_at(one, table, x1, x2)
        return _Improvement(gap <= 0, makespan, jnp.abs(1 - last.makespan / makespan), last.steps + 1)

    # Far actions flip on rounding for ever, so stop when the value does.
    def moving(last: _Improvement) -> Array:
        return (last.change > jnp.maximum(tol / 100, 64 * EPSILON)) & (last.steps < _MOST_IMPROVEMENTS)

    first = _Improvement(jnp.ones((rows, width), bool), real(0), real(1), jnp.asarray(0))
    last = lax.while_loop(moving, improve, first)
    return Optimum(last.makespan, last.change)
