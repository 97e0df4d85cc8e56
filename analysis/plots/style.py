"""Colours, labels and legends that every plot shares."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...kernels.common import Phase
from ...sweep.schema import PARAMETERS

Style = dict[str, Any]  # matplotlib's keywords


class Look(NamedTuple):
    colour: str
    label: str


DPI = 200
UNSTABLE = len(Phase)  # drawn apart from the rest of `Phase.UNDEFINED`, which has not run
# They differ in lightness as well as in hue, so they survive colour blindness and grey printing.
CLASSES: dict[int, Look] = {
    Phase.UNDEFINED: Look("#FFFFFF", "not run"),
    Phase.Q1: Look("#9CCFF0", r"$Q_1$ priority ($g^*$)"),
    Phase.Q2: Look("#E69F00", r"$Q_2$ priority"),
    Phase.STATE_DEPENDENT: Look("#882255", "state dependent"),
    Phase.TIE: Look("#007A5A", "tie"),
    UNSTABLE: Look("#D9D9D9", "unstable"),
}
SERIES_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#882255", "#E69F00", "#56B4E9", "#CC79A7", "#555555")
# The optimum, Q1 priority and Q2 priority. They often coincide, so each lets those below it show through.
POLICY_LINES: tuple[Style, ...] = (
    {"color": "#222222", "linewidth": 2.6, "label": "optimum"},
    {"color": "#56B4E9", "linewidth": 1.5, "linestyle": (0, (4, 1.5)), "label": "$Q_1$ priority"},
    {"color": "#E69F00", "linewidth": 1.5, "linestyle": (0, (1.2, 1.5)), "label": "$Q_2$ priority"},
)
PAPER_LINE: Style = {
    "color": "black",
    "linestyle": (0, (4, 2)),
    "linewidth": 1,
    "label": r"$p = 1 - \mu_2/\mu_1$",
}


def plain(text: object) -> str:
    """A user's text, which matplotlib must not read as maths."""
    whole = " ".join(str(text).split())
    return (whole if len(whole) <= 40 else whole[:39] + "…").replace("$", r"\$")


def symbol(name: str) -> str:
    if name == "mu1/mu2":
        return r"$\mu_1/\mu_2$"
    return f"${PARAMETERS[name].symbol}$" if name in PARAMETERS else plain(name)


def setting(name: str, value: object) -> str:
    value = np.asarray(value).item()
    text = f"{value:.6g}" if isinstance(value, int | float) else plain(value)
    return f"{symbol(name)} = {text}"


def code_colours(looks: Mapping[int, Look]) -> Style:
    """Arguments that paint codes 0, 1, … in their colours, whichever of them occur."""
    colours = ListedColormap([look.colour for look in looks.values()])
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
