"""Instances as the methods take them: a flat list to batch, or one in plain numbers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.common import Machines, Shape, Whole
from ..schema import (
    PARAMETERS,
    TIMED,
    Results,
    Values,
    has_needs,
    in_lowest_terms,
    load_of,
    misfits,
    needs_of,
    shape_of,
)

_BITS = tuple(int(PARAMETERS[name].most).bit_length() for name in Shape._fields)
Positions = np.ndarray | slice


class Instances(NamedTuple):
    """`key` packs (k, m, n1, n2) into one integer, which is quicker to group by.

    `optional` holds the extra parameters that were given. Needs come in pairs, and in lowest terms. The load
    is infinite if a job does not fit.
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

        columns = _prepared(columns)
        key = _pack(shape_of(columns))
        optional = [name for name in columns if PARAMETERS[name].extra]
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
    def loads(self) -> np.ndarray:
        """`load`, as one entry if it is constant, which is far quicker to compare."""
        return self.load[:1] if self.load.strides == (0,) else self.load

    @property
    def is_unequal(self) -> np.ndarray:
        """Whether the needs differ, as one entry if they are constant."""
        need1, need2 = (
            x[:1] if x.strides == (0,) else x for x in map(np.atleast_1d, needs_of(self.optional))
        )
        return need1 != need2

    @property
    def is_plain(self) -> np.ndarray:
        """Whether there are neither arrivals nor unequal needs."""
        return (self.loads == 0) & ~self.is_unequal

    @property
    def machines(self) -> Machines:
        """A need that exceeds m belongs to no job here, and is lowered to keep every value finite."""
        m = self.shapes.m
        return Machines(m, *(np.minimum(need, m) for need in needs_of(self.optional)))

    @property
    def shapes(self) -> Shape:
        return unpack(self.key)

    def take(self, positions: Positions) -> "Instances":
        *columns, optional = self
        taken = {name: column[positions] for name, column in optional.items()}
        return Instances._make([*(column[positions] for column in columns), taken])

    @classmethod
    def joined(cls, parts: Sequence["Instances"]) -> "Instances":
        if len(parts) == 1:
            return parts[0]
        *columns, optionals = zip(*parts, strict=True)
        optional = {name: np.concatenate([part[name] for part in optionals]) for name in optionals[0]}
        return cls._make([*map(np.concatenate, columns), optional])

    @property
    def columns(self) -> list[np.ndarray]:
        return [self.mu1, self.mu2, self.p, self.load, self.key, *self.optional.values()]

    def starting_at(self, n1: Whole, n2: Whole) -> "Instances":
        return self._replace(key=_pack(self.shapes._replace(n1=n1, n2=n2)))

    def without_starts(self) -> "Instances":
        return self.starting_at(0, 0)

    def untimed(self) -> "Instances":
        return self._replace(optional={name: x for name, x in self.optional.items() if name not in TIMED})


def _prepared(values: Values) -> Values:
    if not has_needs(values):
        return values
    lowest = in_lowest_terms(values)
    fits = ~np.logical_or(*misfits(values))
    # With no job at all there may be no whole group of machines, and then one makes no difference.
    prepared = {**lowest, "m": np.maximum(lowest["m"], 1)}
    return prepared if fits.all() else prepared | {"load": np.where(fits, load_of(values), np.inf)}


def _pack(shape: Shape) -> np.ndarray:
    """By shifts, since numpy 2.4's `unravel_index` misreads arrays of over 8,192 rows and one column."""
    key = np.zeros((), np.int64)
    for whole, bits in zip(shape, _BITS, strict=True):
        key = key << bits | whole
    return np.asarray(key)


def unpack(key: np.ndarray) -> Shape:
    wholes = []
    for bits in reversed(_BITS):
        wholes.append(key & (1 << bits) - 1)
        key = key >> bits
    return Shape(*reversed(wholes))


def group_starts(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """An order that brings equal rows together, and where each group starts in it."""
    varying = [column for column in columns if (column != column[:1]).any()]
    order = np.lexsort(varying) if varying else np.arange(columns[0].size)
    is_first = np.zeros(order.size, bool)
    is_first[:1] = True
    for column in varying:
        ordered = column[order]
        is_first[1:] |= ordered[1:] != ordered[:-1]
    return order, np.flatnonzero(is_first)


def distinct(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A position for each distinct row, in sorted order, and which of those each row is."""
    order, firsts = group_starts(columns)
    which = np.empty(order.size, int)
    which[order] = np.repeat(np.arange(firsts.size), np.diff(firsts, append=order.size))
    return order[firsts], which


def groups(columns: Sequence[np.ndarray]) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Each distinct row of some whole-number columns, and its positions."""
    order, firsts = group_starts(columns)
    for members in np.split(order, firsts[1:]) if order.size else ():
        yield tuple(int(column[members[0]]) for column in columns), members


class OneInstance(NamedTuple):
    """As in `Instances`, the needs and `shape.m` are in lowest terms."""

    mu1: float
    mu2: float
    p: float
    load: float
    shape: Shape
    needs: tuple[int, int]

    @classmethod
    def of(cls, values: Values) -> "OneInstance":
        one = Instances.of(values, (1,))
        need1, need2 = (need.item() for need in needs_of(one.optional))
        shape = Shape(*(whole.item() for whole in one.shapes))
        return cls(one.mu1.item(), one.mu2.item(), one.p.item(), one.load.item(), shape, (need1, need2))

    @property
    def is_unequal(self) -> bool:
        return self.needs != (1, 1)

    @property
    def machines(self) -> Machines:
        return Machines(self.shape.m, *self.needs)


class Batch(NamedTuple):
    """Where some instances stand among those given, and a kernel's results for them by name."""

    positions: Positions
    results: Results
