"""A task's work, the same for every executor: check its pieces, reuse what can be, solve the rest, write."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

import numpy as np

from ..schema import Results, Spec, Values, empty_results
from ..solving import Instances, Mix, Solver, solve_into
from ..store import OldResults, Plan, Store


class Tally(NamedTuple):
    """Instances solved now, copied from an older store, and found already done."""

    solved: int = 0
    reused: int = 0
    kept: int = 0

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.solved + other.solved, self.reused + other.reused, self.kept + other.kept)


@dataclass(frozen=True)
class Job:
    """`target` is a store, or flat arrays for the whole sweep."""

    spec: Spec
    plan: Plan
    target: Store | Results
    old: OldResults | None = None
    _sound_blocks: set[int] = field(default_factory=set)

    def _is_done(self, piece: int) -> bool:
        block, store = piece // self.plan.pieces, self.target
        if not isinstance(store, Store):
            return False
        if block in self._sound_blocks:
            return True
        faults = store.block_faults(block)
        if faults == []:
            self._sound_blocks.add(block)
            return True
        if faults:
            store.withdraw_block(block)
        if not store.has_piece(piece):
            return False
        store.join_pieces(block)  # in case a kill came between its last piece and that
        return True

    def _columns(self, piece: int) -> tuple[Values, tuple[int, ...]]:
        """A piece's parameters, and the shape that they broadcast to."""
        if self.plan.pieces == 1:
            return self.spec.columns(self.plan.region(piece)), self.plan.block_shape(piece)
        span = self.plan.piece_span(piece)
        positions = np.arange(span.start, span.stop)
        return self.spec.at(positions), positions.shape

    def _solve(self, pieces: Sequence[int], results: Results, shares: list[Results], solver: Solver) -> Tally:
        """`shares` are each piece's part of `results`."""
        parts, reused = [], []
        for piece, share in zip(pieces, shares, strict=True):
            columns, shape = self._columns(piece)
            parts.append(Instances.of(columns, shape))
            if self.old:
                reused.append(self.old.copy_into(share, columns, shape, self.spec.tol))
        instances, wanted = Instances.joined(parts), ~np.concatenate(reused) if reused else None
        solve_into(results, instances, self.spec.tol, solver, wanted)
        solved = instances.size if wanted is None else int(wanted.sum())
        return Tally(solved, instances.size - solved)

    def run_task(self, pieces: Sequence[int], solver: Solver) -> Tally:
        """In memory, the pieces must be consecutive."""
        sizes = {piece: self.plan.instances_in(piece) for piece in pieces}
        undone = [piece for piece in pieces if not self._is_done(piece)]
        edges = np.cumsum([0, *(sizes[piece] for piece in undone)]).tolist()
        kept = Tally(kept=sum(sizes.values()) - edges[-1])
        if not undone:
            return kept
        if isinstance(self.target, Store):
            results = empty_results(self.spec.variables, edges[-1])
        else:
            first = self.plan.piece_span(undone[0]).start
            results = {name: values[first : first + edges[-1]] for name, values in self.target.items()}
        shares = [
            {name: x[start:stop] for name, x in results.items()} for start, stop in itertools.pairwise(edges)
        ]
        tally = self._solve(undone, results, shares, solver) if edges[-1] else Tally()
        if isinstance(self.target, Store):
            for piece, share in zip(undone, shares, strict=True):
                self.target.write_piece(piece, share)
        return tally.plus(kept)


def tasks_of(pieces: Sequence[int], plan: Plan, mix: Mix) -> Iterator[Sequence[int]]:
    """A CPU thread takes one piece at a time, and a GPU's enough for batches of its own size."""
    each = 1
    if mix.on_gpu and pieces:
        tasks = max(round(len(pieces) * plan.piece_size / mix.task), 1)
        each = ceil(len(pieces) / tasks)
    return (pieces[first : first + each] for first in range(0, len(pieces), each))
