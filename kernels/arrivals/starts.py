"""I at any start, from a rule's corner: a row of `shift`^a · `trip`^b, times the rim."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..common import Schedule, real
from .matrices import joined, product, rows_to, transposed
from .rules import Evaluation


class Reach(NamedTuple):
    """Matrices to apply to vectors over [entry, slot, lane], each as many times as its exponent says."""

    matrix: Array
    exponent: Array
    vector: Array


def reaches(rule: Evaluation, idle: Array, phase: Array, level: Array) -> list[Reach]:
    """The row and the column whose product is I. `idle` is over [phase, level, lane]."""
    last_phase, last_level = idle.shape[0] - 1, idle.shape[1] - 1
    rim = joined([transposed(idle[-1:, :-1]), idle[:, -1:]], 0)
    entry = jnp.where(level >= last_level, last_level + jnp.minimum(phase, last_phase), level)
    return [
        Reach(transposed(rule.shift), jnp.maximum(level - last_level, 0), real(rows_to(len(rim)) == entry)),
        Reach(rule.trip, jnp.maximum(phase - last_phase, 0), rim * jnp.ones(phase.shape)),
    ]


def _take_bit(last: Reach) -> Reach:
    vector = jnp.where(last.exponent % 2 == 1, product(last.matrix, last.vector), last.vector)
    return Reach(product(last.matrix, last.matrix), last.exponent // 2, vector)


def applied(parts: list[Reach], schedule: Schedule) -> list[Array]:
    """Each part's vectors, by repeated squaring."""

    def active(parts: list[Reach]) -> Array:
        return jnp.stack([part.exponent for part in parts]) > 0

    parts = schedule.repeat("squaring", lambda parts: [*map(_take_bit, parts)], active, parts, round_=4)
    return [part.vector for part in parts]
