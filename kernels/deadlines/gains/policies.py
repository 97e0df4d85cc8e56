"""One instance's best action by state and time left, from implicit steps of two lengths."""

from collections.abc import Callable, Iterator
from math import ceil

import numpy as np

from ...common import EPSILON, Candidates, Instances
from ..common import Demand, best_allocations, box_width, work_of
from .meshes import Mesh
from .strips import BLOCK_UNIT, in_a_step, steps_needed, strip_rows, strip_width

Record = Callable[[Instances, Mesh], np.ndarray]  # L over [layer, x1, x2], for the starts of one system

_CHEAP_UPDATES = 2 * 10**7
_LAYERS_IN_A_STATE = 4  # of those that the limit on states allows for


def _strip(instances: Instances, is_fine: bool, neglected: float, is_whole: bool) -> Instances:
    """With the extras of a strip, and the start at the far corner of what is computed."""
    one, horizon = instances.one(), instances.extras["deadline"]
    width = strip_width(instances, 1 if one.load else 2, neglected)
    if not (is_fine or one.is_unequal):  # narrower, so that the strip's error shows, but in the same program
        width -= np.minimum(np.ceil((width - one.m - one.k - 1) / 5), BLOCK_UNIT - 1)
    if is_whole and not one.load:
        width = np.maximum(box_width(instances, neglected), one.n2 + 2 * one.k + 1)
    last_x2 = one.n2 + one.k if is_whole else one.n2 if one.is_unequal else int(width.item()) - 1
    # A map's far corner is much farther than any path needs rows for.
    start = instances.starting_at(one.n1, min(one.n2, width.item())) if is_whole else instances
    rows = strip_rows(start, horizon, 1 + is_fine, neglected)
    corner = instances.without(instances.extras).starting_at(one.n1, last_x2)
    return corner.with_extras(horizon=horizon, rows=rows, width=width, q1_first=np.zeros(1))


def _extent(strip: Instances) -> tuple[int, int]:
    one = strip.one()
    width = one.extras["width"] if one.load else min(one.extras["width"], one.n2 + one.k * one.n1 + 1)
    return int(one.extras["rows"] or one.n1 + 1), int(max(width, one.n2 + 1))


def _coarse_steps(strip: Instances, count: int) -> int:
    """For each layer."""
    steps = ceil(steps_needed(work_of(strip).sharpness(strip)).item() * 0.8 / count)
    _, updates = in_a_step(strip, strip.extras["rows"], strip.extras["width"])
    return steps * (4 if updates * steps * count < _CHEAP_UPDATES / 4 else 1)


def map_demand(instances: Instances, count: int, is_whole: bool, neglected: float) -> Demand:
    strip = _strip(instances, True, neglected, is_whole)
    steps, (rows, width) = 3.0 * count * _coarse_steps(strip, count), _extent(strip)
    states, updates = in_a_step(strip, strip.extras["rows"], strip.extras["width"])
    return Demand(
        np.maximum(states, rows * width * count / _LAYERS_IN_A_STATE), np.array([steps]), steps * updates
    )


def allocations_by_steps(
    instances: Instances, count: int, is_whole: bool, record: Record, neglected: float
) -> Iterator[np.ndarray]:
    """`g1` at `count` even times up to the deadline.

    It is over the `whole` rectangle up to the start, or else over the states that the best policy keeps to.
    """
    one = instances.one()
    strips = [_strip(instances, is_fine, neglected, is_whole) for is_fine in (True, False)]
    steps = _coarse_steps(strips[0], count)
    fine, coarse = (
        record(strip.starting_at(0, strip.n2[0]).followed_by(strip), Mesh.in_layers(count, halves * steps))
        for strip, halves in zip(strips, (2, 1), strict=True)
    )
    rows, width = (one.n1 + 1, one.n2 + 1) if is_whole else _extent(strips[1])
    served = Candidates.of(one.machines, (rows, width))
    is_cut = one.load > 0 or np.isfinite(strips[0].extras["width"].item())
    for number, pair in enumerate(zip(fine, coarse, strict=True), 1):
        noise = neglected * is_cut + 64 * EPSILON * np.abs(pair[0][:rows, :width]) * np.sqrt(number * steps)
        g1 = best_allocations(*pair, one, served, noise)
        if not (is_whole or one.is_unequal):
            g1[:, width - one.k :] = 0  # at the strip's edge, and so beyond it, Q2 goes first
        yield g1
