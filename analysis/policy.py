"""One instance's policy over (x1, x2)."""

from enum import IntEnum

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..kernels import Phase
from ..sweep import InputError
from ..sweep.single import has_choice
from .columns import parameter_names
from .style import CLASSES, add_legend, code_colours, figure_of, new_figure, patch, setting


class Action(IntEnum):
    NO_CHOICE = 0
    Q1 = 1
    Q2 = 2
    UNRESOLVED = 3
    EITHER = 4


_LOOKS = {
    Action.NO_CHOICE: ("#F0F0F0", "no choice"),
    Action.Q1: (CLASSES[Phase.Q1][0], "$Q_1$ first"),
    Action.Q2: (CLASSES[Phase.Q2][0], "$Q_2$ first"),
    Action.UNRESOLVED: ("#777777", "gap too small to tell"),
    Action.EITHER: (CLASSES[Phase.TIE][0], "either"),
}


def actions(one: xr.Dataset) -> np.ndarray:
    """An `Action` for each [x1, x2] of a result of `solve` or `solve_stage`."""
    g1, m = one["g1"].values, int(one["m"])
    x1, x2 = np.ix_(one["x1"].values, one["x2"].values)
    choice, tie = has_choice(x1, x2, m), "phase" in one and int(one["phase"]) == Phase.TIE
    chosen = np.where(g1 < 0, Action.UNRESOLVED, np.where(g1 == np.minimum(x1, m), Action.Q1, Action.Q2))
    return np.where(choice, Action.EITHER if tie else chosen, Action.NO_CHOICE)


def policy_map(one: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Which queue gets the machines in each state, for a result of `solve` or `solve_stage`."""
    if "g1" not in one:
        raise InputError("a policy map needs one instance: pass the result of solve")
    if (one["g1"] < 0).all():
        raise InputError("the system is unstable, so it has no optimal policy to draw: lower lam or load")
    axes, chosen = ax or new_figure(5.4, 4.2).subplots(), actions(one)
    edges = (np.append(one[name].values, one[name].values[-1] + 1) - 0.5 for name in ("x2", "x1"))
    grid = {"edgecolors": "white", "linewidth": 0.4} if max(chosen.shape) <= 40 else {"rasterized": True}
    axes.pcolormesh(*edges, chosen, **code_colours(_LOOKS), **grid)
    axes.set(xlabel="jobs in $Q_2$, $x_2$", ylabel="jobs in $Q_1$, $x_1$")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.tick_params(labelsize=9)
    fixed = [name for name in parameter_names(one) if name not in ("n1", "n2")]
    axes.set_title(",  ".join(setting(name, one[name]) for name in fixed), fontsize=9)
    add_legend(figure_of(axes), ax, [patch(*_LOOKS[code]) for code in np.unique(chosen)])
    return figure_of(axes)
