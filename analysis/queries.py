"""Rows, counts and region summaries, read out of core."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from ..sweep import InputError
from ..sweep.axes import parse_whole
from ..sweep.derived import DERIVED
from ..sweep.variables import VARIABLES
from .columns import Slab, Source, column_name, dataset_of, label_names, parameter_names, slabs
from .expressions import Condition

Names = str | Sequence[str] | None
_SORT_PAGE = 500_000
_MOST_GROUPS = 1_000_000


def _listed(names: Names) -> list[str]:
    items = names.split(",") if isinstance(names, str) else list(names or ())
    return [name.strip() for name in items if name.strip()]


def _resolved(dataset: xr.Dataset, names: Names) -> list[str]:
    return list(dict.fromkeys(column_name(dataset, name) for name in _listed(names)))


def _condition(dataset: xr.Dataset, where: str | None) -> Condition:
    return Condition("true" if where is None else where, dataset)


def _matches(dataset: xr.Dataset, condition: Condition) -> Iterator[tuple[Slab, np.ndarray]]:
    for slab in slabs(dataset):
        positions = np.flatnonzero(condition.holds(slab))
        if positions.size:
            yield slab, positions


def _frame(columns: dict[str, Any]) -> pd.DataFrame:
    """Codes become names."""
    named = {
        name: pd.Categorical.from_codes(values, VARIABLES[name].code_names)
        for name, values in columns.items()
        if name in VARIABLES and VARIABLES[name].codes
    }
    return pd.DataFrame(columns | named)


def _picked(slab: Slab, positions: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    # While a job runs, a block can appear between two reads. Status goes first, so "ok" is never hollow.
    read = {name: slab.pick(name, positions) for name in sorted(names, key=lambda name: name != "status")}
    return {name: read[name] for name in names}


class _Order:
    """Sort keys as numbers that rise, with NaN last and the position as a final key."""

    def __init__(self, dataset: xr.Dataset, sort: Names) -> None:
        self.signs = {
            column_name(dataset, key.lstrip("+-")): -1 if key[0] == "-" else 1 for key in _listed(sort)
        }
        labels = set(label_names(dataset)) & set(self.signs)
        self._ranks = {name: pd.Index(dataset[name].values.ravel()).unique().sort_values() for name in labels}

    def keys(self, slab: Slab, positions: np.ndarray) -> np.ndarray:
        keys = []
        for name, sign in self.signs.items():
            values = slab.pick(name, positions)
            values = self._ranks[name].get_indexer(values) if name in self._ranks else values
            keys.append(np.nan_to_num(sign * values.astype(float), nan=np.inf))
        return np.array([*keys, slab.start + positions])


def _follows(keys: np.ndarray, bound: np.ndarray) -> np.ndarray:
    later = np.zeros(keys.shape[1], bool)
    for key, value in zip(keys[::-1], bound[::-1], strict=True):
        later = (key > value) | ((key == value) & later)
    return later


def _sorted_pages(
    dataset: xr.Dataset, condition: Condition, names: list[str], order: _Order, limit: int
) -> Iterator[dict[str, np.ndarray]]:
    """Each pass over the dataset keeps the next page of rows, so memory holds little more than one page."""
    last = None
    while limit:
        size, page = min(limit, _SORT_PAGE), dict[str, np.ndarray]()
        kept = np.zeros((len(order.signs) + 1, 0))
        for slab, positions in _matches(dataset, condition):
            keys = order.keys(slab, positions)
            wanted = np.ones(positions.size, bool) if last is None else _follows(keys, last)
            if kept.shape[1] == size:
                wanted &= ~_follows(keys, kept[:, -1])
            if wanted.any():
                keys = np.concatenate([kept, keys[:, wanted]], axis=1)
                best = np.lexsort(keys[::-1])[:size]
                new = _picked(slab, positions[wanted], names)
                page = {name: np.concatenate([page.get(name, x[:0]), x])[best] for name, x in new.items()}
                kept = keys[:, best]
        if page:
            yield page
        if kept.shape[1] < size:
            return
        last, limit = kept[:, -1], limit - size


def query_pages(
    source: Source, where: str | None, columns: Names, sort: Names, limit: int | None
) -> Iterator[pd.DataFrame]:
    """`query` as a stream. There is always a first page, even if it is empty."""
    dataset = dataset_of(source)
    condition, order = _condition(dataset, where), _Order(dataset, sort)
    remaining = dataset["status"].size if limit is None else parse_whole("limit", limit, 0, 2**53)
    asked_about = [name for name in (*condition.columns, *order.signs) if name in DERIVED]
    usual = [*label_names(dataset), *parameter_names(dataset), *VARIABLES, *asked_about]
    names = _resolved(dataset, columns) or list(dict.fromkeys(usual))

    def in_store_order(remaining: int) -> Iterator[dict[str, np.ndarray]]:
        for slab, positions in _matches(dataset, condition) if remaining else ():
            yield _picked(slab, positions[:remaining], names)
            if (remaining := remaining - positions.size) <= 0:
                return

    pages = (
        _sorted_pages(dataset, condition, names, order, remaining)
        if order.signs
        else in_store_order(remaining)
    )
    yield _frame(next(pages, dict.fromkeys(names, np.zeros(0, int))))
    yield from map(_frame, pages)


def query(
    source: Source,
    where: str | None = None,
    *,
    columns: Names = None,
    sort: Names = None,
    limit: int | None = None,
) -> pd.DataFrame:
    """The rows of a store or dataset that meet a condition, with codes as names.

    `columns` and `sort` are lists of names. A sort key with a leading `-` falls.
    """
    pages, room = [], psutil.virtual_memory().available / 2.5  # joining the pages copies them
    for page in query_pages(source, where, columns, sort, limit):
        pages.append(page)
        if (room := room - page.memory_usage().sum()) < 0:
            raise InputError("the matching rows do not fit in memory: narrow the condition, or give a limit")
    return pd.concat(pages, ignore_index=True)


def count(source: Source, where: str | None = None) -> int:
    """How many rows meet a condition."""
    dataset = dataset_of(source)
    return sum(positions.size for _, positions in _matches(dataset, _condition(dataset, where)))


def summary(source: Source, where: str | None = None, *, by: Names = None) -> pd.DataFrame:
    """Each phase's share and each rule's worst regret, for each combination of the columns `by`."""
    dataset = dataset_of(source)
    keys, phases = _resolved(dataset, by), VARIABLES["phase"].code_names
    shares, regrets = [f"share_{name}" for name in phases], ["regret_q1", "regret_q2"]
    measures = dict.fromkeys(["count", *shares], "sum") | {f"worst_{name}": "max" for name in regrets}

    def grouped(frame: pd.DataFrame) -> pd.DataFrame:
        groups = frame.groupby(keys or np.zeros(len(frame)), dropna=False, observed=True)
        return groups.agg(measures).reset_index(drop=not keys)

    total = None
    for slab, positions in _matches(dataset, _condition(dataset, where)):
        phase = slab.pick("phase", positions)
        columns = _picked(slab, positions, keys) | {"count": np.ones(positions.size, int)}
        columns |= {share: phase == code for code, share in enumerate(shares)}
        part = grouped(_frame(columns | {f"worst_{name}": slab.pick(name, positions) for name in regrets}))
        total = part if total is None else grouped(pd.concat([total, part]))
        if len(total) > _MOST_GROUPS:
            raise InputError(f"that makes more than {_MOST_GROUPS:,} groups: group by fewer columns")
    if total is None:
        return pd.DataFrame(columns=[*keys, *measures])
    return total.assign(**{share: total[share] / total["count"] for share in shares})


def code_counts(dataset: xr.Dataset) -> dict[str, dict[str, int]]:
    """How many instances have each status, and each phase."""
    totals = {name: dict.fromkeys(VARIABLES[name].code_names, 0) for name in ("status", "phase")}
    for slab in slabs(dataset):
        for name, counts in totals.items():
            for code, meaning in enumerate(counts):
                counts[meaning] += int(np.count_nonzero(slab[name] == code))
    return totals
