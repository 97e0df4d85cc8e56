"""Batches for the deadline kernel. Instances that differ only in start or time share one integration."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from ...kernels import common, deadlines
from ...kernels.deadlines import TICKS_IN_A_STEP, Box, Policy, Traces, total_rate
from .deadline_boxes import Boxes
from .deadline_sizes import LEEWAY, MOST_TICKS, MOST_UPDATES, chain_of, neglected_chance
from .instances import Instances, distinct, groups
from .mix import rounded_up
from .need_batches import options_for
from .packing import Layout, Systems, solve_systems, tile_program
from .solver import Solver

_ROOM = 1024  # steps in one call
_UPDATES_IN_A_CALL = 2**30  # so that an interrupt is noticed
_NUMBERS_IN_A_BUNDLE = 2**21
_MOST_SLOTS = 1024
_CPU_TILES = 16
_GPU_STATES = 2**21  # in a batch: enough to fill a GPU, and few enough that its lanes end together
_SHORT_REACH = 8


def bundles(instances: Instances, boxes: Boxes, solver: Solver) -> Iterator[tuple[Box, Box, np.ndarray]]:
    """Each box, Q2 priority's, and the positions of as many of its instances as we can keep traces for."""
    octave = np.log2(np.maximum(boxes.ticks, _ROOM)).astype(int)
    options = options_for(instances) * instances.is_unequal
    kinds = [*boxes.sizes, instances.shapes.k, instances.load > 0, options, octave]
    for (rows, width, narrow, k, arrivals, count, _), members in groups(kinds):
        if not rows:
            continue
        wide, thin = (
            Box(rows, size, _SHORT_REACH if k <= _SHORT_REACH else size, bool(arrivals), count)
            for size in (width, narrow)
        )
        alike = instances.take(members).untimed()
        firsts, trace = distinct([alike.key, *alike.without_starts().columns, boxes.ticks[members]])
        numbers = np.cumsum(boxes.ticks[members][firsts] + rows * width / solver.mix.starts)
        most = _NUMBERS_IN_A_BUNDLE * (16 if solver.mix.on_gpu else 1)
        for _, some in groups([(numbers // most).astype(int)[trace]]):
            yield wide, thin, members[some]


def _layout(box: Box, slots: int, solver: Solver) -> Layout:
    mix, states = solver.mix, box.rows * box.width
    if not mix.on_gpu:
        return Layout(tiles=_CPU_TILES if states + slots * _ROOM <= 2**14 else 1, lanes=1)
    # Each finer step serves fewer systems, so a sweep takes many batches, and a short one is little padding.
    systems = mix.task / (mix.times * mix.starts)
    lanes = min(_GPU_STATES / (states + slots * _ROOM / 8), systems / 64)
    return Layout(tiles=1, lanes=2 ** int(np.log2(max(lanes, 1))))


class Integration:
    """L under one policy, taken further as far as it is asked for.

    Attributes:
        rows: each instance's trace.
        pace: each instance's steps in a unit of time.
        states: L over [system, x1, x2] after the last step.
    """

    def __init__(
        self, instances: Instances, box: Box, policy: Policy, solver: Solver, pace: np.ndarray | None = None
    ) -> None:
        self._box, self._policy, self._solver = box, policy, solver
        self.pace = slowest_pace(instances, box, policy) if pace is None else pace
        self.most_steps = most_steps(box)
        self._negligible = neglected_chance(solver.mix.spec.values)
        firsts, self.rows = distinct(instances.untimed().columns)
        self._starts = instances.take(firsts).untimed()
        self._systems = Systems.of(self._starts, np.arange(firsts.size), self._slots())
        count = len(self._systems.members)
        self._tick = 1 / self.pace[firsts][self._systems.members[:, 0]] / _ticks_in_a_step(policy)
        self._steps = np.zeros(count, int)
        self._late = np.ones((firsts.size, 1))
        self.states = np.ones((count, box.rows, box.width))
        self.states[:, 0, 0] = 0

    def _slots(self) -> int:
        systems, _ = distinct(self._starts.without_starts().columns)
        starts = self._starts.size / systems.size
        starts /= ceil(starts / _MOST_SLOTS)
        return rounded_up(starts, steps=16 if self._solver.mix.on_gpu else 1)

    def _advance(self, lanes: np.ndarray, steps: np.ndarray) -> None:
        box, solver, systems = self._box, self._solver, self._systems.take(lanes)
        program = tile_program(deadlines.advance, box, self._policy, _ROOM, solver.schedule)
        if not solver.mix.on_gpu:
            program = program._replace(function=common.one_routine(program.function))
        layout = _layout(box, systems.members.shape[1], solver)
        more = self.states[lanes], self._tick[lanes], steps
        found = solve_systems(program, layout, self._starts, systems, solver, *more)

        before, taken = self._steps[lanes], int(found["steps"].max())
        if (missing := before.max() + taken + 1 - self._late.shape[1]) > 0:
            self._late = np.pad(self._late, ((0, 0), (0, max(missing, self._late.shape[1] // 2))))
        for (done,), alike in groups([before]):
            trace = found["trace"][alike, :taken].swapaxes(1, 2)
            self._late[systems.members[alike], done + 1 : done + 1 + taken] = trace
        self.states[lanes], self._steps[lanes] = found["late"], before + found["steps"]

    def extend(self, steps: np.ndarray, to_the_end: bool = False) -> None:
        """Up to each instance's `steps`, or until L is negligible, unless it must go on `to_the_end`."""
        members, wanted = self._systems.members, np.zeros(self._starts.size)
        np.maximum.at(wanted, self.rows, np.minimum(np.ceil(steps), self.most_steps))
        updates = _work_in_a_tick(self._box) * _ticks_in_a_step(self._policy)
        at_once = np.clip(_UPDATES_IN_A_CALL // updates, 2, _ROOM)
        while True:
            goes_on = to_the_end | (self._late[members, self._steps[:, None]] >= self._negligible)
            left = np.where(goes_on, wanted[members], 0).max(axis=1).astype(int) - self._steps
            lanes = np.flatnonzero(left > 0)
            if not lanes.size:
                return
            lanes = lanes[np.argsort(-left[lanes])]  # a tile takes as long as its longest
            self._advance(lanes, np.minimum(left[lanes], at_once))

    def traces(self, cut_tails: bool = True) -> Traces:
        """With `cut_tails`, L is 0 once it is negligible, however far it was taken for another start."""
        known = np.empty(self._starts.size)
        known[self._systems.members] = np.minimum(self._steps, self.most_steps)[:, None]
        late = self._late[:, : int(known.max()) + 1]
        if not cut_tails:
            return Traces(late, known)
        has_ended = late[np.arange(known.size), known.astype(int)] < self._negligible
        return Traces(np.where(late < self._negligible, 0, late), np.where(has_ended, np.inf, known))


def _ticks_in_a_step(policy: Policy) -> int:
    return TICKS_IN_A_STEP if policy == Policy.BEST else 1


def slowest_pace(instances: Instances, box: Box, policy: Policy) -> np.ndarray:
    """The fewest steps in a unit of time with which a tick only averages."""
    return total_rate(chain_of(instances), box.rows, box.width) / _ticks_in_a_step(policy)


def _work_in_a_tick(box: Box) -> int:
    return box.rows * box.width * max(box.options // 2, 1)


def most_steps(box: Box) -> int:
    return LEEWAY * min(MOST_TICKS, MOST_UPDATES // _work_in_a_tick(box))
