"""Batches for explicit steps."""

from collections.abc import Iterator
from functools import partial
from math import ceil

import numpy as np

from ....kernels.common import Instances, distinct, groups
from ....kernels.deadlines import ticks
from ....kernels.deadlines.ticks import ROOM, Advance, Box, Integrator, Policy
from ...batching import (
    BatchShape,
    Kernel,
    Share,
    Solver,
    rounded_down,
    rounded_up,
    solve_systems,
    systems_among,
)
from ..common import candidates_to_try
from .boxes import boxes_for
from .methods import neglected_in

_NUMBERS_IN_A_GROUP = 2**21
_MOST_STARTS = 1024
_GPU_STATES = 2**21  # in a batch: enough to fill a GPU, and few enough that its lanes end together
_SHORT_REACH = 8


def by_box(instances: Instances, solver: Solver) -> Iterator[tuple[Box, Box, np.ndarray]]:
    """Each box, Q2 priority's, and the positions of as many of its instances as we can keep traces for."""
    overview, boxes = solver.overview, boxes_for(instances, solver.overview)
    octave = np.log2(np.maximum(boxes.ticks, ROOM)).astype(int)
    kinds = [
        *boxes.sizes,
        instances.k,
        instances.load > 0,
        candidates_to_try(instances) * instances.is_unequal,
        octave,
    ]
    for (rows, width, narrow, k, arrivals, count, _), members in groups(kinds):
        if not rows:
            continue
        wide, thin = (
            Box(rows, size, _SHORT_REACH if k <= _SHORT_REACH else size, bool(arrivals), count)
            for size in (width, narrow)
        )
        alike = instances.take(members).without(instances.extras)
        firsts, trace = distinct([alike.n2, alike.n1, *alike.system_columns, boxes.ticks[members]])
        numbers = np.cumsum(boxes.ticks[members][firsts] + rows * width / overview.starts)
        most = _NUMBERS_IN_A_GROUP * overview.tuning.host_memory_factor
        for _, some in groups([(numbers // most).astype(int)[trace]]):
            yield wide, thin, members[some]


def _prepare(solver: Solver, instances: Instances, box: Box, policy: Policy) -> tuple[np.ndarray, Advance]:
    overview, states = solver.overview, box.rows * box.width
    each = instances.size / distinct(instances.system_columns)[0].size
    starts = int(rounded_up(each / ceil(each / _MOST_STARTS), overview.tuning.size_steps))
    members = systems_among(instances, starts)
    # Each finer step serves fewer systems, so a sweep takes many batches, and a short one is little padding.
    systems = overview.tuning.task_size(overview.spec.count) / (overview.asked * overview.starts)
    kernel = Kernel(
        ticks.advance,
        (box, policy, ROOM, solver.schedule),
        on_cpu=BatchShape(tiles=16 if states + starts * ROOM <= 2**14 else 1),
        share=Share(1 / overview.asked),
        extras=("lam",),
        most_lanes=rounded_down(min(_GPU_STATES / (states + starts * ROOM / 8), systems / 64)),
    )
    instances = instances.with_extras(lam=instances.lam)
    return members, lambda chosen, *more: solve_systems(kernel, instances, members[chosen], solver, *more)


def integrator_of(solver: Solver) -> Integrator:
    return Integrator(partial(_prepare, solver), neglected_in(solver.overview.spec.values))
