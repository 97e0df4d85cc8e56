"""The least makespan on a box, by policy iteration.

A step out of the box goes to the nearest state inside. That drops some work, so it is charged the difference
in *fluid time*: how long the two states would take if work flowed smoothly. Otherwise the policy would learn
to push work over the edge.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..common import (
    EPSILON,
    Instances,
    Schedule,
    TileResult,
    columns_to,
    diagonal,
    real,
    row_sums,
    rows_to,
    transposed,
    value_at,
    window,
)
from .rows import AT_EMPTY, AT_HUB, TIME, Chain, Row, Service, as_table, evaluate

_MOST_IMPROVEMENTS = 60
_CHANGES_TO_COME = 30  # twice the most that we saw after one improvement, on random systems
_BENT_BY_EDGE = 4  # states


class _Box(NamedTuple):
    """The lanes share `k`. The charges are for a feed over [x1, x2, lane], and for an arrival at the top."""

    chain: Chain
    k: Array
    rows: Array
    feed_charge: Array
    arrival_charge: Array
    schedule: Schedule

    @classmethod
    def of(cls, tile: Instances, faces: Array, size: tuple[int, ...], schedule: Schedule) -> "_Box":
        chain, k, rows = Chain.of(tile), tile.k[0], tile.extras["rows"].astype(int)[None, None]
        per_q2 = faces[:, None, None, 1]
        per_q1 = faces[:, None, None, 0] / chain.rho[None] + per_q2 * (chain.p * real(k))[None]
        spare = 1 - chain.lam[None] * per_q1

        def fluid(x1: Array, x2: Array) -> Array:
            return ((real(x1)[None] * per_q1 + real(x2)[None] * per_q2) / spare).max(axis=0)

        x1, x2 = rows_to(size[0]), columns_to(size[1])
        dropped = fluid(x1 - 1, x2 + k) - fluid(x1 - 1, jnp.minimum(x2 + k, size[1] - 1))
        return cls(chain, k, rows, chain.p * dropped, fluid(rows, x2) - fluid(rows - 1, x2), schedule)

    @property
    def states(self) -> tuple[Array, Array]:
        return rows_to(len(self.feed_charge)), columns_to(self.feed_charge.shape[1])

    @property
    def hub(self) -> tuple[Array, Array]:
        """The mean numbers of jobs in service, rounded down, but never the empty state."""
        x1, x2 = (self.chain.lam * x for x in (1 / self.chain.rho, self.chain.p * real(self.k)))
        return jnp.where(x2 < 1, jnp.maximum(x1, 1), x1).astype(int), x2.astype(int)

    def table(self, wish: Array) -> Array:
        chain, width = self.chain, wish.shape[1]

        def after_q1(matrix: Array) -> Array:
            fed = window(jnp.pad(matrix, ((0, 0), (width, 0), (0, 0))), width - self.k, width, axis=1)
            clipped = row_sums(jnp.where(columns_to(width) + self.k >= width, matrix, 0))
            return chain.p * (fed + clipped * real(columns_to(width) == width - 1)) + (1 - chain.p) * matrix

        beyond = Row(diagonal(width) * jnp.ones_like(chain.p), as_table(transposed(self.arrival_charge)))
        g1, g2 = chain.served(wish, *self.states)
        service = Service(
            chain.rho * g1, g2, 1 + chain.rho * g1 * self.feed_charge, after_q1, diagonal(width, -1)
        )
        return evaluate(chain, service, beyond, self.hub, self.rows, self.schedule)

    def after_service(self, values: Array) -> tuple[Array, Array]:
        """T1 and T2, without the charge. Where a queue is empty they mean nothing."""
        fed = jnp.take(values, jnp.arange(values.shape[1]) + self.k, axis=1, mode="clip")
        return jnp.roll(values + self.chain.p * (fed - values), 1, axis=0), jnp.roll(values, 1, axis=1)

    def value_at_hub(self, table: Array, wish: Array) -> Array:
        """The time of one trip from the hub, over the chance that the trip ends empty."""
        chain, (x1, x2) = self.chain, self.hub
        g1, g2 = chain.served(value_at(wish, x1, x2), x1, x2)
        q1_rate, below = chain.rho * g1, jnp.maximum(x1 - 1, 0)
        steps = [
            (chain.lam, x1 + 1, x2),
            (q1_rate * chain.p, below, x2 + self.k),
            (q1_rate * (1 - chain.p), below, x2),
            (g2, x1, jnp.maximum(x2 - 1, 0)),
        ]
        time, ends_empty = (
            sum(rate * value_at(table[:, :, number], *state) for rate, *state in steps)
            for number in (TIME, AT_EMPTY)
        )
        return real((1 + time) / ends_empty)

    def improved(self, wish: Array, values: Array, sizes: Array) -> tuple[Array, Array]:
        """The best wish for one step, and the rate at which it saves time. No V can fall by a larger share.

        Exact ties are common, so a wish changes only for more than the rounding in terms of such `sizes`.
        """
        chain, (x1, x2) = self.chain, self.states
        after_q1, after_q2 = self.after_service(values)
        by_q1, by_q2 = chain.rho * (after_q1 + self.feed_charge - values), after_q2 - values

        def slope(wish: Array) -> Array:
            g1, g2 = chain.served(wish, x1, x2)
            return g1 * by_q1 + g2 * by_q2

        def try_wish(other: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
            other = real(other)
            is_better = slope(other) < best[1]
            return jnp.where(is_better, other, best[0]), jnp.where(is_better, slope(other), best[1])

        m, need1, need2 = chain.machines
        to_beat = slope(wish) - 32 * EPSILON * (chain.rho * m / need1 + m / need2) * sizes
        wishes = self.schedule.bound(m / need1 + 1, len(wish))
        better, least = lax.fori_loop(0, wishes, try_wish, (wish, to_beat))
        return better, jnp.where(x1 < self.rows, to_beat - least, 0)


class _Improvement(NamedTuple):
    """Policy iteration so far: the next policy, the last one's V, and the share that is left to save."""

    wish: Array
    value: Array
    saving: Array
    steps: Array


