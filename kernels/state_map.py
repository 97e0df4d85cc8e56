"""One instance without arrivals, state by state: the difference form with every cell kept."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .difference import Cell, choice_at, slope, slope_error, update_cell
from .priority import edge_idle
from .results import EPSILON


class Differences(NamedTuple):
    """Over [x1, x2 − 1]. A gap that rounding or underflow could have produced is zero."""

    b: Array
    gap: Array


def differences(instance: Array, k: int, rows: int, width: int) -> Differences:
    """b and the gap D for x1 < rows and 1 ≤ x2 ≤ width. `instance` holds ρ, p and m."""
    rho, p, m = instance[0], instance[1], instance[2].astype(jnp.int64)
    x2 = jnp.arange(1, width + k * rows + 1)

    def next_row(above: tuple[Array, Array], x1: Array) -> tuple[tuple[Array, Array], Differences]:
        def step(before: tuple[Array, Array], here: tuple[Array, ...]) -> tuple[tuple[Array, Array], tuple]:
            x2, fed, unfed, fed_error, unfed_error = here
            s = slope(rho, p, before[0], fed, unfed)
            s_error = slope_error(rho, p, before[1], fed_error, unfed_error, unfed)
            cell: Cell = update_cell(rho, s, s_error, choice_at(x1, x2, m))
            gap = cell.a - cell.b
            # Near the smallest float, terms flush to zero without showing in the bound.
            known = jnp.abs(gap) > cell.a_error + cell.b_error + 1e-280
            return (cell.a, cell.a_error), (cell.b, cell.b_error, jnp.where(known, gap, 0))

        b, b_error = above
        edge = edge_idle(x1, m)
        cells = x2, jnp.roll(b, -k), b, jnp.roll(b_error, -k), b_error
        b, b_error, gap = lax.scan(step, (-edge, 4 * EPSILON * edge), cells)[1]
        return (b, b_error), Differences(b[:width], gap[:width] / m.astype(gap.dtype))

    first = -edge_idle(x2, m)
    rest = lax.scan(next_row, (first, -4 * EPSILON * first), jnp.arange(1, rows))[1]
    return Differences(
        jnp.concatenate([first[None, :width], rest.b]),
        jnp.concatenate([jnp.full((1, width), jnp.nan), rest.gap]),
    )
