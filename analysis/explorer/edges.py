"""The exact boundaries across a view, as lines."""

import threading
from typing import NamedTuple

import numpy as np

from ...kernels.common import Phase
from ...sweep.inputs import grid_spec, parse_axis
from ...sweep.schema import NEEDS, PARAMETERS, InputError
from .. import boundary
from ..plots import CLASSES, cell_edges
from .frames import PIXELS
from .requests import fixed_parameters, grid_request
from .views import View

_FEWEST_VERTICES = 16
_ROWS_A_VERTEX = 4
_FARTHEST = 50  # widths of the view: a browser draws in float32, so a vertex must not lie far outside
_NARROWEST_BAND = 1e-12
_BAND, _TIE = ("#33001A", "exact band edges"), (CLASSES[Phase.TIE].colour, "exact tie")


class Line(NamedTuple):
    """NaN breaks it."""

    colour: str
    label: str
    x: np.ndarray
    y: np.ndarray


def why_no_edges(view: View) -> str:
    if "p" not in (view.x, view.y):
        return "Exact boundaries are drawn when p is an axis."
    if not all(view.fixed.values()):
        return "Exact boundaries need one value for each of the other parameters."
    needs = {parse_axis(view.fixed.get(name, 1), PARAMETERS[name]).item() for name in NEEDS}
    if len(needs) > 1 or {view.x, view.y} & set(NEEDS):
        return "Unequal needs have no exact boundaries."
    return ""


def edge_lines(view: View, device: str, stop: threading.Event) -> list[Line]:
    """For a view that can have them."""
    across, along = view.spans if view.x == "p" else view.spans[::-1]
    try:
        rows = grid_spec(grid_request(view)).values[along.name].size
    except InputError:  # a store can be zoomed out past the limits
        return []
    count = rows if along.whole else max(rows // _ROWS_A_VERTEX, _FEWEST_VERTICES)
    values = parse_axis(along.axis(max(count, 2)), PARAMETERS[along.name])
    width = across.high - across.low
    lower, upper = boundary.edges_along(
        fixed_parameters(view),
        along.name,
        values,
        from_start=view.variable == "phase_from_start",
        device=device,
        within=width / (4 * max(PIXELS)),
        stop=stop,
    )
    places = values
    if along.whole:  # steps
        ends = cell_edges(along.name, values, log=False) if values.size > 1 else np.array(along.limits)
        places, lower, upper = np.repeat(ends, 2)[1:-1], np.repeat(lower, 2), np.repeat(upper, 2)
    is_tie, lines = upper - lower <= _NARROWEST_BAND, []
    for look, drawn in ((_BAND, ~is_tie), (_TIE, is_tie)):
        for edge in (lower, upper):
            p = np.clip(np.where(drawn, edge, np.nan), *(across.low + width * np.array([-1, 1]) * _FARTHEST))
            if np.isfinite(p).any():
                lines.append(Line(*look, *((p, places) if view.x == "p" else (places, p))))
    return lines
