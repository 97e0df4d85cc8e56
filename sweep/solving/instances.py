"""Instances as the methods take them: a flat list to batch, or one in plain numbers."""

from typing import NamedTuple

import numpy as np

from ...kernels.common import Shape
from ..schema import ARRIVALS, PARAMETERS, Results, Values, load_of, shape_of

_SHAPE_RANGES = tuple(int(PARAMETERS[name].most) + 1 for name in Shape._fields)
Positions = np.ndarray | slice


class Instances(NamedTuple):
    """`key` packs (k, m, n1, n2) into one integer, which is quicker to group by.

    `optional` holds the optional parameters that were given, other than `load`.
    """

    mu1: np.ndarray
    mu2: np.ndarray
    p: np.ndarray
    load: np.ndarray
    key: np.ndarray
    optional: dict[str, np.ndarray]

    @classmethod
    def of(cls, columns: Values, shape: tuple[int, ...]) -> "Instances":
        """From parameters that broadcast to `shape`. A constant takes no memory."""

        def flat(column: np.ndarray) -> np.ndarray:
            return np.broadcast_to(column, shape).reshape(-1)

        key = np.asarray(np.ravel_multi_index(shape_of(columns), _SHAPE_RANGES))
        optional = [name for name in columns if PARAMETERS[name].optional and name not in ARRIVALS]
        return cls(
            mu1=flat(columns["mu1"]),
            mu2=flat(columns["mu2"]),
            p=flat(columns["p"]),
            load=flat(load_of(columns)),
            key=flat(key),
            optional={name: flat(columns[name]) for name in optional},
        )

    @property
    def size(self) -> int:
        return self.key.size

    @property
    def shapes(self) -> Shape:
        return unpack(self.key)

    def take(self, positions: Positions) -> "Instances":
        *columns, optional = self
        taken = {name: column[positions] for name, column in optional.items()}
        return Instances._make([*(column[positions] for column in columns), taken])

    def without_starts(self) -> "Instances":
        empty_start = self.shapes._replace(n1=0, n2=0)
        return self._replace(key=np.asarray(np.ravel_multi_index(empty_start, _SHAPE_RANGES)))


def unpack(key: np.ndarray) -> Shape:
    return Shape(*np.unravel_index(key, _SHAPE_RANGES))


class OneInstance(NamedTuple):
    mu1: float
    mu2: float
    p: float
    load: float
    shape: Shape

    @classmethod
    def of(cls, values: Values) -> "OneInstance":
        shape = Shape(*(whole.item() for whole in shape_of(values)))
        return cls(
            values["mu1"].item(), values["mu2"].item(), values["p"].item(), load_of(values).item(), shape
        )


class Batch(NamedTuple):
    """Where some instances stand among those given, and a kernel's results for them by name."""

    positions: Positions
    results: Results
