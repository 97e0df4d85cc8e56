"""Put the table of methods to work on any mix of instances."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...kernels import common
from ...kernels.common import Phase, Status
from ..schema import MAKESPANS, Results, Spec, Values, variables_for
from .devices import uses_gpu_schedule
from .instances import Instances, Positions, distinct
from .methods import METHODS, Limit, Method
from .mix import Mix, once_for_each_mix
from .solver import Solver

if TYPE_CHECKING:
    from jax import Device

    from ...kernels.common import RuleGaps


class Excess(NamedTuple):
    """An instance that is too large, and why."""

    position: int
    reason: str


def _limits() -> list[Limit]:
    return list(dict.fromkeys(limit for method in METHODS for limit in method.limits))


def within_limits(values: Values) -> np.ndarray:
    """For each instance in some columns."""
    return reduce(np.logical_and, (limit.size(values) <= limit.most for limit in _limits()))


def first_past_limit(values: Values) -> Excess | None:
    for limit in _limits():
        sizes = np.ravel(limit.size(values))
        past = np.flatnonzero(sizes > limit.most)
        if past.size:
            how_far = f", past the limit of {limit.most:,}" if limit.most else ""
            return Excess(past[0], f"{limit.cause.format(sizes[past[0]])}{how_far}: {limit.fix}")
    return None


def _mix_for(method: Method, mix: Mix) -> Mix:
    return mix.untimed if mix.is_timed and not method.timed else mix


def _served(
    instances: Instances, mix: Mix, wanted: np.ndarray | None = None
) -> Iterator[tuple[Method, Positions]]:
    """Each method that has work among the wanted instances, and where. All of them are a slice."""
    for method in METHODS:
        suits = method.serves(instances, _mix_for(method, mix))
        if wanted is not None:
            suits = suits & wanted
        if suits.all():
            yield method, slice(None)
        elif suits.any():
            yield method, np.flatnonzero(suits)


def methods_for(values: Values) -> list[Method]:
    """The methods that serve one instance."""
    mix = Mix(Spec({name: value.reshape(()) for name, value in values.items()}, tol=0))
    return [method for method, _ in _served(mix.sample, mix)]


@once_for_each_mix
def seconds_each(mix: Mix) -> float:
    """The mean time for an instance on one core, roughly. The same sweep always gives the same figure."""
    mix = replace(mix, on_gpu=False) if mix.on_gpu else mix
    total = 0.0
    for method, members in _served(mix.sample, mix):
        seconds = float(method.seconds(mix.sample.take(members), _mix_for(method, mix)).sum())
        total += seconds if method.timed else seconds / mix.times
    return total / mix.sample.size


def solver_for(mix: Mix, device: "Device") -> Solver:
    return Solver(device, on_device(mix, device))


def on_device(mix: Mix, device: "Device") -> Mix:
    return replace(mix, on_gpu=True) if uses_gpu_schedule(device) else mix


def _apply(method: Method, results: Results, instances: Instances, tol: float, solver: Solver) -> None:
    earlier = {name: results[name] for name in method.builds_on}
    for positions, found in method.solve(
        instances._replace(optional=instances.optional | earlier), tol, solver
    ):
        for name in found.keys() & results.keys():
            results[name][positions] = found[name]
    if method.band:
        band = np.flatnonzero(results["phase_from_start"] == Phase.STATE_DEPENDENT.value)
        band = band[results["makespan"][band] > 0]
        # The rules' error is added to the band's, so each has half of `tol`.
        for positions, found in method.band(instances.take(band), tol / 2, solver) if band.size else ():
            members = band[positions]
            results["makespan"][members] = np.minimum(results["makespan"][members], found["makespan"])
            results["error"][members] += found["error"]
    if method.iterates:
        finite = np.isfinite(sum(results[name] for name in MAKESPANS))
        accurate = results["error"].astype(float) <= tol
        results["status"][~(finite & accurate)] = Status.NOT_CONVERGED


def _apply_untimed(
    method: Method, results: Results, instances: Instances, tol: float, solver: Solver
) -> None:
    """Once for all the instances that differ only in their deadline or confidence."""
    firsts, which = distinct(instances.untimed().columns)
    shared = {name: results[name][firsts] for name in variables_for(solver.mix.untimed.spec.values)}
    _apply(method, shared, instances.untimed().take(firsts), tol, replace(solver, mix=solver.mix.untimed))
    for name, values in shared.items():
        results[name][:] = values[which]


def solve_into(
    results: Results, instances: Instances, tol: float, solver: Solver, wanted: np.ndarray | None = None
) -> None:
    """Fill `results`, or only its `wanted` entries."""
    for method, members in _served(instances, solver.mix, wanted):
        part = {name: values[members] for name, values in results.items()}  # a slice gives views
        apply = _apply_untimed if solver.mix.is_timed and not method.timed else _apply
        apply(method, part, instances.take(members), tol, solver)
        if not isinstance(members, slice):
            for name, values in part.items():
                results[name][members] = values


def deciding_gaps(instances: Instances, solver: Solver) -> "RuleGaps":
    """For stable instances, multiples of the gaps that judge each rule, over [instance, x1 − 1]."""
    most = int(instances.shapes.m.max())
    gaps = {name: np.full((instances.size, most), np.nan) for name in common.RuleGaps._fields}
    for method, members in _served(instances, solver.mix):
        assert method.gaps, f"{method.name} has no boundaries"
        places = np.arange(instances.size)[members]
        for positions, found in method.gaps(instances.take(members).without_starts(), 0, solver):
            for name, target in gaps.items():
                columns = found[name][:, :most]
                target[places[positions], : columns.shape[1]] = columns
    return common.RuleGaps._make(gaps.values())
