"""A flat list of instances, as the batching code takes them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..kernels.arrays import Shape
from .limits import shape_of
from .parameters import PARAMETERS, load_of

_SHAPE_RANGES = tuple(int(PARAMETERS[name].most) + 1 for name in Shape._fields)


class Instances(NamedTuple):
    """`key` packs (k, m, n1, n2) into one integer, which is quicker to group by."""

    mu1: np.ndarray
    mu2: np.ndarray
    p: np.ndarray
    load: np.ndarray
    key: np.ndarray

    @classmethod
    def of(cls, columns: Mapping[str, Any], shape: tuple[int, ...]) -> "Instances":
        """From parameters that broadcast to `shape`. A constant takes no memory."""
        key = np.ravel_multi_index(shape_of(columns), _SHAPE_RANGES)
        arrays = columns["mu1"], columns["mu2"], columns["p"], load_of(columns), key
        return cls(*(np.broadcast_to(array, shape).reshape(-1) for array in arrays))

    def take(self, positions: np.ndarray | slice) -> "Instances":
        return Instances(*(array[positions] for array in self))


def unpack(key: np.ndarray) -> Shape:
    return Shape(*np.unravel_index(key, _SHAPE_RANGES))
