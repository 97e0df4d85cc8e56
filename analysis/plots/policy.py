"""One instance's policy over (x1, x2)."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...kernels.common import Phase
from ...sweep.instance import Action, actions
from ...sweep.schema import TIMED, InputError
from ..queries import missing_coordinate, parameter_names, with_parameters_as_coordinates
from .style import CLASSES, Look, Style, add_legend, code_colours, figure_of, new_figure, patch, setting

_LOOKS: dict[int, Look] = {
    Action.NO_CHOICE: Look("#F0F0F0", "no choice"),
    Action.Q1: Look(CLASSES[Phase.Q1].colour, "$Q_1$ first"),
    Action.Q2: Look(CLASSES[Phase.Q2].colour, "$Q_2$ first"),
    Action.UNRESOLVED: Look("#B4B4B4", "gap too small to tell"),
    Action.EITHER: Look(CLASSES[Phase.TIE].colour, "either"),
}


def paint_policy(axes: Axes, one: xr.Dataset, chosen: np.ndarray) -> list[Artist]:
    """An `Action` for each state of `one`. Gives the legend's entries."""
    edges = (np.append(one[name].values, one[name].values[-1] + 1) - 0.5 for name in ("x2", "x1"))
    grid: Style = (
        {"edgecolors": "white", "linewidth": 0.4} if max(chosen.shape) <= 40 else {"rasterized": True}
    )
    axes.pcolormesh(*edges, chosen, **code_colours(_LOOKS), **grid)
    axes.set(xlabel="jobs in $Q_2$, $x_2$", ylabel="jobs in $Q_1$, $x_1$")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1, nbins="auto"))
    axes.tick_params(labelsize=9)
    return [patch(*_LOOKS[code]) for code in np.unique(chosen)]


def policy_map(one: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Which queue gets the machines in each state.

    Args:
        one: A result of `solve` or `solve_stage`.
        ax: Your own axes to draw into, for a single panel. By default a new figure is made.
    """
    if "g1" not in one:
        raise InputError("a policy map needs one instance: pass the result of solve")
    one = with_parameters_as_coordinates(one)
    for name in ("m", "x1", "x2"):
        if name not in one.coords:
            raise missing_coordinate(name)
    is_rectangle = set(one["g1"].dims) == {"x1", "x2"} and all(
        (np.diff(one[x]) == 1).all() for x in ("x1", "x2")
    )
    if not is_rectangle or not one["g1"].size or one["g1"].isnull().any():
        raise InputError("a policy map needs every state of a rectangle: select with slices of x1 and x2")
    one = one.transpose("x1", "x2", ...)
    if (one["g1"] < 0).all():
        raise InputError("the system is unstable, so it has no optimal policy to draw: lower lam or load")
    axes = ax or new_figure(5.4, 4.2).subplots()
    handles = paint_policy(axes, one, actions(one))
    fixed = [name for name in parameter_names(one) if name not in ("n1", "n2", *TIMED)]
    axes.set_title(",  ".join(setting(name, one[name]) for name in fixed), fontsize=9)
    add_legend(figure_of(axes), ax, handles)
    return figure_of(axes)
