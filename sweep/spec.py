"""What a sweep is to solve: a grid of axes, or a table of points."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from .axes import parse_axis, parse_single
from .errors import InputError
from .limits import MOST_INSTANCES, first_past_limit
from .parameters import ARRIVALS, PARAMETERS, TOL, by_plain_name

POINT = "point"
Region = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Spec:
    """`values` holds each parameter as a 0-d or 1-d array. `rows` is None for a grid."""

    values: dict[str, np.ndarray]
    tol: float
    rows: int | None = None
    labels: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def dims(self) -> tuple[str, ...]:
        return (POINT,) if self.rows else tuple(name for name, values in self.values.items() if values.ndim)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.rows,) if self.rows else tuple(self.values[name].size for name in self.dims)

    @property
    def count(self) -> int:
        return prod(self.shape)

    def coordinates(self) -> dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, str]]]:
        """Each coordinate's dimensions, values and attributes."""
        found = {}
        for name, values in (self.values | self.labels).items():
            attributes = {"long_name": PARAMETERS[name].meaning if name in self.values else name}
            if self.rows:
                found[name] = self.dims, np.broadcast_to(values, self.shape), attributes
            else:
                found[name] = (name,) * values.ndim, values, attributes
        return found

    def columns(self, region: Region) -> dict[str, np.ndarray]:
        """The parameters over a region, as arrays that broadcast to its shape."""
        dims, found = self.dims, dict(self.values)
        for name, values in self.values.items():
            if values.ndim:
                axis = dims.index(POINT if self.rows else name)
                found[name] = values[region[axis]].reshape(-1, *[1] * (len(dims) - 1 - axis))
        return found

    def at(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters of the instances at some flat positions."""
        index = dict(zip(self.dims, np.unravel_index(positions, self.shape or 1), strict=False))
        return {
            name: values[index[POINT if self.rows else name]]
            if values.ndim
            else np.full(positions.size, values)
            for name, values in self.values.items()
        }


def with_defaults(values: Mapping[str, np.ndarray], optional: Collection[str] = ()) -> dict[str, np.ndarray]:
    """Every parameter, in the dataset's order."""
    complete, missing = {}, []
    for name, parameter in PARAMETERS.items():
        if name in values:
            complete[name] = values[name]
        elif name == "load" or (name == "lam" and "load" in values) or name in optional:
            continue
        elif parameter.default is None:
            missing.append(f"{name} ({parameter.meaning})")
        else:
            complete[name] = np.array(parameter.default, parameter.dtype)
    if missing:
        raise InputError(f"give a value for {', '.join(missing)}")
    return complete


def split_settings(given: Mapping[str, Any]) -> tuple[dict[str, Any], float]:
    """The parameters as they were typed, and `tol`."""
    named = by_plain_name(given)
    if all(name in named for name in ARRIVALS):
        raise InputError("give lam or load, not both: each one fixes the other")
    return named, float(parse_single(named.pop(TOL.name, TOL.default), TOL))


def grid_spec(given: Mapping[str, Any], optional: Collection[str] = ()) -> Spec:
    named, tol = split_settings(given)
    values = with_defaults(
        {name: parse_axis(value, PARAMETERS[name]) for name, value in named.items()}, optional
    )
    spec = Spec(values, tol)
    if spec.count > MOST_INSTANCES:
        raise InputError(
            f"the grid has {spec.count:,} instances, past the limit of {MOST_INSTANCES:,}: split it"
        )
    if past := first_past_limit({name: axis.max() for name, axis in values.items()}):
        raise InputError(past[1])
    return spec


def single_spec(given: Mapping[str, Any]) -> Spec:
    spec = grid_spec(given)
    for name, values in spec.values.items():
        if values.size > 1:
            raise InputError(f"{name} takes one value here, not {values.size:,}: use a sweep for several")
    return Spec({name: values.reshape(()) for name, values in spec.values.items()}, spec.tol)
