"""Implicit steps with arrivals, for one system. The rows of the strip form a block-tridiagonal system.

Its rows are eliminated from the top, where arrivals are lost, and then filled in from the bottom. The optimum
starts each step with the last step's policy, and improves that until nothing is gained.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...common import Index, Instances, Schedule, TileResult, at, put, real, window
from ..common import Size, mixes_types
from .choices import rates_at
from .meshes import ORDER, known_part

_MOST_IMPROVEMENTS = 8
_WORTH_IMPROVING = 1e-9  # of L, in one step


def _inverse(matrix: Array) -> Array:
    """By Gauss and Jordan's method, as updates of rank one. The diagonal is near 1, and dominates."""
    size = len(matrix)

    def pivot(matrix: Array, place: Index) -> tuple[Array, Array]:
        row, unit = window(matrix, place, 1, 0), real(jnp.arange(size) == place)
        return (row + unit) * (1 / window(row, place, 1, 1)), unit[:, None] - window(matrix, place, 1, 1)

    # The next pivot is carried between steps, or XLA would work it out again for every entry.
    def eliminate(place: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        matrix, row, column = carry
        matrix += column * row
        return matrix, *pivot(matrix, jnp.minimum(place + 1, size - 1))

    return lax.fori_loop(0, size, eliminate, (matrix, *pivot(matrix, 0)))[0]


def _applied(transposed: Array, vector: Array) -> Array:
    """Written out as a sum, so that it is one loop over the vector."""
    return sum((transposed[j] * vector[j] for j in range(1, len(vector))), transposed[0] * vector[0])


class _Step(NamedTuple):
    """One step's equations. `known` is over [x1, x2] in the strip."""

    tile: Instances
    weight: Array
    known: Array
    schedule: Schedule

    @property
    def states(self) -> tuple[Array, Array]:
        return jnp.arange(len(self.known))[:, None], jnp.arange(self.known.shape[1])

    def solved(self, q1_first: Array) -> Array:
        """Each row is `rest` plus a `passage` matrix times the row before. Matrices are transposed."""
        tile, (x1, x2), strip = self.tile, self.states, self.known.shape[1]
        under_q1, under_q2, _ = rates_at(tile, x1, x2, 0)
        by_q1, by_q2 = (
            self.weight * jnp.where(q1_first, *pair) for pair in zip(under_q1, under_q2, strict=True)
        )
        arrived = self.weight * tile.lam_with_equal_needs * ((x1 + x2 > 0) & (x1 + 1 < tile.extras["rows"]))
        shares = jnp.stack([tile.p * by_q1, (1 - tile.p) * by_q1, by_q2, arrived, self.known], axis=1)
        shares /= (1 + by_q1 + by_q2 + arrived)[:, None]
        rows = self.schedule.bound(tile.extras["rows"], len(self.known))

        def eliminate(
            step: Array, carry: tuple[Array, Array, Array, Array]
        ) -> tuple[Array, Array, Array, Array]:
            passage, rest, passages, rests = carry
            x1 = rows - 1 - step
            fed, unfed, served, arrived, known = at(shares, x1)
            times = _inverse(jnp.eye(strip) - served * jnp.eye(strip, k=1) - arrived * passage)
            by_feeds = window(
                jnp.pad(fed[:, None] * times, ((strip, 0), (0, 0))), strip - tile.k[0], strip, 0
            )
            passage, rest = unfed[:, None] * times + by_feeds, _applied(times, known + arrived * rest)
            return passage, rest, put(passages, x1, passage), put(rests, x1, rest)

        passages = jnp.zeros((len(self.known), strip, strip))
        *_, passages, late = lax.fori_loop(
            0, rows, eliminate, (passages[0], self.known[0], passages, self.known)
        )

        def fill(x1: Array, late: Array) -> Array:
            return put(late, x1, at(late, x1) + _applied(at(passages, x1), at(late, x1 - 1)))

        return lax.fori_loop(1, rows, fill, late)

    def lead_of_q1(self, late: Array) -> Array:
        """How much less L would be after this step, if a state alone took Q1 first and not Q2."""
        tile, (x1, x2), strip = self.tile, self.states, late.shape[1]
        above = jnp.pad(late[:-1], ((1, 0), (0, strip)))
        after_q1 = tile.p * window(above, tile.k[0], strip, 1) + (1 - tile.p) * above[:, :strip]
        after_q2 = jnp.pad(late[:, :-1], ((0, 0), (1, 0)))
        (most, fewest), (least, more), _ = rates_at(tile, x1, x2, 0)
        lead = (most - least) * (late - after_q1) - (more - fewest) * (late - after_q2)
        return jnp.where(x1 < tile.extras["rows"], self.weight * lead, 0)

    def improved(self, q1_first: Array, may_choose: Array) -> tuple[Array, Array]:
        """L, and the policy that it suggests."""

        def improve(last: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            _, q1_first, left = last
            late = self.solved(q1_first)
            lead = self.lead_of_q1(late)
            changes = may_choose & (jnp.where(q1_first, -lead, lead) > _WORTH_IMPROVING * abs(late))
            return late, q1_first ^ changes, jnp.where(changes.any(), left - 1, 0)

        first = self.known, q1_first, jnp.asarray(_MOST_IMPROVEMENTS)
        if self.schedule.in_rounds:  # asking the host at every step would cost more than idle passes
            return lax.fori_loop(0, _MOST_IMPROVEMENTS, lambda _, last: improve(last), first)[:2]
        return lax.while_loop(lambda last: last[2] > 0, improve, first)[:2]

    def beyond_strip(self, late: Array, known: Array) -> Array:
        """With the columns of `known` up to the farthest start. There Q2 goes first, while arrivals wait."""
        tile, strip, top = self.tile, late.shape[1], self.tile.extras["rows"][0].astype(int)
        served, arrived = self.weight * tile.m * tile.mu2, self.weight * tile.lam_with_equal_needs
        staying, rows = 1 / (1 + served + arrived), self.schedule.bound(top - tile.n1, len(late))

        def next_column(x2: Array, late: Array) -> Array:
            own = window(known, x2, 1, 1) + served * window(late, x2 - 1, 1, 1)

            def next_row(step: Array, walk: tuple[Array, Array]) -> tuple[Array, Array]:
                x1 = jnp.maximum(top - 1 - step, 0)
                found = jnp.where(step < top, staying * (at(own, x1) + arrived * walk[1]), walk[1])
                return put(walk[0], x1, found), found

            column, _ = lax.fori_loop(
                0, rows, next_row, (jnp.ones_like(own), at(own, top - 1) / (1 + served))
            )
            return lax.dynamic_update_slice_in_dim(late, column, x2, 1, allow_negative_indices=False)

        late = jnp.concatenate([late, known[:, strip:]], axis=1)
        return lax.fori_loop(strip, self.schedule.bound(tile.n2 + 1, late.shape[1]), next_column, late)


class _Progress(NamedTuple):
    """L at the last steps, the policy, whether that has ever left the rule, and what is kept of L."""

    earlier: list[Array]
    q1_first: Array
    has_left: Array
    record: Array


@mixes_types
def steps_by_levels(
    tile: Instances, weights: Array, kept: Array, size: Size, strip: int, schedule: Schedule
) -> TileResult:
    """`late` over [optimum and rule, step, start, lane], for one lane whose `width` is up to `strip`.

    If any steps are `kept`, it gives instead the optimum's `layers` at those, over [layer, x1, x2, lane].
    """
    at_first = jnp.ones((size.rows, size.width)).at[0, 0].set(0)
    rule = jnp.broadcast_to(tile.extras["q1_first"] > 0, (size.rows, strip))

    def follow(is_needed: Array, may_choose: Array) -> tuple[Array, Array]:
        """Whether the policy ever left the rule, and the record."""

        def next_step(number: Array, last: _Progress) -> _Progress:
            known = known_part(last.earlier)
            step = _Step(tile, at(weights, number) * tile.extras["horizon"], known[:, :strip], schedule)
            late, q1_first = step.improved(last.q1_first, may_choose)
            late = step.beyond_strip(late, known) if size.width > strip else late
            if kept.size:  # each step overwrites the next layer, until that one is due
                record = put(last.record, (kept <= number).sum(), late)
            else:
                record = put(last.record, number + 1, late[tile.n1[:, 0], tile.n2[:, 0]])
            return _Progress(
                [late, *last.earlier[:-1]], q1_first, last.has_left | (q1_first != rule).any(), record
            )

        record = jnp.ones((len(kept), *at_first.shape) if kept.size else (len(weights) + 1, len(tile.n1)))
        steps = schedule.bound(tile.extras["steps"] * is_needed, len(weights))
        end = lax.fori_loop(
            0, steps, next_step, _Progress([at_first] * ORDER, rule, jnp.asarray(False), record)
        )
        return end.has_left, end.record

    if kept.size:
        return TileResult({}, {"layers": follow(jnp.asarray(True), jnp.asarray(True))[1][..., None]})

    def optimum_then_rule(has_left: Array, is_optimum: Array) -> tuple[Array, Array]:
        """If the optimum never left the rule, they are the same."""
        leaves, record = follow(is_optimum | has_left, is_optimum)
        return has_left | leaves, record

    has_left, late = lax.scan(optimum_then_rule, jnp.asarray(False), jnp.array([True, False]))
    return TileResult({"late": jnp.where(has_left, late, late[:1])[..., None]})
