"""Batches for the kernels with arrivals. Sizes come from short lists, so few programs are compiled."""

from collections.abc import Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from ...kernels import arrivals
from ...kernels.common import Shape
from .devices import Program, Solver
from .instances import Batch, Instances

T = TypeVar("T")
_CORNER_ROWS = np.array([4, 6, 9, 13, 17, 25, 33, 49, 65])
_CORNER_FEEDS = np.array([3, 10, 25, 50])
_LARGEST_SMALL_CORNER = 7
_BOXES = [(rows, 2 * rows) for rows in (12, 18, 28, 42, 64, 96, 144)]
MOST_WITH_ARRIVALS = {"m": int(_CORNER_ROWS[-1]) - 1, "k": int(_CORNER_FEEDS[-1])}


def corner_of(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the width of the corner that serves a shape."""
    rows = _CORNER_ROWS[np.searchsorted(_CORNER_ROWS, shape.m + 1)]
    return rows, rows + _CORNER_FEEDS[np.searchsorted(_CORNER_FEEDS, shape.k)]


def _map_instances(
    program: Program[T], cells: int, instances: Instances, solver: Solver, *shared: object
) -> Iterator[tuple[slice, T]]:
    """Vmap a kernel that keeps about `cells` numbers per instance over batches of one fixed size."""
    import jax

    if solver.on_cpu:  # a batch waits for its slowest member, so only small instances gain from company
        lanes = 16 if cells < 2_000 else 4 if cells < 5_000 else 1
    else:
        lanes = int(np.clip(solver.memory // (32 * cells), 1, 8192))
    mapped = jax.vmap(program.function, (0, *[None] * len(shared)))
    program = program._replace(key=(program.key, lanes), function=mapped)
    for first in range(0, instances.size, lanes):
        count = min(lanes, instances.size - first)
        padded = instances.take(first + np.minimum(np.arange(lanes), count - 1))
        batch = arrivals.Instance._make([padded.mu1, padded.mu2, padded.p, padded.load, *padded.shapes])
        results = solver.call(program, batch, *shared)
        yield slice(first, first + count), jax.tree.map(lambda x, count=count: x[:count], results)


def by_corner(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    """What the two priority rules give: the dataset's variables, and the deciding gaps."""
    rows, widths = corner_of(instances.shapes)
    for size in sorted(set(zip(rows.tolist(), widths.tolist(), strict=True))):
        corner = arrivals.Corner(*size)
        members = np.flatnonzero((rows == corner.rows) & (widths == corner.width))
        kernel = partial(arrivals.solve_rules, corner=corner)
        program = Program(corner, kernel, small_steps=corner.width <= _LARGEST_SMALL_CORNER)
        cells = corner.rows * corner.width**2
        for batch, (solution, gaps) in _map_instances(program, cells, instances.take(members), solver):
            yield Batch(members[batch], solution._asdict() | gaps._asdict())


def by_growing_box(instances: Instances, tol: float, solver: Solver) -> Iterator[Batch]:
    """The optimum and its error. Each instance's box grows until its answer stops moving."""
    k, m, _, _ = instances.shapes
    makespan, error = np.full(instances.size, np.nan), np.full(instances.size, np.inf)
    for rows, width in _BOXES:
        fits = (m + 4 <= rows) & (m + 2 * k + 4 <= width)
        growing = np.flatnonzero(fits & ~(error <= tol))
        program = Program(
            ("box", rows), partial(arrivals.solve_box, rows=rows, width=width), small_steps=False
        )
        for batch, found in _map_instances(
            program, rows * width**2, instances.take(growing), solver, np.float64(tol)
        ):
            members = growing[batch]
            error[members] = np.abs(makespan[members] / found.makespan - 1) + found.error
            makespan[members] = found.makespan
    yield Batch(slice(None), {"makespan": makespan, "error": error})
