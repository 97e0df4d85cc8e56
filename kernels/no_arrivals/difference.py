"""Value iteration without arrivals, in the difference form, which never subtracts values of V.

It goes row by row, which is the quickest order on a CPU when many instances share a shape: see
`python -m benchmarks orders`. With μ2 = 1, the paper's α and β are (1 − a)/m and (1 − b)/m, where we carry
a = ρ·(T1 I − I) and b = T2 I − I, visiting x1 then x2 upward:

    S  = a(x1, x2 − 1) − ρ·T1 b           (has the gap's sign where there is a choice)
    g1 = the most Q1 can use if S ≤ 0, else the least
    a  = (g2·S − ρ·idle) / r       b = (−g1·S − idle) / r       r = ρ·g1 + g2

`row[x2]` holds b for every instance, and is overwritten in place as x1 rises.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..common import EPSILON, Index, Scratch, Shape, at, deciding_window, edge_idle, last_x2, put, real

T = TypeVar("T")


class Choice(NamedTuple):
    """The allocations open at a state."""

    most: Array
    least: Array
    busy: Array
    idle: Array


class Cell(NamedTuple):
    """a and b at a state, with bounds on their rounding errors."""

    a: Array
    b: Array
    a_error: Array
    b_error: Array


class _Walk(NamedTuple):
    """Part way along a row: b over the row, and S at the next state."""

    row: Array
    s: Array


class BoundedWalk(NamedTuple):
    """The same, with bounds on the rounding errors."""

    b: Array
    b_error: Array
    s: Array
    s_error: Array


def choice_at(x1: Index, x2: Index, m: Index) -> Choice:
    x1, x2, m = real(x1), real(x2), real(m)  # or each lane would convert the number that it chose
    busy = jnp.minimum(x1 + x2, m)
    return Choice(jnp.minimum(x1, busy), busy - jnp.minimum(x2, busy), busy, m - busy)


def _spread(s: Array, s_error: Array) -> Array:
    """Four epsilons cover this cell's roundings, the next S's, and half an ulp of ρ."""
    return s_error + 4 * EPSILON * jnp.abs(s)


def update_cell(rho: Array, s: Array, s_error: Array, choice: Choice) -> Cell:
    """One instance's cell, from its S."""
    g1 = jnp.where(s <= 0, choice.most, choice.least)
    g2 = choice.busy - g1
    mean_stay = 1 / (rho * g1 + g2)
    spread, idle_spread = _spread(s, s_error), 4 * EPSILON * choice.idle
    return Cell(
        a=(g2 * s - rho * choice.idle) * mean_stay,
        b=(-g1 * s - choice.idle) * mean_stay,
        a_error=(g2 * spread + rho * idle_spread) * mean_stay,
        b_error=(g1 * spread + idle_spread) * mean_stay,
    )


def _busy_cell(s: Array, s_error: Array, stays: Array, x1: Index, x2: Index, m: Index) -> Cell:
    """The same where nothing idles, over the lanes, with 1/r looked up in `stays`."""
    most, least, choice = jnp.minimum(x1, m), m - jnp.minimum(x2, m), choice_at(x1, x2, m)

    def chosen(by_most: Array, by_least: Array) -> Array:
        return jnp.where(s <= 0, by_most, by_least)

    mean_stay = chosen(at(stays, most), at(stays, least))
    g1 = chosen(choice.most, choice.least)
    g2 = choice.busy - g1
    scaled, spread = s * mean_stay, _spread(s, s_error) * mean_stay
    return Cell(a=g2 * scaled, b=-g1 * scaled, a_error=g2 * spread, b_error=g1 * spread)


def _fill_stays(stays: Array, rho: Array, m: Index) -> Array:
    """`stays[g1]` is 1/r with every machine busy. A look-up is quicker than a division."""

    def fill(g1: Array, stays: Array) -> Array:
        return put(stays, g1, 1 / (rho * real(g1) + real(m - g1)))

    return lax.fori_loop(0, m + 1, fill, stays)


def slope(rho: Array, p: Array, a: Array, fed: Array, unfed: Array) -> Array:
    """S, from a one cell back and the two values of b that T1 reads."""
    return a - rho * (p * fed + (1 - p) * unfed)


def slope_error(rho: Array, p: Array, a_error: Array, fed: Array, unfed: Array, unfed_b: Array) -> Array:
    """The bound on S, from the bounds on its terms. The last term is half an ulp of p, seen in 1 − p."""
    return a_error + rho * (p * fed + (1 - p) * unfed + EPSILON * p * jnp.abs(unfed_b))


_update_cells = jax.vmap(update_cell, (0, 0, 0, None))


def first_row(row: Array, m: Index, end: Index, scale: float = 1.0) -> Array:
    def fill(x2: Array, row: Array) -> Array:
        return put(row, x2, jnp.full(row.shape[1:], -scale * edge_idle(real(x2), real(m))))

    return lax.fori_loop(1, end + 1, fill, row)


