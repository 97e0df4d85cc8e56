"""Results as xarray datasets. A store is read lazily, and every chunk is checked as it is read."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .folder import Folder, Location
from .spec import Spec
from .store import Store
from .variables import VARIABLES


def _as_run(positions: np.ndarray) -> slice | np.ndarray:
    consecutive = positions[-1] - positions[0] + 1 == positions.size and (np.diff(positions) == 1).all()
    return slice(positions[0], positions[-1] + 1) if consecutive else positions


class _CheckedArray(BackendArray):
    def __init__(self, store: Store, name: str) -> None:
        self.store, self.name = store, name
        self.shape, self.dtype = store.plan.shape, np.dtype(VARIABLES[name].dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        plan = self.store.plan
        wanted = [
            np.arange(*part.indices(size)) if isinstance(part, slice) else np.atleast_1d(part) % size
            for part, size in zip(key, self.shape, strict=True)
        ]
        result = np.full([positions.size for positions in wanted], VARIABLES[self.name].fill, self.dtype)
        # Indexer arrays arrive sorted, so each chunk fills one run of the result.
        pieces = []
        for positions, chunk in zip(wanted, plan.chunks, strict=True):
            numbers, firsts = np.unique(positions // chunk, return_index=True)
            runs = map(slice, firsts, [*firsts[1:], positions.size])
            pieces.append(
                [(n, run, _as_run(positions[run] - n * chunk)) for n, run in zip(numbers, runs, strict=False)]
            )
        for piece in product(*pieces):
            block = int(np.ravel_multi_index([number for number, _, _ in piece], plan.grid)) if piece else 0
            if found := self.store.read_block(block, [self.name]):
                values = found[self.name]
                for axis, (_, _, inside) in enumerate(piece):
                    values = values[(slice(None),) * axis + (inside,)]
                result[tuple(run for _, run, _ in piece)] = values
        return result.squeeze(
            tuple(axis for axis, part in enumerate(key) if np.ndim(part) == 0 and not isinstance(part, slice))
        )


def as_dataset(spec: Spec, arrays: Mapping[str, Any], attributes: dict[str, Any]) -> xr.Dataset:
    variables = {name: xr.Variable(spec.dims, arrays[name], VARIABLES[name].attributes) for name in VARIABLES}
    return xr.Dataset(variables, spec.coordinates(), attributes)


def lazy_dataset(store: Store) -> xr.Dataset:
    arrays = {name: indexing.LazilyIndexedArray(_CheckedArray(store, name)) for name in VARIABLES}
    dataset = as_dataset(store.spec, arrays, store.attributes)
    for name in VARIABLES:
        dataset[name].encoding["preferred_chunks"] = dict(
            zip(store.spec.dims, store.plan.chunks, strict=True)
        )
    return dataset


def open_sweep(store: Location, *, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """A store as a lazy dataset, finished or not.

    What has not run reads as 0 or NaN. Reading a missing, cut or altered chunk raises `DamagedStoreError`.
    """
    return lazy_dataset(Store(Folder(store, storage_options)))
