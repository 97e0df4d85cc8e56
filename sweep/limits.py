"""Size limits that involve several parameters. Each parameter's own range is declared with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..kernels.arrays import Shape
from ..kernels.no_arrivals import row_length
from ..kernels.scalar import window_states

MOST_INSTANCES = 10**11
MOST_POINTS = 10**7
LONGEST_ROW = 2_000_000
MOST_STATES = 10**9
MOST_WITH_ARRIVALS = {"m": 64, "k": 50}


def shape_of(values: Mapping[str, Any]) -> Shape:
    return Shape(*(values[name] for name in Shape._fields))


def first_past_limit(values: Mapping[str, np.ndarray]) -> tuple[int, str] | None:
    """The first of some instances that is too large, and why."""
    shape = shape_of(values)
    arrivals = values["load" if "load" in values else "lam"] > 0
    checks = [
        (window_states(shape), MOST_STATES, "the window has {:,} states", "lower n1, n2, k or m"),
        (row_length(shape) - 2, LONGEST_ROW, "Q2 can reach {:,} jobs", "lower n1, n2 or k"),
    ]
    for name, most in MOST_WITH_ARRIVALS.items():
        checks.append((values[name] * arrivals, most, f"{name} is {{:,}} with arrivals", f"lower {name}"))
    for size, most, cause, fix in checks:
        past = np.flatnonzero(size > most)
        if past.size:
            return past[0], f"{cause.format(np.ravel(size)[past[0]])}, past the limit of {most:,}: {fix}"
    return None