def walk_on(
    rho: Array, p: Array, k: Index, b: Array, b_error: Array, a: Array, a_error: Array, x2: Index
) -> BoundedWalk:
    """To the state at `x2`, given a at the one before it."""
    s = slope(rho, p, a, at(b, x2 + k), at(b, x2))
    s_error = slope_error(rho, p, a_error, at(b_error, x2 + k), at(b_error, x2), at(b, x2))
    return BoundedWalk(b, b_error, s, s_error)


def fold_deciding_gaps(
    rows: Scratch,
    rho: Array,
    p: Array,
    shape: Shape,
    visit: Callable[[T, Array, Array, Array], T],
    initial: T,
) -> tuple[Scratch, T]:
    """Call `visit(so_far, x1, S, bound)` at each deciding state (x1, m + 1 − x1), on three scratch rows."""
    k, m, window = shape.k, shape.m, deciding_window(shape)

    b, b_error, stays = rows
    stays, advance = _fill_stays(stays, rho, m), partial(walk_on, rho, p, k)

    def next_row(x1: Array, carry: tuple[Array, Array, T]) -> tuple[Array, Array, T]:
        def onward(walk: BoundedWalk, x2: Array, cell: Cell) -> BoundedWalk:
            b, b_error = put(walk.b, x2, cell.b), put(walk.b_error, x2, cell.b_error)
            return advance(b, b_error, cell.a, cell.a_error, x2 + 1)

        def idle_step(x2: Array, walk: BoundedWalk) -> BoundedWalk:
            return onward(walk, x2, _update_cells(rho, walk.s, walk.s_error, choice_at(x1, x2, m)))

        def busy_step(x2: Array, walk: BoundedWalk) -> BoundedWalk:
            return onward(walk, x2, _busy_cell(walk.s, walk.s_error, stays, x1, x2, m))

        b, b_error, so_far = carry
        edge, deciding_x2 = jnp.full_like(rho, edge_idle(x1, m)), m + 1 - x1
        walk = lax.fori_loop(1, deciding_x2, idle_step, advance(b, b_error, -edge, 4 * EPSILON * edge, 1))
        so_far = visit(so_far, x1, walk.s, walk.s_error)
        walk = lax.fori_loop(deciding_x2, last_x2(window, x1) + 1, busy_step, walk)
        return walk.b, walk.b_error, so_far

    end = last_x2(window, 0)
    first = first_row(b, m, end), first_row(b_error, m, end, -4 * EPSILON), initial
    b, b_error, result = lax.fori_loop(1, m + 1, next_row, first)
    return (b, b_error, stays), result


def least_idle(rows: Scratch, rho: Array, p: Array, shape: Shape) -> tuple[Scratch, Array]:
    """The scratch rows, and the optimal I(n1, n2) from the start's whole window."""
    k, m, n1, n2 = shape
    row, spare, stays = rows
    stays = _fill_stays(stays, rho, m)

    def rise(row: Array, end: Index) -> Array:
        """I(x1, end) − I(x1, 0)."""
        return lax.fori_loop(1, end + 1, lambda x2, total: total - at(row, x2), jnp.zeros_like(p))

    def advance(row: Array, x2: Array, a: Array, b: Array) -> _Walk:
        row = put(row, x2, b)
        return _Walk(row, slope(rho, p, a, at(row, x2 + 1 + k), at(row, x2 + 1)))

    def next_row(x1: Array, row: Array) -> Array:
        def idle_step(x2: Array, walk: _Walk) -> _Walk:
            cell = _update_cells(rho, walk.s, jnp.zeros_like(p), choice_at(x1, x2, m))
            return advance(walk.row, x2, cell.a, cell.b)

        def busy_step(x2: Array, walk: _Walk) -> _Walk:
            cell = _busy_cell(walk.s, jnp.zeros_like(p), stays, x1, x2, m)
            return advance(walk.row, x2, cell.a, cell.b)

        # I(x1, 0) lives in row[0]. That orders the sum before the overwriting, so XLA copies nothing.
        row = put(row, 0, row[0] + p * rise(row, k) + edge_idle(x1, m) / rho)
        end = last_x2(shape, x1) + 1
        first_busy = jnp.clip(m - x1, 1, end)
        walk = _Walk(row, slope(rho, p, -edge_idle(x1, m), at(row, 1 + k), at(row, 1)))
        walk = lax.fori_loop(1, first_busy, idle_step, walk)
        return lax.fori_loop(first_busy, end, busy_step, walk).row

    row = put(first_row(row, m, last_x2(shape, 0)), 0, jnp.zeros_like(p))
    row = lax.fori_loop(1, n1 + 1, next_row, row)
    return (row, spare, stays), row[0] + rise(row, n2)
