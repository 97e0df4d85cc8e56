"""Batches for the kernels with arrivals. Sizes come from short lists, so few programs are compiled."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

from ..kernels import Solution
from ..kernels.arrival_rules import Corner
from ..kernels.arrivals import RuleGaps, solve_box, solve_rules
from ..kernels.compiling import compile_for
from ..kernels.lattice import Instance
from .devices import Solver
from .instances import Instances, unpack

_CORNER_ROWS = np.array([4, 6, 9, 13, 17, 25, 33, 49, 65])
_CORNER_FEEDS = np.array([3, 10, 25, 50])
_LARGEST_SMALL_CORNER = 7
BOXES = [(rows, 2 * rows) for rows in (12, 18, 28, 42, 64, 96, 144)]


def corner_of(k: Any, m: Any) -> tuple[Any, Any]:
    rows = _CORNER_ROWS[np.searchsorted(_CORNER_ROWS, m + 1)]
    return rows, rows + _CORNER_FEEDS[np.searchsorted(_CORNER_FEEDS, k)]


def _map_instances(
    key: Hashable,
    kernel: Callable[..., Any],
    cells: int,
    small: bool,
    instances: Instances,
    solver: Solver,
    *shared: Any,
) -> Iterator[tuple[slice, Any]]:
    """Vmap a kernel that keeps about `cells` numbers per instance over batches of one fixed size."""
    if solver.on_cpu:  # a batch waits for its slowest member, so only small instances gain from company
        lanes = 16 if cells < 2_000 else 4 if cells < 5_000 else 1
    else:
        lanes = int(np.clip(solver.memory // (32 * cells), 1, 8192))
    program = jax.vmap(kernel, (0, *[None] * len(shared)))
    for first in range(0, instances.key.size, lanes):
        batch = slice(first, min(first + lanes, instances.key.size))
        padded = instances.take(np.minimum(np.arange(first, first + lanes), batch.stop - 1))
        arguments = Instance._make([*padded[:4], *unpack(padded.key)]), *shared
        build = partial(compile_for, solver.device, program, *arguments, small_steps=small)
        results = solver.call((key, lanes), build, *arguments)
        yield batch, jax.tree.map(lambda x, count=batch.stop - first: x[:count], results)


def map_rules(instances: Instances, solver: Solver) -> Iterator[tuple[np.ndarray, Solution, RuleGaps]]:
    """Each batch's positions, and what the two priority rules give there."""
    rows, widths = corner_of(*unpack(instances.key)[:2])
    for size in sorted(set(zip(rows.tolist(), widths.tolist(), strict=True))):
        corner = Corner(*size)
        members = np.flatnonzero((rows == corner.rows) & (widths == corner.width))
        kernel, cells = partial(solve_rules, corner=corner), corner.rows * corner.width**2
        small = corner.width <= _LARGEST_SMALL_CORNER
        for batch, (solution, gaps) in _map_instances(
            corner, kernel, cells, small, instances.take(members), solver
        ):
            yield members[batch], solution, gaps


def solve_band(instances: Instances, tol: float, solver: Solver) -> tuple[np.ndarray, np.ndarray]:
    """The optimum and its error. Each instance's box grows until its answer stops moving."""
    k, m, _, _ = unpack(instances.key)
    value, error = np.full(k.size, np.nan), np.full(k.size, np.inf)
    for rows, width in BOXES:
        growing = np.flatnonzero(~(error <= tol) & (m + 4 <= rows) & (m + 2 * k + 4 <= width))
        kernel = partial(solve_box, rows=rows, width=width)
        batches = _map_instances(
            ("box", rows), kernel, rows * width**2, False, instances.take(growing), solver, np.float64(tol)
        )
        for batch, (found, unsettled) in batches:
            members = growing[batch]
            error[members] = np.abs(value[members] / found - 1) + unsettled
            value[members] = found
    return value, error
