"""One block's work, the same for every executor: check it, reuse what can be, solve the rest, write it."""

from dataclasses import dataclass
from math import prod
from typing import NamedTuple

from ..schema import Results, Spec, empty_results
from ..solving import Instances, Solver, solve_into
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

    def _fill(self, results: Results, block: int, solver: Solver) -> Tally:
        columns, count = self.spec.columns(self.plan.region(block)), results["status"].size
        shape = self.plan.block_shape(block)
        wanted = ~self.old.copy_into(results, columns, shape, self.spec.tol) if self.old else None
        solve_into(results, Instances.of(columns, shape), self.spec.tol, solver, wanted)
        solved = count if wanted is None else int(wanted.sum())
        return Tally(solved, count - solved)

    def run_block(self, block: int, solver: Solver) -> Tally:
        if not isinstance(self.target, Store):
            span = self.plan.span(block)
            return self._fill({name: values[span] for name, values in self.target.items()}, block, solver)
        count = prod(self.plan.block_shape(block))
        faults = self.target.block_faults(block)
        if faults == []:
            return Tally(kept=count)
        if faults:
            self.target.withdraw_block(block)
        results = empty_results(self.spec.variables, count)
        tally = self._fill(results, block, solver)
        self.target.write_block(block, results)
        return tally
