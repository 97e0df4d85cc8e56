"""The two priority rules with arrivals, on the infinite lattice.

The length of the queue without priority is the *level*, and the other's is the *place* within it.
Above level m nothing idles, the
rates no longer depend on the level, and it falls one job at a time. So I(·, y) = G·I(·, y − 1) there, with
G the stochastic matrix of the place on first going down a level. That closes the lattice exactly.

Q2 priority: x2 never rises past m − 1 + k, so G is that of a quasi-birth-death process.
Q1 priority: x1 is an M/M/m queue. Its trips above the last place are M/M/1 busy periods, which act on the
level as B = (mρ·H + λ·B²) / (mρ + λ), where H = p·G^k + 1 − p is one Q1 completion. With b the chance that a
trip feeds nothing, B = b + (1 − b)·C, and C = w·G^k + (1 − w)·C² settles far sooner when p is small.

Any cut above m serves as well as m itself, so one compilation serves a range of m and k. The box below
the cut is solved state by state. Its *border* is I in the last place at each lower level, and then I at the
last level. Every state outside is a mean of the border.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..common import (
    Index,
    Schedule,
    absorb,
    column_sums,
    columns_to,
    diagonal,
    first_passage,
    fixed_point,
    joined,
    power,
    product,
    put,
    real,
    row_sums,
    rows_to,
    transposed,
    window,
)
from .lattice import AT_HUB, Lattice, Level, after_feeding, allocation, evaluate_levels


class Evaluation(NamedTuple):
    """A rule's table over the box, and what one more job beyond it does to the border.

    `shift` adds a job to the level, and `trip` one to the place.
    """

    table: Array
    shift: Array
    trip: Array


def _level_shift(passage: Array, lower: int) -> Array:
    size = lower + len(passage)
    target = jnp.where(rows_to(lower) == lower - 1, size - 1, rows_to(lower) + 1)
    return joined([real(target == columns_to(size)), jnp.pad(passage, ((0, 0), (lower, 0), (0, 0)))], 0)


def _on_border(onto_lower: Array, onto_last: Array, from_last: Array) -> Array:
    """A matrix that never leads down from the last level."""
    below = jnp.pad(from_last, ((0, 0), (len(onto_lower), 0), (0, 0)))
    return joined([joined([onto_lower, onto_last], 1), below], 0)


def evaluate_q2(lattice: Lattice, rows: int, schedule: Schedule) -> Evaluation:
    width = rows + lattice.most_k
    g1, g2, _ = allocation(lattice, lattice.m, rows_to(width), False)
    down = after_feeding(lattice, lattice.rho * g1 * diagonal(width), clip=False)
    passage = first_passage(lattice.lam, g2 * diagonal(width, -1), down, schedule)
    nothing = jnp.zeros((width, 3, passage.shape[-1]))
    table = evaluate_levels(lattice, rows, lambda x1: False, Level(passage, nothing), schedule)

    # While one more Q2 job is served, a geometric number of arrivals raise the level.
    lower, lam, service = rows - 1, lattice.lam, real(lattice.m)
    above = service * absorb(lam * passage, service * jnp.ones((width, 1, 1)), schedule=schedule)[0]
    rise = real(columns_to(rows) - rows_to(lower))
    reached = jnp.where(rise >= 0, (lam / (lam + service)) ** rise, 0)
    trip = _on_border(reached[:, :-1] * (service / (lam + service)), reached[:, -1:] * above[-1:], above)
    return Evaluation(table, _level_shift(passage, lower), trip)


class _Trip(NamedTuple):
    """A busy period: b, 1 − b and w, and the square root in them, each formed without cancelling."""

    unfed: Array
    fed: Array
    weight: Array
    root: Array


def _trip_of(lattice: Lattice) -> _Trip:
    lam, service = lattice.lam, real(lattice.m) * lattice.rho
    spare = service - lam
    root = jnp.sqrt(spare**2 + 4 * lam * service * lattice.p)
    return _Trip(
        unfed=2 * service * (1 - lattice.p) / (service + lam + root),
        fed=2 * service * lattice.p / (root + spare),
        weight=(root + spare) / (2 * root),
        root=root,
    )


def _q1_passage(lattice: Lattice, places: int, schedule: Schedule) -> tuple[Array, Array, Array]:
    """G, B, and what is left unconverged. A stochastic start keeps saturation cheap."""
    g1, g2, _ = allocation(lattice, rows_to(places), lattice.m, True)
    trip, identity, is_last = _trip_of(lattice), diagonal(places), rows_to(places) == places - 1
    # The moves that feed nothing, and the rates of the two kinds that do.
    unfed = lattice.lam * diagonal(places, 1) + lattice.rho * g1 * (1 - lattice.p) * diagonal(places, -1)
    by_completion, by_trip = lattice.rho * g1 * lattice.p, jnp.where(is_last, lattice.lam * trip.fed, 0)

    def improve(both: Array) -> Array:
        passage, fed_trip = jnp.split(both, 2)
        feed = power(passage, lattice.k, lattice.most_k)
        fed_trip = trip.weight * feed + (1 - trip.weight) * product(fed_trip, fed_trip)
        times, _ = absorb(
            unfed + by_completion * jnp.roll(feed, 1, axis=0) + by_trip * fed_trip, g2, schedule=schedule
        )
        return joined([times * transposed(g2), fed_trip], 0)

    # The first guess is x1's long-run distribution when a Q2 job ends, if Q2 never emptied.
    usual = jnp.cumprod(jnp.where(g1 > 0, lattice.lam / (lattice.rho * g1), 1), axis=0) * g2
    start = jnp.repeat(transposed(usual / column_sums(usual)), 2 * places, axis=0)
    both, remainder = fixed_point(improve, start, schedule)
    passage, fed_trip = jnp.split(both, 2)
    return passage, trip.unfed * identity + trip.fed * fed_trip, remainder


def _lower_trips(lattice: Lattice, trip: Array, leaving: Array, schedule: Schedule) -> tuple[Array, Array]:
    """B from each lower level: onto the lower levels, and onto the last. A feed there leads to `leaving`.

    A busy period feeds j times with chance b_j, the coefficients of the root of B's quadratic in p·z^k.
    """
    lower, lam, feeding = len(leaving), lattice.lam, real(lattice.m) * lattice.rho * lattice.p
    unfed, _, weight, root = _trip_of(lattice)

    def next_chance(chance: Array, j: Array) -> tuple[Array, Array]:
        return chance * (4 * lam * feeding / root**2) * real(2 * j - 1) / real(2 * j + 2), chance[0, 0]

    _, fed = lax.scan(next_chance, feeding / root, jnp.arange(1, lower + 1))
    rise = (columns_to(lower) - rows_to(lower))[..., 0]
    chances = jnp.take(fed, rise // lattice.k - 1, axis=0, mode="clip")
    upward = jnp.where(((rise > 0) & (rise % lattice.k == 0))[..., None], chances, 0)

    times, _ = absorb(lam * trip, weight * root * jnp.ones((len(trip), 1, 1)), schedule=schedule)

    def next_level(step: Array, onto_last: Array) -> Array:
        x2 = lower - 1 - step
        by_way_of_others = lam * product(window(upward, x2, 1, axis=0), onto_last)
        row = product(feeding * window(leaving, x2, 1, axis=0) + by_way_of_others, times)
        return put(onto_last, x2, row[0])

    return upward + unfed * diagonal(lower), lax.fori_loop(0, lower, next_level, jnp.zeros_like(leaving))


def evaluate_q1(lattice: Lattice, rows: int, schedule: Schedule) -> tuple[Evaluation, Array]:
    """The evaluation, and what its iteration left unconverged."""
    lower, lanes = rows - 1, lattice.p.shape[-1]
    passage, trip, remainder = _q1_passage(lattice, rows, schedule)
    identity = diagonal(rows) * jnp.ones_like(lattice.p)
    _, powers = lax.scan(lambda last, _: (product(passage, last), last), identity, length=lattice.most_k + 1)

    def after_feed(x1: Index) -> Array:
        """By x2: the place on coming down to the last level, after a feed into place x1 lifts it."""
        heights = jnp.pad(
            lax.dynamic_index_in_dim(powers, x1, 1, keepdims=False), ((lower, 0), (0, 0), (0, 0))
        )
        return window(heights, lattice.k, lower, axis=0)

    # The box below the last level is solved in terms of that level, which G then ties to the one under it.
    onto_lower, onto_last = _lower_trips(lattice, trip, after_feed(rows - 1), schedule)
    beyond = Level(onto_lower, jnp.pad(onto_last, ((0, 0), (3, 0), (0, 0))))
    box = evaluate_levels(
        lattice, rows, lambda x1: True, beyond, schedule, lambda x1: after_feed(jnp.maximum(x1 - 1, 0))
    )
    coming_down = product(passage, box[:, -1])
    _, last_level = absorb(
        coming_down[:, 3:], row_sums(coming_down[:, AT_HUB:3]), coming_down[:, :3], schedule=schedule
    )
    by_last_level = jnp.concatenate([box[:, :, 3:], powers.swapaxes(0, 1)], axis=1)
    table = product(by_last_level.reshape(-1, rows, lanes), last_level).reshape(rows, -1, 3, lanes)
    table = table + jnp.pad(box[:, :, :3], ((0, 0), (0, len(powers)), (0, 0), (0, 0)))

    return Evaluation(table, _level_shift(passage, lower), _on_border(onto_lower, onto_last, trip)), remainder
