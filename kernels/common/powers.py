"""High powers of small matrices, applied to a vector for each start."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .matrices import product
from .schedule import Schedule


class Powers(NamedTuple):
    """Matrices to apply to vectors over [entry, start, lane], each as many times as its exponent says."""

    matrix: Array
    exponent: Array
    vector: Array


def _take_bit(last: Powers) -> Powers:
    vector = jnp.where(last.exponent % 2 == 1, product(last.matrix, last.vector), last.vector)
    return Powers(product(last.matrix, last.matrix), last.exponent // 2, vector)


def applied(parts: list[Powers], schedule: Schedule) -> list[Array]:
    """Each part's vectors, by repeated squaring."""

    def active(parts: list[Powers]) -> Array:
        return jnp.stack([part.exponent for part in parts]) > 0

    parts = schedule.repeat("squaring", lambda parts: [*map(_take_bit, parts)], active, parts, round_=4)
    return [part.vector for part in parts]
