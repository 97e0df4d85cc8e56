"""Solve any mix of instances: send each to its kernel, and only the band to the costly one."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ..kernels import Phase, Solution, Status
from ..kernels.arrays import Shape
from ..kernels.arrivals import RuleGaps
from ..kernels.no_arrivals import row_length, solve_gaps, solve_rules, solve_window
from ..kernels.scalar import window_states
from .arrival_batches import map_rules, solve_band
from .devices import Solver
from .instances import Instances, unpack
from .tiling import Positions, map_tiles
from .variables import MAKESPANS, Results, empty_results


def deciding_cells(shape: Shape) -> Any:
    return 4 * window_states(Shape(shape.k, shape.m, 0, 0))  # each carries an error bound too


def rule_cells(shape: Shape) -> Any:
    """The cost of everything but the band, in cells of a priority rule."""
    return np.minimum(shape.n1 + 1, shape.m) * row_length(shape) + shape.n1 * shape.m + deciding_cells(shape)


def _keep(results: Results, positions: Positions, solution: Solution) -> None:
    for name, values in solution._asdict().items():
        results[name][positions] = values


def _without_arrivals(results: Results, instances: Instances, tol: float, solver: Solver) -> None:
    for positions, solution in map_tiles(solve_rules, rule_cells, instances, solver):
        _keep(results, positions, solution)
    band = np.flatnonzero(results["phase_from_start"] == Phase.STATE_DEPENDENT.value)
    if band.size:
        for positions, optimum in map_tiles(
            solve_window, window_states, instances.take(band), solver, shrink=8
        ):
            members = band[positions]
            results["makespan"][members] = np.minimum(results["makespan"][members], optimum)


def _with_arrivals(results: Results, instances: Instances, tol: float, solver: Solver) -> None:
    for positions, solution, _ in map_rules(instances, solver):
        _keep(results, positions, solution)
    band = np.flatnonzero((results["phase"] == Phase.STATE_DEPENDENT.value) & (results["makespan"] > 0))
    optimum, error = solve_band(instances.take(band), tol / 2, solver)  # the rules' error is added
    results["makespan"][band] = np.minimum(results["makespan"][band], optimum)
    results["error"][band] += error
    finite = np.isfinite(sum(results[name] for name in MAKESPANS))
    results["status"][~(finite & (results["error"].astype(float) <= tol))] = Status.NOT_CONVERGED


def _unstable(results: Results, instances: Instances, tol: float, solver: Solver) -> None:
    _, _, n1, n2 = unpack(instances.key)
    for name in MAKESPANS:
        results[name][:] = np.where(n1 + n2 == 0, 0, np.inf)
    results["phase"][:] = results["phase_from_start"][:] = Phase.UNDEFINED
    results["error"][:] = np.nan
    results["status"][:] = Status.UNSTABLE


Method = Callable[[Results, Instances, float, Solver], None]


def solve_into(
    results: Results, instances: Instances, tol: float, solver: Solver, wanted: np.ndarray | None = None
) -> None:
    """Fill `results`, or only its `wanted` entries."""
    load = instances.load
    if wanted is None and not (load.any() if load.strides[0] else load[0]):
        _without_arrivals(results, instances, tol, solver)
        return
    methods: list[tuple[Method, np.ndarray]] = [
        (_without_arrivals, load == 0),
        (_with_arrivals, (load > 0) & (load < 1)),
        (_unstable, load >= 1),
    ]
    for method, suits in methods:
        members = np.flatnonzero(suits if wanted is None else suits & wanted)
        if members.size:
            part = empty_results(members.size)
            method(part, instances.take(members), tol, solver)
            _keep(results, members, Solution(**part))  # type: ignore[arg-type]


@cache
def _gap_kernel(count: int) -> Any:
    return partial(solve_gaps, count=count)


def deciding_gaps(instances: Instances, solver: Solver) -> RuleGaps:
    """For stable instances, multiples of the gaps that judge each rule, over [instance, x1 − 1]."""
    k, m, _, _ = unpack(instances.key)
    most = int(m.max())
    found = np.full((4, m.size, most), np.nan)

    def keep(members: np.ndarray, gaps: tuple[Any, ...]) -> None:
        for target, values in zip(found, gaps, strict=True):
            target[members, : values.shape[1]] = values[:, :most]

    closed, open_ = np.flatnonzero(instances.load == 0), np.flatnonzero(instances.load > 0)
    if closed.size:
        count = 8 if most <= 8 else 64 if most <= 64 else 1024
        # The start plays no part, so instances with different starts share tiles.
        columns = dict(zip(("mu1", "mu2", "p"), instances[:3], strict=True), k=k, m=m, n1=0, n2=0, lam=0)
        batches = map_tiles(
            _gap_kernel(count),
            deciding_cells,
            Instances.of(columns, m.shape).take(closed),
            solver,
            shrink=count,
        )
        for positions, gaps in batches:
            keep(closed[positions], gaps * 2)  # the optimal gaps judge both rules
    for members, _, rule_gaps in map_rules(instances.take(open_), solver):
        keep(open_[members], rule_gaps)
    return RuleGaps(*found)
