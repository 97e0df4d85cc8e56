"""Sorting out of core."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from .columns import column_name, is_text
from .expressions import Condition
from .matching import Names, listed_names, matching_rows, picked_columns
from .slabs import Slab

_PAGE = 500_000


class SortKeys:
    """Sort keys as numbers that rise, with NaN last and the position as a final key."""

    def __init__(self, dataset: xr.Dataset, sort: Names) -> None:
        self.signs = {
            column_name(dataset, key.lstrip("+-")): -1 if key[0] == "-" else 1 for key in listed_names(sort)
        }
        labels = [name for name in self.signs if is_text(dataset, name)]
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


def sorted_pages(
    dataset: xr.Dataset, condition: Condition, names: list[str], order: SortKeys, limit: int
) -> Iterator[dict[str, np.ndarray]]:
    """Each pass over the dataset keeps the next page of rows, so memory holds little more than one page."""
    last = None
    while limit:
        size, page = min(limit, _PAGE), dict[str, np.ndarray]()
        kept = np.zeros((len(order.signs) + 1, 0))
        for slab, positions in matching_rows(dataset, condition):
            keys = order.keys(slab, positions)
            wanted = np.ones(positions.size, bool) if last is None else _follows(keys, last)
            if kept.shape[1] == size:
                wanted &= ~_follows(keys, kept[:, -1])
            if wanted.any():
                keys = np.concatenate([kept, keys[:, wanted]], axis=1)
                best = np.lexsort(keys[::-1])[:size]
                new = picked_columns(slab, positions[wanted], names)
                page = {name: np.concatenate([page.get(name, x[:0]), x])[best] for name, x in new.items()}
                kept = keys[:, best]
        if page:
            yield page
        if kept.shape[1] < size:
            return
        last, limit = kept[:, -1], limit - size
