"""What the page gives on request: an instance's values and policy, and a view's figure and command."""

import threading
from base64 import b64encode
from numbers import Real

import xarray as xr
from matplotlib.figure import Figure

from ...sweep import solve
from ...sweep.instance import simulate_spec
from ...sweep.schema import CVS, MEAN_K, TOL, InputError, Spec
from .. import plots, queries
from .edges import why_no_edges
from .frames import Frame
from .requests import command_line, fixed_parameters, grid_request
from .spans import number_text
from .views import View

_LONGEST_LABEL = 200
_drawing = threading.Lock()  # matplotlib's parser of maths is shared, and is not safe in threads


def values_text(instance: xr.Dataset) -> str:
    names = [*queries.label_names(instance), *queries.parameter_names(instance)]
    names += [*queries.variable_names(instance), "regret_q1", "regret_q2"]
    row = queries.query(instance, columns=list(dict.fromkeys(names)))
    width, lines = max(map(len, row.columns)), []
    for name, column in row.items():
        value = column.iloc[0]
        if name.endswith("error") or name.startswith("regret"):
            value = f"{value:.3g}" if isinstance(value, Real) else value
        elif isinstance(value, float):
            value = number_text(value)
        lines.append(f"{name:<{width}}  {' '.join(str(value).split())[:_LONGEST_LABEL]}")
    return "\n".join(lines)


def parameters_of(instance: xr.Dataset, view: View) -> dict[str, str]:
    given = {name: number_text(instance[name].item()) for name in queries.parameter_names(instance)}
    return given | {name: text for name, text in fixed_parameters(view).items() if name == TOL.name}


def _as_link(figure: Figure, dpi: int) -> str:
    return f"data:image/png;base64,{b64encode(plots.picture_of(figure, 'png', dpi)).decode()}"


def policy_picture(parameters: dict[str, str], device: str) -> str:
    one = solve(**parameters, device=device)
    with _drawing:
        return _as_link(plots.instance_plot(one), dpi=150)


def simulate_command(instance: xr.Dataset, view: View) -> str:
    given, simulation = parameters_of(instance, view), queries.simulation_of(instance)
    parts = (*simulation.times, simulation.fan_outs) if simulation else ((), (), ())
    measured = [name for name, listed in zip((*CVS, "k"), parts, strict=True) if listed]
    own = {name: text for name, text in given.items() if name not in (*measured, MEAN_K)}
    return command_line("simulate", {**own, **(view.simulated or {})}, "--policy", "q1")


def distribution_picture(instance: xr.Dataset, device: str) -> str:
    values = {name: instance[name].values for name in queries.parameter_names(instance)}
    if not (simulation := queries.simulation_of(instance)):
        raise InputError("this dataset has lost the attributes that say how it was simulated")
    results = [simulate_spec(Spec(values, 0, simulation=simulation), rule, device) for rule in ("q1", "q2")]
    with _drawing:
        return _as_link(plots.sample_plot(*results), dpi=150)


def view_picture(frame: Frame) -> str:
    """As `makespan plot` would draw it."""
    view, dataset = frame.view, frame.pixel_map.dataset
    curves = not (why_no_edges(view) or plots.is_table(dataset)) and dataset.sizes["p"] > 1
    with _drawing:
        return _as_link(plots.result_map(dataset, view.variable, x=view.x, y=view.y, curves=curves), dpi=300)


def sweep_command(view: View) -> str:
    if blank := [name for name, text in view.fixed.items() if not text]:
        raise InputError(f"a sweep needs one value for {' and '.join(blank)}: fill that in")
    if isinstance((view.simulated or {}).get("workload"), str):
        raise InputError("a store does not know its workload's file: explore with --workload for a command")
    return command_line("sweep", grid_request(view), "-o", "view.zarr")
