"""A dataset as named columns, read one slab at a time so that memory does not grow with it."""

from collections.abc import Hashable, Iterator, Mapping
from math import prod

import numpy as np
import xarray as xr

from ...sweep.inputs import parse_axis
from ...sweep.schema import (
    DERIVED,
    PARAMETERS,
    VARIABLES,
    InputError,
    Location,
    as_written,
    plain_name,
    shown,
    suggestion,
    variables_for,
)
from ...sweep.solving import Positions
from ...sweep.store import open_sweep, plan_blocks

Source = xr.Dataset | Location
_SLAB = 2**18


def dataset_of(source: Source) -> xr.Dataset:
    if not isinstance(source, xr.Dataset):
        return open_sweep(source)
    if missing := [name for name in variables_for(()) if name not in source]:
        raise InputError(
            f"the dataset has no {missing[0]}: pass one from run or open_sweep, with all its variables"
        )
    return source


def variable_names(dataset: xr.Dataset) -> list[str]:
    return [name for name in VARIABLES if name in dataset.data_vars]


def label_names(dataset: xr.Dataset) -> list[str]:
    dims = set(dataset["status"].dims)
    return [str(name) for name, x in dataset.coords.items() if name not in PARAMETERS and set(x.dims) <= dims]


def parameter_names(dataset: xr.Dataset) -> list[str]:
    """The stored parameters, with the rates first, as people write them."""
    return [parameter.name for parameter in as_written() if parameter.name in dataset.coords]


def is_result(name: str) -> bool:
    return name in VARIABLES or (name in DERIVED and DERIVED[name].from_results)


def column_name(dataset: xr.Dataset, typed: str) -> str:
    known = list(
        dict.fromkeys([*parameter_names(dataset), *variable_names(dataset), *DERIVED, *label_names(dataset)])
    )
    if typed in known:
        return typed
    for name in known:
        if plain_name(name) == plain_name(typed):
            return name
    raise InputError(f"there is no column {shown(typed)}: {suggestion(typed, known)}")


def _matching(held: np.ndarray, name: str, text: str) -> np.ndarray:
    if name not in PARAMETERS:
        if text not in held:
            raise InputError(f"{name} is never {shown(text)} here: {suggestion(text, set(held))}")
        return held == text
    keep = np.zeros(held.size, bool)
    for value in np.ravel(parse_axis(text, PARAMETERS[name])).tolist():
        matches = np.isclose(held, value, rtol=1e-15, atol=0)
        if not matches.any():
            nearest = held[np.abs(held - value).argmin()]
            raise InputError(f"{name} is never {shown(value)} here: the nearest is {nearest}")
        keep |= matches
    return keep


def select(dataset: xr.Dataset, typed: str, text: str) -> xr.Dataset:
    """The instances at which a parameter takes one of an axis's values, or a label is some text."""
    name = column_name(dataset, typed.strip())
    if name not in dataset.coords:
        raise InputError(f"cannot select by {name}: choose from {', '.join(map(str, dataset.coords))}")
    keep = _matching(np.ravel(dataset[name].values), name, text)
    return dataset.isel(dict.fromkeys(dataset[name].dims, keep))


class Slab(Mapping[str, np.ndarray]):
    """Columns over one region, as arrays that broadcast to `shape`. Each is read when first asked for.

    Only stored columns count as `in` it, which is how `lam` and `load` are derived from each other.
    """

    def __init__(self, dataset: xr.Dataset, region: Mapping[Hashable, Positions], start: int = 0) -> None:
        self.dataset, self.region, self.start = dataset, region, start
        status = dataset["status"].variable.isel(region)
        self.dims, self.shape = status.dims, status.shape
        self._read: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._read:
            if name in self:
                part = self.dataset.variables[name].isel(self.region, missing_dims="ignore")
                self._read[name] = part.compute().set_dims(self.dims).values
            else:
                self._read[name] = np.asarray(DERIVED[name].compute(self))
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self.dataset.variables

    def __iter__(self) -> Iterator[str]:
        return map(str, self.dataset.variables)

    def __len__(self) -> int:
        return len(self.dataset.variables)

    def flat(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self.shape).reshape(-1)

    def pick(self, name: str, positions: np.ndarray) -> np.ndarray:
        return self.flat(self[name])[positions]


def slabs(dataset: xr.Dataset) -> Iterator[Slab]:
    """The dataset in its own order, in slabs that follow the store's blocks."""
    status = dataset["status"]
    if not status.size:
        return
    chunks = status.encoding.get("preferred_chunks", {})
    block = prod(min(chunks.get(dim, 1), size) for dim, size in status.sizes.items())
    plan = plan_blocks(status.shape, block * max(_SLAB // block, 1))
    for number in range(len(plan)):
        yield Slab(dataset, dict(zip(status.dims, plan.region(number), strict=True)), plan.span(number).start)
