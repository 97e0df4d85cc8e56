"""`plan`: how many machines, in a sentence."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import click

from .. import analysis
from ..analysis import planning
from ..sweep.inputs import grid_spec
from ..sweep.schema import figure, parameters_among, percentage
from . import options
from .output import note_default_start, print_json, print_table

if TYPE_CHECKING:
    import pandas as pd

Plan = dict[str, Any]  # a row of the table


def _machines(count: int) -> str:
    return f"{count:,} machine{'' if count == 1 else 's'}"


def _mean_text(value: float, target: float, digits: int) -> str:
    """A mean that is over its target only by rounding meets it, and must read so."""
    return figure(min(value, target) if planning.meets_mean(value, target) else value, digits, [target])


def _outcome(plan: Plan, value: float) -> str:
    """With enough digits to show on which side of the target it is."""
    if "mean" in plan:
        return f"a mean of {_mean_text(value, plan['mean'], 4)}"
    return f"a chance of {percentage(value, 4, beside=[plan['confidence']])}"


def _for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """The targets in full, and each outcome as text that keeps to its side of its target."""
    target = "mean" if "mean" in table else "confidence"

    def text(value: float, goal: float) -> str:
        return _mean_text(value, goal, 8) if target == "mean" else figure(value, 8, beside=[goal])

    outcomes = [name for name in table if name.startswith(("achieved", "one_fewer"))]
    texts = {name: list(map(text, table[name], table[target])) for name in outcomes}
    return table.assign(**texts, **{target: table[target].map(figure)})


def _enough(plan: Plan, suffix: str) -> str:
    count, fewer = plan[f"machines{suffix}"], plan[f"one_fewer{suffix}"]
    text = (
        f"{_machines(count)} {'gives' if count == 1 else 'give'} {_outcome(plan, plan[f'achieved{suffix}'])}"
    )
    if count == 1:
        return text
    if math.isfinite(fewer):
        return f"{text}, and {count - 1:,} would give {_outcome(plan, fewer)}"
    return f"{text}, and {count - 1:,} could never finish the work"


def _too_few(plan: Plan, suffix: str) -> str:
    best, tried = plan[f"achieved{suffix}"], plan["most_tried"]
    if not math.isfinite(best):
        return "the system is unstable on every number of machines that is within the limits"
    machines = _machines(tried) if tried else "machines for every job"
    return f"the best that can be had is {_outcome(plan, best)}, with {machines}"


def _sentences(plan: Plan) -> list[str]:
    if "mean" in plan:
        goal = f"to empty the system in a mean time of {figure(plan['mean'])}"
    else:
        deadline = figure(plan["deadline"], 10)
        goal = f"to be empty by time {deadline} with a chance of {percentage(plan['confidence'])}"
    if not plan["machines"]:
        return [f"No number of machines is enough {goal}: {_too_few(plan, '')}."]
    lines = [f"You need {_machines(plan['machines'])} {goal}. At best, {_enough(plan, '')}."]
    for suffix, rule in list(planning.SUFFIXES.items())[1:]:
        found = (
            _enough(plan, suffix)
            if plan[f"machines{suffix}"]
            else f"no number is enough: {_too_few(plan, suffix)}"
        )
        lines.append(f"{rule[0].upper()}{rule[1:]}, {found}.")
    return lines


@click.command(epilog=options.AXES_HELP)
@options.parameters("AXIS", without=("m", "load"))
@click.option(
    "--mean",
    metavar="AXIS",
    multiple=True,
    callback=options.once,
    help="The expected makespan not to exceed.",
)
@options.as_csv
@options.as_json
@options.device
def plan(as_csv: bool, as_json: bool, **request: Any) -> None:
    """Find the fewest machines that meet a target.

    The target is --mean, or --deadline with --confidence. One plan is answered in words, and axes in a
    table, where 0 machines means that no number is enough.

    \b
    Example:
      makespan plan --mu1 4 --p 0.5 --k 3 --deadline 12 --confidence 95%
    """
    form = options.table_format(as_csv, as_json)
    spec = grid_spec(parameters_among(request | {"m": None}), sought=["m"])  # before the slow imports
    plans = analysis.least_machines(**request)
    table = planning.plan_table(plans)
    if plans.sizes or as_csv:
        print_table([_for_reading(table) if form == "table" else table], form)
    elif as_json:
        print_json(table.to_dict("records")[0])
    else:
        print(*_sentences(table.to_dict("records")[0]), sep="\n")
    note_default_start(spec)
