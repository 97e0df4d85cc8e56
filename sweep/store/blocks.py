"""The block plan that every executor shares. A block is one chunk of each variable.

Blocks are slabs in C order, so each is also one run of flat positions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, prod

import numpy as np

from ..schema import Region

LARGEST_BLOCK = 2**19
_MOST_BLOCKS = 256  # until blocks reach their largest size
_SECONDS_PER_BLOCK = 0.1


@dataclass(frozen=True)
class Plan:
    shape: tuple[int, ...]
    chunks: tuple[int, ...]

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    def __len__(self) -> int:
        return prod(self.grid)

    def index(self, block: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(block, self.grid)))

    def block_at(self, index: Sequence[int]) -> int:
        return int(np.ravel_multi_index(index, self.grid)) if self.shape else 0

    def region(self, block: int) -> Region:
        corners = zip(self.index(block), self.chunks, self.shape, strict=True)
        return tuple(slice(i * chunk, min((i + 1) * chunk, size)) for i, chunk, size in corners)

    def block_shape(self, block: int) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.region(block))

    def span(self, block: int) -> slice:
        corner = [part.start for part in self.region(block)]
        start = int(np.ravel_multi_index(corner, self.shape)) if self.shape else 0
        return slice(start, start + prod(self.block_shape(block)))

    def block_of(self, positions: np.ndarray) -> np.ndarray:
        if not self.shape:
            return np.zeros_like(positions)
        index = np.unravel_index(positions, self.shape)
        return np.ravel_multi_index(
            [i // chunk for i, chunk in zip(index, self.chunks, strict=True)], self.grid
        )


def plan_blocks(shape: tuple[int, ...], size: int) -> Plan:
    """Even slabs of at most `size` instances."""
    chunks: list[int] = []
    for length in reversed(shape):
        pieces = ceil(length / max(size // prod(chunks), 1))
        chunks.insert(0, ceil(length / pieces))
        if pieces > 1:
            size = 1
    return Plan(shape, tuple(chunks))


def default_block_size(count: int, seconds_each: float) -> int:
    """Little work is lost when a block is cut short, and a large store still has few files."""
    quick = 2 ** round(np.log2(max(_SECONDS_PER_BLOCK / seconds_each, 1)))
    few_files = ceil(count / _MOST_BLOCKS)
    return min(max(min(quick, LARGEST_BLOCK // 2), few_files), LARGEST_BLOCK)
