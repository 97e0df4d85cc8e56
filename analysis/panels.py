"""Lay a dataset out as panels: a mesh for a grid, and marks for a table of points."""

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..sweep import InputError
from ..sweep.errors import shown, suggestion
from ..sweep.parameters import PARAMETERS, plain_name
from ..sweep.spec import POINT
from .columns import Slab, column_name, label_names, parameter_names
from .scales import Limits, Scale, use_log_scale
from .style import DPI, figure_of, new_figure, setting, symbol

_MOST_PANELS = 100


class View(NamedTuple):
    """Which columns go where."""

    x: str | None = None
    y: str | None = None
    row: str | None = None
    col: str | None = None
    xlim: Limits = None
    ylim: Limits = None


@dataclass(frozen=True)
class Panel:
    """`scales` is None for a table of points. `fixed` holds the parameters that are the same throughout."""

    ax: Axes
    slab: Slab
    x: str
    y: str
    scales: tuple[Scale, Scale] | None
    fixed: dict[str, Any]

    def read(self, name: str) -> np.ndarray:
        """A column over [y, x], or over the points."""
        values = np.broadcast_to(self.slab[name], self.slab.shape)
        return values.T if self.scales and self.slab.dims[0] == self.x else values

    def paint(self, values: np.ndarray, **colours: Any) -> Any:
        if self.scales:
            return self.ax.pcolormesh(
                self.scales[0].edges, self.scales[1].edges, values, rasterized=True, **colours
            )
        few = values.size <= 2000
        marks: dict[str, Any] = {
            "s": 28 if few else 2,
            "linewidths": 0.4 if few else 0,
            "edgecolors": "0.3",
            "rasterized": not few,
        }
        return self.ax.scatter(
            self.read(self.x), self.read(self.y), c=values, plotnonfinite=True, **marks, **colours
        )


def _grid_roles(dataset: xr.Dataset, view: View) -> tuple[xr.Dataset, list[str | None]]:
    """The dataset with exactly the dimensions that are drawn, and the one in each of x, y, row and col."""
    stored = parameter_names(dataset)
    roles = [name and plain_name(name) for name in view[:4]]
    for typed, name in zip(view[:4], roles, strict=True):
        if name is not None and name not in stored:
            raise InputError(f"{shown(typed)} is not a parameter of this sweep: {suggestion(name, stored)}")
        if name is not None and roles.count(name) > 1:
            raise InputError(f"{name} is asked for twice: use it for only one of x, y, row and col")
    sizes = {str(name): size for name, size in dataset["status"].sizes.items()}
    preferred = sorted(
        stored, key=lambda name: (sizes.get(name, 1) == 1, name != "p", -sizes.get(name, 1), name != "mu1")
    )
    for slot in (0, 1):
        roles[slot] = roles[slot] or next(name for name in preferred if name not in roles)
    for name, size in sizes.items():
        if name not in roles and size > 1:
            value = dataset[name].values[0].item()
            raise InputError(
                f"{name} is left over, with {size:,} values: facet it with --row {name} or --col {name} "
                f"(row= or col=), or fix it with --sel {name}={value:g} (ds.sel({name}={value:g}))"
            )
    dataset = dataset.isel({name: 0 for name in sizes if name not in roles})
    # Some versions of xarray read everything in `expand_dims`, even when it adds nothing.
    scalars = [name for name in roles if name and name not in sizes]
    return dataset.expand_dims(scalars) if scalars else dataset, roles


def _facet_values(dataset: xr.Dataset, name: str | None) -> list[Any]:
    return [None] if name is None else list(dict.fromkeys(np.ravel(dataset[name].values).tolist()))


def _constant_parameters(dataset: xr.Dataset) -> dict[str, Any]:
    columns = {name: np.ravel(dataset[name].values) for name in parameter_names(dataset)}
    return {name: x[0].item() for name, x in columns.items() if x.size and (x == x[0]).all()}


