"""Where one rule is best at every deadline, without arrivals. docs/model.md says what is proved of this."""

import numpy as np

from ...kernels.common import groups
from ...kernels.deadlines import p_tail
from ...sweep.schema import Results, Values
from .variables import Extent


def edges_for_every_deadline(columns: Values) -> Results:
    """The boundary variables of some instances."""
    rho, k, m = columns["mu1"] / columns["mu2"], columns["k"], columns["m"]
    extent = np.select([m == 1, rho <= 1], [Extent.ALL_TIE, Extent.ALL_Q1], Extent.CHANGES)
    changes = extent == Extent.CHANGES
    lower = np.where(changes, 1 - 1 / rho, np.nan)
    upper = np.where(changes & (k > 1), 1, lower)
    for (one_k, one_m, has_band), members in groups([k, m, changes & (k > 1)]):
        if has_band:
            lower[members] = p_tail(rho[members], one_k, one_m)
    return {
        "p_lower": lower,
        "p_upper": upper,
        "extent": extent,
        "p_stable": np.ones(k.size),
        "crossings": changes,
    }
