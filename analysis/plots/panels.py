"""Lay a dataset out as panels: a mesh for a grid, and marks for a table of points."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.ticker import MaxNLocator

from ...sweep.schema import PARAMETERS, POINT, InputError, plain_name, shown, suggestion
from ..queries import Slab, column_name, is_text, missing_coordinate, parameter_names
from .scales import Limits, Scale, use_log_scale
from .style import DPI, Style, figure_of, new_figure, setting, symbol

_MOST_PANELS = 100


class View(NamedTuple):
    """Which columns go where."""

    x: str | None = None
    y: str | None = None
    row: str | None = None
    col: str | None = None
    xlim: Limits = None
    ylim: Limits = None

    @property
    def roles(self) -> tuple[str | None, ...]:
        return self.x, self.y, self.row, self.col


@dataclass(frozen=True)
class Panel:
    """`scales` is None for a table of points. `fixed` holds the parameters that are the same throughout."""

    ax: Axes
    slab: Slab
    x: str
    y: str
    scales: tuple[Scale, Scale] | None
    fixed: dict[str, float]

    def read(self, name: str) -> np.ndarray:
        """A column over [y, x], or over the points."""
        return self._arranged(self.slab[name])

    def _arranged(self, values: np.ndarray) -> np.ndarray:
        values = np.broadcast_to(values, self.slab.shape)
        return values.T if self.scales and self.slab.dims[0] == self.x else values

    @property
    def present(self) -> np.ndarray:
        """Where there is an instance, which after `where` or a merge is not everywhere."""
        return self._arranged(np.ones((), bool) if self.slab.absent is None else ~self.slab.absent)

    def paint(self, values: np.ndarray, colours: Style) -> Collection:
        """Absent instances are left blank."""
        if self.scales:
            edges = [scale.edges for scale in self.scales]
            opacity: Style = {} if self.present.all() else {"alpha": self.present.astype(float)}
            return self.ax.pcolormesh(*edges, values, rasterized=True, **opacity, **colours)
        few = values.size <= 2000
        marks: Style = {
            "s": 28 if few else 2,
            "linewidths": 0.4 if few else 0,
            "edgecolors": "0.3",
            "rasterized": not few,
        }
        return self.ax.scatter(
            self.read(self.x), self.read(self.y), c=values, plotnonfinite=True, **marks, **colours
        )


def _drawable_parameters(dataset: xr.Dataset) -> list[str]:
    """Those that are an axis or one value, with the best for x and y first."""
    sizes = dataset["status"].sizes

    def unsuitability(name: str) -> tuple[int, ...]:
        """Axes come before single values, p before other axes, and then the longest."""
        size = sizes.get(name, 1)
        return size == 1, name != "p", -size, name != "mu1"

    for dim in sizes:
        if dim in PARAMETERS and dim not in dataset.coords:
            raise missing_coordinate(str(dim))
        if dim in dataset.indexes and not dataset.indexes[dim].is_unique:
            raise InputError(
                f"{dim} repeats a value, so two instances share a place: use drop_duplicates({dim!r})"
            )
    return sorted(
        (name for name in parameter_names(dataset) if dataset[name].dims in ((), (name,))), key=unsuitability
    )


def _grid_role(dataset: xr.Dataset, typed: str | None, allowed: list[str]) -> str | None:
    if typed is None or typed in allowed:
        return typed
    name = plain_name(typed)
    if name in allowed:
        return name
    if name in parameter_names(dataset):
        raise InputError(f"{name} runs along {dataset[name].dims[0]}: make it the dimension with swap_dims")
    raise InputError(f"{shown(typed)} is not a parameter of this sweep: {suggestion(name, allowed)}")


def _grid_roles(dataset: xr.Dataset, view: View) -> tuple[xr.Dataset, View]:
    """The dataset with exactly the dimensions that are drawn, and the view with x and y filled in."""
    sizes = {str(name): size for name, size in dataset["status"].sizes.items()}
    drawable = _drawable_parameters(dataset)
    facets = list(dict.fromkeys([*drawable, *sizes]))  # `concat` can add a dimension that is no parameter
    x, y = _grid_role(dataset, view.x, drawable), _grid_role(dataset, view.y, drawable)
    row, col = _grid_role(dataset, view.row, facets), _grid_role(dataset, view.col, facets)
    spare = (name for name in drawable if name not in (x, y, row, col))
    view = view._replace(x=x or next(spare, None), y=y or next(spare, None), row=row, col=col)
    if view.y is None:
        raise missing_coordinate("mu1" if view.x == "p" else "p")
    for name in filter(None, view.roles):
        if view.roles.count(name) > 1:
            raise InputError(f"{name} is asked for twice: use it for only one of x, y, row and col")
    for name, size in sizes.items():
        if name not in view.roles and size > 1:
            value = dataset[name].values[:1].tolist()[0]
            typed = f"{value:g}" if name in PARAMETERS else repr(value)
            raise InputError(
                f"{name} is left over, with {size:,} values: facet it with --row {name} or --col {name} "
                f"(row= or col=), or fix it with --sel {name}={typed} (ds.sel({name}={typed}))"
            )
    dataset = dataset.isel({name: 0 for name in sizes if name not in view.roles})
    # Some versions of xarray read everything in `expand_dims`, even when it adds nothing.
    scalars = [name for name in view.roles if name and name not in sizes]
    return dataset.expand_dims(scalars) if scalars else dataset, view


def _as_points(dataset: xr.Dataset) -> xr.Dataset:
    """Stacking, renaming and picking out points all leave one dimension that is not a parameter."""
    dims = dataset["status"].dims
    if len(dims) != 1 or dims[0] in PARAMETERS:
        return dataset
    if dims[0] in dataset.indexes:
        dataset = dataset.reset_index(dims[0])
    dataset = dataset if dims[0] == POINT else dataset.rename_dims({dims[0]: POINT})
    absent = Slab(dataset, {}).absent
    return dataset if absent is None else dataset.isel({POINT: ~absent})


def _facet_values(dataset: xr.Dataset, name: str | None) -> list[object]:
    return [None] if name is None else list(dict.fromkeys(np.ravel(dataset[name].values).tolist()))


def _constant_parameters(dataset: xr.Dataset) -> dict[str, float]:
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


def _point_roles(dataset: xr.Dataset, view: View) -> View:
    def column(typed: str | None) -> str | None:
        return typed and column_name(dataset, typed)

    x, y, row, col = column(view.x or "p"), column(view.y or "mu1"), column(view.row), column(view.col)
    if any(is_text(dataset, str(name)) for name in (x, y)) or not {row, col} <= {None, *dataset.coords}:
        raise InputError("x and y must be numbers, and row and col must be parameters or labels")
    return view._replace(x=x, y=y, row=row, col=col)


def _panel_axes(rows: int, cols: int, ax: Axes | None) -> list[Axes]:
    if rows * cols > (_MOST_PANELS if ax is None else 1):
        room = f"the limit is {_MOST_PANELS}" if ax is None else "one ax holds one"
        raise InputError(f"that makes {rows * cols:,} panels, and {room}: select fewer values")
    if ax is not None:
        return [ax]
    size = (5.4, 4.4) if rows * cols == 1 else (max(2.35 * cols + 0.6, 4.2), 2.2 * rows + 1.1)
    return new_figure(*size).subplots(rows, cols, sharex=True, sharey=True, squeeze=False).ravel().tolist()


def _mesh_panel(
    ax: Axes, dataset: xr.Dataset, facets: dict[str, object], scales: tuple[Scale, Scale]
) -> Panel:
    across, upward = scales
    across.apply(ax.xaxis)
    upward.apply(ax.yaxis)
    part = dataset.sel(facets)
    slab = Slab(part, {scale.name: scale.indices for scale in scales})
    return Panel(ax, slab, across.name, upward.name, scales, _constant_parameters(part))


def _points_panel(ax: Axes, dataset: xr.Dataset, facets: dict[str, object], view: View) -> Panel:
    inside = np.ones(dataset.sizes[POINT], bool)
    for name, value in facets.items():
        inside &= dataset[name].values == value
    part = dataset.isel({POINT: inside})
    panel = Panel(ax, Slab(part, {}), str(view.x), str(view.y), None, _constant_parameters(part))
    _point_axes(panel, Slab(dataset, {}), view)
    return panel


def lay_out(dataset: xr.Dataset, view: View, ax: Axes | None) -> list[Panel]:
    """Labelled, empty panels, each with its share of the dataset, of which nothing is read yet."""
    dataset = _as_points(dataset)
    if not dataset["status"].size:
        raise InputError("the selection holds no instance: widen it")
    is_table = dataset["status"].dims == (POINT,)
    if is_table:
        view = _point_roles(dataset, view)
    else:
        dataset, view = _grid_roles(dataset, view)
    rows, cols = _facet_values(dataset, view.row), _facet_values(dataset, view.col)
    axes = _panel_axes(len(rows), len(cols), ax)
    figure = figure_of(axes[0])

    scales = None
    if not is_table:
        pixels = figure.get_size_inches() * max(figure.dpi, DPI) / (len(cols), len(rows))
        width, height = np.maximum(pixels, 2).astype(int)
        x, y = str(view.x), str(view.y)
        scales = (
            Scale.of(x, dataset[x].values, view.xlim, width),
            Scale.of(y, dataset[y].values, view.ylim, height),
        )

    panels = []
    for panel_ax, values in zip(axes, product(rows, cols), strict=True):
        facets = {name: value for name, value in zip((view.row, view.col), values, strict=True) if name}
        if scales:
            panels.append(_mesh_panel(panel_ax, dataset, facets, scales))
        else:
            panels.append(_points_panel(panel_ax, dataset, facets, view))
        titles = [setting(name, value) for name, value in facets.items()]
        separator = ",  " if sum(map(len, titles)) < 34 else "\n"
        panel_ax.set_title(separator.join(titles), fontsize=10)
        panel_ax.tick_params(labelsize=9)
        if ax is None:
            panel_ax.label_outer()
    if ax is None:
        shared = [
            setting(name, value)
            for name, value in _constant_parameters(dataset).items()
            if name not in view.roles
        ]
        figure.suptitle(",   ".join(shared), fontsize=9)
    return panels