def _point_axes(panel: Panel, everything: Slab, view: View) -> None:
    for axis, name, limits in ((panel.ax.xaxis, panel.x, view.xlim), (panel.ax.yaxis, panel.y, view.ylim)):
        values = everything[name]
        axis.set_label_text(symbol(name))
        if name in PARAMETERS and PARAMETERS[name].whole:
            axis.set_major_locator(MaxNLocator(integer=True))
        elif values.min() > 0 and values.max() > 100 * values.min() and name != "p":
            use_log_scale(axis, values.min(), values.max())
        if limits:
            panel.ax.set(**{f"{axis.axis_name}lim": limits})


def lay_out(dataset: xr.Dataset, view: View, ax: Axes | None) -> list[Panel]:
    """Labelled, empty panels, each with its share of the dataset, of which nothing is read yet."""
    if not dataset["status"].size:
        raise InputError("the selection holds no instance: widen it")
    points = POINT in dataset.dims
    if points:
        typed = (view.x or "p", view.y or "mu1", view.row, view.col)
        roles = [name and column_name(dataset, name) for name in typed]
        if set(roles[:2]) & set(label_names(dataset)) or not set(roles[2:]) <= {None, *dataset.coords}:
            raise InputError("x and y must be numbers, and row and col must be parameters or labels")
    else:
        dataset, roles = _grid_roles(dataset, view)
    x, y, row, col = str(roles[0]), str(roles[1]), roles[2], roles[3]
    rows, cols = _facet_values(dataset, row), _facet_values(dataset, col)
    if len(rows) * len(cols) > (_MOST_PANELS if ax is None else 1):
        room = f"the limit is {_MOST_PANELS}" if ax is None else "one ax holds one"
        raise InputError(f"that makes {len(rows) * len(cols):,} panels, and {room}: select fewer values")

    if ax is None:
        single = len(rows) * len(cols) == 1
        figure = new_figure(
            5.4 if single else max(2.35 * len(cols) + 0.6, 4.2), 4.4 if single else 2.2 * len(rows) + 1.1
        )
        axes = figure.subplots(len(rows), len(cols), sharex=True, sharey=True, squeeze=False).ravel().tolist()
    else:
        figure, axes = figure_of(ax), [ax]
    pixels = np.maximum(figure.get_size_inches() * max(figure.dpi, DPI) / (len(cols), len(rows)), 2).astype(
        int
    )
    scales = (
        None
        if points
        else (
            Scale.of(x, dataset[x].values, view.xlim, pixels[0]),
            Scale.of(y, dataset[y].values, view.ylim, pixels[1]),
        )
    )

    panels = []
    for panel_ax, values in zip(axes, product(rows, cols), strict=True):
        facets = {name: value for name, value in zip((row, col), values, strict=True) if name}
        if scales:
            part, region = dataset.sel(facets), {scale.name: scale.indices for scale in scales}
            scales[0].apply(panel_ax.xaxis)
            scales[1].apply(panel_ax.yaxis)
        else:
            inside = np.ones(dataset.sizes[POINT], bool)
            for name, value in facets.items():
                inside &= dataset[name].values == value
            part, region = dataset.isel({POINT: inside}), {}
        panels.append(Panel(panel_ax, Slab(part, region), x, y, scales, _constant_parameters(part)))
        if points:
            _point_axes(panels[-1], Slab(dataset, {}), view)
        titles = [setting(name, value) for name, value in facets.items()]
        panel_ax.set_title((",  " if sum(map(len, titles)) < 34 else "\n").join(titles), fontsize=10)
        panel_ax.tick_params(labelsize=9)
        if ax is None:
            panel_ax.label_outer()
    if ax is None:
        shared = {name: value for name, value in _constant_parameters(dataset).items() if name not in roles}
        figure.suptitle(",   ".join(setting(name, value) for name, value in shared.items()), fontsize=9)
    return panels
