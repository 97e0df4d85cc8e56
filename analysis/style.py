"""Colours, labels and legends that every plot shares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..kernels import Phase
from ..sweep.parameters import PARAMETERS

DPI = 200
UNSTABLE = len(Phase)  # drawn apart from the rest of `Phase.UNDEFINED`, which has not run
# They differ in lightness as well as in hue, so they survive colour blindness and grey printing.
CLASSES = {
    Phase.UNDEFINED: ("#FFFFFF", "not run"),
    Phase.Q1: ("#9CCFF0", r"$Q_1$ priority ($g^*$)"),
    Phase.Q2: ("#E69F00", r"$Q_2$ priority"),
    Phase.STATE_DEPENDENT: ("#882255", "state dependent"),
    Phase.TIE: ("#007A5A", "tie"),
    UNSTABLE: ("#D9D9D9", "unstable"),
}
SERIES_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#882255", "#E69F00", "#56B4E9", "#CC79A7", "#555555")
PAPER_LINE: dict[str, Any] = {
    "color": "black",
    "linestyle": (0, (4, 2)),
    "linewidth": 1,
    "label": r"$p = 1 - \mu_2/\mu_1$",
}


def plain(text: Any) -> str:
    """A user's text, which matplotlib must not read as maths."""
    whole = " ".join(str(text).split())
    return (whole if len(whole) <= 40 else whole[:39] + "…").replace("$", r"\$")


def symbol(name: str) -> str:
    return (
        r"$\mu_1/\mu_2$"
        if name == "mu1/mu2"
        else f"${PARAMETERS[name].symbol}$"
        if name in PARAMETERS
        else plain(name)
    )


def setting(name: str, value: Any) -> str:
    value = np.asarray(value).item()
    return (
        f"{symbol(name)} = {value:.6g}"
        if isinstance(value, int | float)
        else f"{symbol(name)} = {plain(value)}"
    )


def code_colours(looks: Mapping[Any, tuple[str, str]]) -> dict[str, Any]:
    """Arguments that paint codes 0, 1, … in their colours, whichever of them occur."""
    colours = ListedColormap([colour for colour, _ in looks.values()])
    return {"cmap": colours, "norm": Normalize(-0.5, len(looks) - 0.5)}


def patch(colour: str, label: str) -> Patch:
    return Patch(facecolor=colour, edgecolor="0.4", linewidth=0.5, label=label)


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=DPI, layout="constrained")


def figure_of(ax: Axes) -> Figure:
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def add_legend(figure: Figure, ax: Axes | None, handles: list[Artist]) -> None:
    """Below our own figure, or inside a caller's axes."""
    handles = list({handle.get_label(): handle for handle in handles}.values())
    if not handles:
        return
    if ax is not None:
        ax.legend(handles=handles, fontsize="small", framealpha=0.9, loc="upper left")
        return
    fitting = max(int(figure.get_figwidth() / 1.5), 1)
    rows = -(-len(handles) // fitting)
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=-(-len(handles) // rows),
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
    )
