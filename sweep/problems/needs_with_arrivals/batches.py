"""Batches for a rule and for the optimum. A CPU takes one system at a time, since the matrices are large."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ....kernels import needs_with_arrivals as kernels
from ....kernels.common import Instances, Refinement, compact, faces_of, groups, rule_loads
from ....kernels.needs_with_arrivals import Box, first_box, first_width, optimum_by_growing, rule_by_widening
from ...batching import (
    BatchShape,
    Kernel,
    Overview,
    Share,
    Solver,
    by_kind,
    on_ladder,
    rounded_down,
    rounded_up,
    solve_systems,
    systems_among,
)
from ...schema import Results

_MOST_STARTS = 1024
_BATCH_SECONDS = 0.1
_SECONDS_EACH = 3e-10  # for each number of a matrix, and each of its pivots
_FACES = 8  # or a multiple, so that systems share a program
_LEFT_AFTER_TWO = 1 / 8  # of the systems, roughly


def serves(instances: Instances) -> np.ndarray:
    return instances.is_contested & (compact(instances.load) < 1)


def _starts_in_a_lane(overview: Overview) -> int:
    return 1 if overview.spec.rows else overview.starts_per_lane(_MOST_STARTS)


def _as_farthest(instances: Instances, overview: Overview) -> Instances:
    """With needs that fit, and the farthest start that can share each one's solve."""
    instances = instances.with_needs_that_fit()
    if _starts_in_a_lane(overview) == 1:
        return instances
    return instances._replace(
        **{name: np.full(instances.n1.size, getattr(overview.largest, name)) for name in ("n1", "n2")}
    )


def room_for(box: Box) -> Box:
    """Each size is compiled, so there are few."""
    return box._replace(more_rows=rounded_up(np.maximum(box.more_rows, 24), steps=2))


def _optimum_kind(instances: Instances, overview: Overview) -> list[np.ndarray]:
    return [*room_for(first_box(_as_farthest(instances, overview))), instances.k]


def _rule_kind(instances: Instances, overview: Overview) -> list[np.ndarray]:
    """The first width, and the room for rows."""
    instances = instances.with_needs_that_fit()
    least = 17 if overview.tuning.has_short_loops else 1
    return [first_width(instances), on_ladder(instances.m // instances.need1 + 1, 4, 17, least)]


def seconds(instances: Instances, overview: Overview) -> np.ndarray:
    """Boxes grow with the load, and the last takes most of the time."""
    box = first_box(_as_farthest(instances, overview)).larger
    box = box._replace(width=box.width + np.minimum(4 / (1 - instances.load), 100))
    return 1e-6 + (4e-3 + 3 * _SECONDS_EACH * box.numbers * box.width) / _starts_in_a_lane(overview)


def _kernel(
    function: Callable, static: tuple, rows: int, width: int, share: Share, extras: Mapping
) -> Kernel:
    tile_seconds = 3 * _SECONDS_EACH * rows * width**3
    return Kernel(
        function,
        static,
        on_cpu=BatchShape(tiles=min(rounded_down(_BATCH_SECONDS / tile_seconds), 16)),
        lane_bytes=24 * (rows + 16) * width**2,
        share=share,
        extras=("lam", *extras),
        small_steps=False,
    )


def _share_at(width: int, first: int, share: Share) -> Share:
    """Every system takes the first two widths, and nobody knows how many go on."""
    return share if width <= Box(first, 0).larger.width else Share(share.part * _LEFT_AFTER_TWO)


def _solved(
    kernel: Kernel,
    instances: Instances,
    members: np.ndarray,
    extras: Mapping[str, np.ndarray],
    solver: Solver,
    *more: np.ndarray,
) -> Results:
    """For the systems in `members`, with an entry of `extras` for each."""
    by_instance = {name: np.repeat(x, members.shape[1]).astype(float) for name, x in extras.items()}
    some = instances.take(members.ravel())
    some = some.with_extras(lam=some.lam, **by_instance)
    return solve_systems(kernel, some, np.arange(members.size).reshape(members.shape), solver, *more)


def _collect(found: Refinement, places: np.ndarray, into: np.ndarray) -> None:
    into[:, places] = found.values, found.errors


def under_rules(instances: Instances, solver: Solver, tol: float) -> np.ndarray:
    """The makespans and their errors, over [those two, rule, instance]. An unstable rule's is infinite."""
    overview, loads = solver.overview, rule_loads(instances)
    found = np.array([np.full(loads.shape, np.inf), np.zeros(loads.shape)])
    for (first, rows), chosen, share in by_kind(instances, overview, serves, _rule_kind):

        def solve_rule(
            some: Instances, members: np.ndarray, width: int, open_: np.ndarray, extras: Mapping
        ) -> np.ndarray:
            static, share_now = (width, rows, solver.schedule), _share_at(width, first, Share(share.part))
            kernel = _kernel(kernels.solve_rule, static, rows + 16, width, share_now, extras)
            return _solved(kernel, some, members[open_], extras, solver)["makespan"]

        for rule, load in enumerate(loads):
            if (places := np.arange(instances.size)[chosen][load[chosen] < 1]).size:
                some = instances.take(places).with_needs_that_fit()
                members = systems_among(some, _starts_in_a_lane(overview))
                systems, own = _as_farthest(some.take(members[:, 0]), overview), load[places][members[:, 0]]
                refined = rule_by_widening(
                    partial(solve_rule, some, members), systems, rule == 0, own, members, tol
                )
                _collect(refined, places, found[:, rule])
    return found


def _faces(systems: Instances) -> np.ndarray:
    """Over [system, face, queue], with repeats."""
    each = [(members, faces_of(*machines)) for machines, members in groups(systems.machines)]
    faces = np.empty((systems.size, _FACES * -(-max(len(own) for _, own in each) // _FACES), 2))
    for members, own in each:
        faces[members] = np.resize(own, faces.shape[1:])
    return faces


def at_best(instances: Instances, solver: Solver, tol: float) -> np.ndarray:
    """The least makespans and their errors, over [those two, instance]."""
    overview, found = solver.overview, np.empty((2, instances.size))
    for (first, more_rows, _), chosen, share in by_kind(instances, overview, serves, _optimum_kind):
        some = instances.take(chosen).with_needs_that_fit()
        members = systems_among(some, _starts_in_a_lane(overview))
        systems = _as_farthest(some.take(members[:, 0]), overview)

        def solve_box(box: Box, open_: np.ndarray, extras: Mapping, wishes: np.ndarray) -> Results:
            share_now = _share_at(box.width, first, share)
            kernel = _kernel(
                kernels.solve_optimum, (solver.schedule,), int(box.rows), int(box.width), share_now, extras
            )
            return _solved(kernel, some, members[open_], extras, solver, wishes, _faces(systems.take(open_)))

        _collect(optimum_by_growing(solve_box, systems, Box(first, more_rows), members, tol), chosen, found)
    return found
