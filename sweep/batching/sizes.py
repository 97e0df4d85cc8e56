"""Each size is compiled, so sizes are rounded up to a ladder, and similar work shares a program."""

import numpy as np
from numpy.typing import ArrayLike


def on_ladder(size: ArrayLike, ratio: float, rung: int, least: int = 1) -> np.ndarray:
    """Up to `rung` times a power of `ratio`, and to `least` or more."""
    size = np.maximum(size, least)
    power = np.ceil(np.log(size / rung) / np.log(ratio) - 1e-9)
    return np.maximum(np.ceil(rung * float(ratio) ** power - 1e-9), size).astype(np.int64)


def rounded_up(size: ArrayLike, steps: int = 16) -> np.ndarray:
    """The ladder of powers of two, with so many even steps from each to the next."""
    unit = np.maximum(on_ladder(np.ceil(size) + 1, 2, 1) // (2 * steps), 1)
    return (np.ceil(size / unit) * unit).astype(np.int64)


def rounded_down(size: float) -> int:
    """To a power of two, and to 1 or more."""
    return 2 ** int(np.log2(max(size, 1)))
