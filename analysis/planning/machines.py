"""`least_machines`: a target in, a number of machines out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ...sweep.devices import check_device_kind, expect_more_work, progress_line
from ...sweep.inputs import grid_spec, parse_axis
from ...sweep.schema import Axis, InputError, Number, Parameter, Spec, any_spelling, notice, parameters_among
from ..queries import parameter_names
from .search import Search

SUFFIXES = {"": "at best", "_q1": "under Q1 priority", "_q2": "under Q2 priority"}
_MEAN = Parameter("mean", "expected makespan to reach", "", 0, 1e300, is_time=True)
_MOST_TRIED = "most machines that help and can be solved"
_MOST_PLANS = 10**6
_PLANS_AT_ONCE = 1024


def _request(given: dict[str, object], mean: Axis | None) -> Spec:
    """The grid, with a mean as its last parameter."""
    timed = [name for name in ("deadline", "confidence") if name in given]
    if len(timed) != (2 if mean is None else 0):
        raise InputError("give one target: either a mean, or a deadline together with a confidence")
    spec = grid_spec(given, sought=["m"])
    if mean is not None:
        spec = replace(spec, values=spec.values | {"mean": parse_axis(mean, _MEAN)})
    if spec.count > _MOST_PLANS:
        raise InputError(f"{spec.count:,} plans is past the limit of {_MOST_PLANS:,}: split the grid")
    return spec


def _meanings(measure: str) -> dict[str, dict[str, str]]:
    texts = {
        "machines": "fewest machines that meet the target {}, or 0",
        "achieved": f"{measure} with those machines {{}}, or the best that can be had",
        "one_fewer": f"{measure} with one machine fewer {{}}",
    }
    return {
        name: {suffix: text.format(policy) for suffix, policy in SUFFIXES.items()}
        for name, text in texts.items()
    }


@any_spelling(
    m="m is what a plan finds", load="the load depends on m, which a plan finds, so give lam for it"
)
def least_machines(
    *,
    mu1: Axis,
    mu2: Axis = 1,
    p: Axis,
    k: Axis,
    need1: Axis | None = None,
    need2: Axis | None = None,
    n1: Axis = 20,
    n2: Axis = 20,
    lam: Axis | None = None,
    mean: Axis | None = None,
    deadline: Axis | None = None,
    confidence: Axis | None = None,
    tol: Number = 1e-8,
    device: str = "auto",
) -> xr.Dataset:
    """The fewest machines that meet a target: `machines` at best, `machines_q1` and `machines_q2`.

    The target is a `mean`, or a `deadline` with a `confidence`. Each argument but the last two is a number or
    an axis, as in `run`. A count is 0 if none is enough within the limits, and is never an unstable one.

    `achieved` is the mean, or the chance, with that many machines, and `one_fewer` the same with one fewer.
    Both come under each rule too. If no count is enough, `achieved` is the best that can be had: with
    `most_tried` machines, or with a machine for every job if that is 0.

    Args:
        mu1: Service rate in Q1, in jobs per unit of time.
        mu2: Service rate in Q2, in jobs per unit of time. Default 1.
        p: Chance that a Q1 job feeds Q2.
        k: Q2 jobs that a Q1 job creates.
        need1: Machines that a Q1 job holds while it is served. Default 1.
        need2: Machines that a Q2 job holds while it is served. Default 1.
        n1: Jobs in Q1 at the start. Default 20.
        n2: Jobs in Q2 at the start. Default 20.
        lam: Arrival rate, in jobs per unit of time. Default 0.
        mean: The expected makespan not to exceed.
        deadline: Time by which to be empty, in the rates' unit of time.
        confidence: Chance of being empty in time.
        tol: Relative error to reach with arrivals. Default 1e-08.
        device: "auto", "cpu" or "gpu".
    """
    spec = _request(parameters_among(locals()), mean)
    check_device_kind(device)
    if mean is None or spec.count > 1:  # the search starts with its cheapest trials
        expect_more_work()
    parts, unsolved = [], 0
    with progress_line("planning", spec.count if spec.count > _PLANS_AT_ONCE else None) as advance:
        for first in range(0, spec.count, _PLANS_AT_ONCE):
            columns = spec.at(np.arange(first, min(first + _PLANS_AT_ONCE, spec.count)))
            target = columns.pop("confidence" if mean is None else "mean")
            search = Search(columns, target, spec.tol, device)
            parts.append(search.found())
            unsolved += int(search.unsolved.sum())
            advance(target.size)
    if unsolved:
        notice(f"In {unsolved:,} plans, a count of machines was past the limits, and is taken as too few.")

    variables = {}
    measure = "chance of being on time" if mean is None else "expected makespan"
    for name, meanings in _meanings(measure).items():
        by_policy = np.hstack([getattr(part, name) for part in parts])
        for (suffix, meaning), values in zip(meanings.items(), by_policy, strict=True):
            variables[name + suffix] = spec.dims, values.reshape(spec.shape), {"long_name": meaning}
    most_tried = np.hstack([part.most_tried for part in parts]).reshape(spec.shape)
    variables["most_tried"] = spec.dims, most_tried, {"long_name": _MOST_TRIED}
    return xr.Dataset(variables, spec.coordinates())


def plan_table(plans: xr.Dataset) -> pd.DataFrame:
    """One row for each plan."""
    names = [*parameter_names(plans), *(["mean"] if "mean" in plans.coords else []), *plans.data_vars]
    return pd.DataFrame(
        {name: plans[name].broadcast_like(plans["machines"]).values.ravel() for name in names}
    )
