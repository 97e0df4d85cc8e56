"""Each policy is solved on ever wider rows, until two answers agree."""

import numpy as np

from ..common import Numbers, Refinement

_WIDTHS = np.array([24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768])  # few, since each is compiled
_BEST_GAIN = 1000


def width_for(needed: Numbers) -> np.ndarray:
    """A width of the ladder, as far as that goes."""
    return np.maximum(_WIDTHS[np.minimum(np.searchsorted(_WIDTHS, needed), _WIDTHS.size - 1)], needed)


def refinement_of(starts: np.ndarray, tol: float, changes_to_come: float) -> Refinement:
    blank = np.full(starts.max() + 1, np.nan)
    return Refinement(blank, tol, changes_to_come=changes_to_come, best_gain=_BEST_GAIN)
