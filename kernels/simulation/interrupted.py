"""Steps of a system in which a policy's allocation holds at all times."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..common import filled_up, lesser, real
from .events import (
    NEVER,
    Run,
    World,
    after_event,
    after_start,
    decided_once,
    greater,
    last_bits,
    once,
    with_last_bits,
)
from .sizes import SAME_MOMENT


class WorkLeft(NamedTuple):
    """`times` is over [job, lane]: Q1's started jobs in the order in which they came, and then Q2's.

    The first so many of each queue were `served` for the time that has `elapsed`, so the job that came last
    is the one to give way. `ended` and `new_place` are places in `times`, or NEVER.
    """

    times: Array
    ended: Array
    new: Array
    elapsed: Array
    served: tuple[Array, Array]
    new_place: Array

    @classmethod
    def empty(cls, jobs: int, lanes: int) -> "WorkLeft":
        zero, never = jnp.zeros(lanes), jnp.full(lanes, NEVER)
        return cls(jnp.zeros((2 * jobs, lanes)), never, zero, zero, (zero, zero), never)


def _least(values: Array) -> Array:
    """Over the first axis, by halves, since XLA's own reductions leave the lanes unvectorised."""
    while len(values) > 1:
        half = (len(values) + 1) // 2
        values = lesser(values[:half], values[-half:])
    return values[0]


def interrupted_step(run: Run, service: WorkLeft, world: World) -> tuple[Run, WorkLeft]:
    size = len(service.times) // 2
    place = real(jnp.arange(2 * size))[:, None]

    def is_among(counts: tuple[Array, Array]) -> Array:
        return place < jnp.where(place < size, counts[0][None], counts[1][None] + size)

    following = jnp.pad(service.times[1:], ((0, 1), (0, 0)))
    ended = service.ended[None]
    moves_up = (place >= ended) & ((place < size) | (ended >= size))
    left = jnp.where(moves_up, following, service.times) - jnp.where(
        is_among(service.served), service.elapsed[None], 0
    )
    times = jnp.where(place == service.new_place[None], service.new[None], left)

    g1, g2 = map(once, filled_up(world.wish(run), run.x1, run.x2, world.machines))
    is_done = is_among((run.started1, run.started2)) & (times <= (run.now * SAME_MOMENT)[None])
    served = lesser(g1, run.started1), lesser(g2, run.started2)
    waits = jnp.where(is_done, 0, jnp.where(is_among(served), times, NEVER)) + 1e-290
    bits = (2 * size - 1).bit_length()
    soonest = once(_least(with_last_bits(waits, bits, jnp.arange(2 * size)[:, None])))
    wait, ending = with_last_bits(soonest, bits, 0), real(last_bits(soonest, bits))

    is_settled = wait > 1e-289
    q1_starts = is_settled & (run.started1 < g1)
    q1_starts, q2_starts = decided_once(q1_starts, is_settled & ~q1_starts & (run.started2 < g2))
    new_place = jnp.where(q1_starts, run.started1, jnp.where(q2_starts, run.started2 + size, NEVER))
    run, time = after_start(run, q1_starts, q2_starts, world)

    # The job that has just started can be the first to end. It then never enters the array.
    is_brief = (new_place < NEVER) & (time < wait)
    wait, ending = jnp.where(is_brief, time, wait), jnp.where(is_brief, new_place, ending)
    is_due = (~is_settled | ((run.started1 >= g1) & (run.started2 >= g2))) & (run.x1 + run.x2 > 0)
    gap = greater(run.next_arrival - run.now, 0 * wait) if world.arrival_gap else wait
    ends, elapsed = is_due & (wait <= gap), once(jnp.where(is_due, lesser(wait, gap), 0))
    q1_ends, q2_ends, arrives = decided_once(ends & (ending < size), ends & (ending >= size), is_due & ~ends)
    run, ends = after_event(run, run.now + elapsed, q1_ends, q2_ends, arrives, world), q1_ends | q2_ends
    moves_up = (q1_ends & q1_starts) | (q2_ends & q2_starts)
    new_place = jnp.where(ends & is_brief, NEVER, new_place - real(moves_up))
    served = g1 - real(q1_ends), g2 - real(q2_ends)
    return run, WorkLeft(times, jnp.where(ends, ending, NEVER), time - elapsed, elapsed, served, new_place)