def solve_optimum(tile: Instances, wish: Array, faces: Array, schedule: Schedule) -> TileResult:
    """The least `makespan`, its `error` on this box, and a `wish` from which to begin on a larger one.

    `wish` is a first guess at the jobs of Q1 to serve, over [x1, x2, lane], and gives the room for the box.
    `faces` is over [face, queue, lane]. The extras are `lam`, each lane's `rows`, and the `tol` to reach
    within its `inner_rows` and `inner_width`. Far states go on improving long after they stop mattering
    there.
    """
    box = _Box.of(tile, faces, wish.shape, schedule)
    tol, rows, width = (tile.extras[name][None, None] for name in ("tol", "inner_rows", "inner_width"))
    x1, x2 = box.states
    is_inner = (real(x1) < rows) & (real(x2) < width) & (x1 + x2 > 0)

    def active(last: _Improvement) -> Array:
        return (last.saving > tol) & (last.steps < _MOST_IMPROVEMENTS)

    def improve(last: _Improvement) -> _Improvement:
        table = box.table(last.wish)
        from_hub = box.value_at_hub(table, last.wish)
        time, lost = table[:, :, TIME], table[:, :, AT_EMPTY] * from_hub
        better, saving = box.improved(last.wish, time - lost, time + lost)
        value = time + table[:, :, AT_HUB] * from_hub
        to_come = jnp.where(
            is_inner, jnp.maximum(_CHANGES_TO_COME * jnp.abs(last.value / value - 1), saving), 0
        )
        found = better, value, jnp.minimum(*(x.max(axis=(0, 1), keepdims=True) for x in (saving, to_come)))
        kept = (jnp.where(active(last), new, old) for new, old in zip(found, last, strict=False))
        return _Improvement._make([*kept, last.steps + 1])

    first = _Improvement(real(wish), jnp.zeros(wish.shape), jnp.ones_like(tol), jnp.asarray(0))
    last = schedule.repeat("improving", improve, active, first, round_=2)
    best = value_at(last.value, tile.n1[None], tile.n2[None])[0] / tile.mu2[None]
    unbent = jnp.minimum(x1, box.rows - _BENT_BY_EDGE), jnp.minimum(x2, wish.shape[1] - box.k - _BENT_BY_EDGE)
    found = {"makespan": best, "error": jnp.broadcast_to(last.saving[0], best.shape)}
    return TileResult(found, {"wish": value_at(last.wish, *unbent).astype(wish.dtype)})
