"""Instances of one *kind* share a program. A problem says what makes a kind, usually some rounded sizes."""

from collections.abc import Callable, Iterator

import numpy as np

from ...kernels.common import Instances, Positions, compact, groups
from .overview import Overview, once_per_sweep
from .tuning import Share

Classify = Callable[[Instances, Overview], list[np.ndarray]]  # whole numbers, in columns or for all
Serves = Callable[[Instances], np.ndarray]


def positions_of(wanted: np.ndarray) -> Positions | None:
    """A slice if all are, which is far quicker to index with, and None if none is."""
    return slice(None) if wanted.all() else np.flatnonzero(wanted) if wanted.any() else None


@once_per_sweep
def sample_of(overview: Overview, serves: Serves) -> Instances:
    """The instances in the sweep's sample that a problem serves."""
    return overview.sample.take(np.broadcast_to(serves(overview.sample), overview.sample.size))


def _kinds(
    instances: Instances, classify: Classify, overview: Overview
) -> Iterator[tuple[tuple[int, ...], Positions]]:
    # Constant columns give a constant kind, which spares a large batch any work for each instance.
    columns = [
        np.ravel(x)
        for x in classify(Instances._make([*map(compact, instances[:-1]), instances.extras]), overview)
    ]
    if all((column == column[:1]).all() for column in columns):
        return iter([(tuple(int(column[0]) for column in columns), slice(None))] if instances.size else [])
    return groups(np.broadcast_arrays(*columns))


@once_per_sweep
def _shares(overview: Overview, serves: Serves, classify: Classify) -> dict[tuple[int, ...], Share]:
    sample, shares = sample_of(overview, serves), {}
    for kind, members in _kinds(sample, classify, overview):
        part = sample.p[members].size / overview.sample.size
        shares[kind] = Share(part, is_exact=overview.weight == 1 or part == 1)
    return shares


def by_kind(
    instances: Instances, overview: Overview, serves: Serves, classify: Classify
) -> Iterator[tuple[tuple[int, ...], Positions, Share]]:
    """Each kind among some instances, their positions, and that kind's share of the whole sweep."""
    for kind, members in _kinds(instances, classify, overview):
        yield kind, members, _shares(overview, serves, classify).get(kind, Share(0))
