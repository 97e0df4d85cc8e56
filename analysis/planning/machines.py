"""`least_machines`: a target in, a number of machines out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ...sweep.devices import check_device_kind, expect_more_work, progress_line
from ...sweep.inputs import grid_spec, in_unit_of, parse_axis, read_workload
from ...sweep.problems.simulated import warn_of_too_few_runs
from ...sweep.schema import (
    LAM_MAXES,
    TIMED,
    VARIABLES,
    Axis,
    InputError,
    Location,
    Number,
    Parameter,
    Results,
    Spec,
    Workload,
    any_spelling,
    in_simulated_terms,
    notice,
    parameters_among,
    warnings_given,
)
from ...sweep.store import provenance_of
from ..queries import parameter_names
from .counts import MOST_MACHINES
from .search import Found, Search
from .simulated import MEANINGS, Plan, simulated_plan

SUFFIXES = {"": "at best", "_q1": "under Q1 priority", "_q2": "under Q2 priority"}
_MEAN = Parameter("mean", "expected makespan to reach", "", 0, 1e300, is_time=True)
_MOST_PLANS = 10**6
_PLANS_AT_ONCE = 1024


def request_of(given: dict[str, object], mean: Axis | None, workload: Workload | None) -> Spec:
    """The grid, with a mean as its last parameter."""
    timed = [name for name in ("deadline", "confidence") if name in given]
    if len(timed) != (2 if mean is None else 0):
        raise InputError("give one target: either a mean, or a deadline together with a confidence")
    spec = grid_spec(given | {"workload": workload}, sought=["m"])
    if mean is not None:
        means = parse_axis(in_unit_of(workload, "mean", mean), _MEAN)
        spec = replace(spec, values=spec.values | {"mean": means})
    if spec.count > _MOST_PLANS:
        raise InputError(f"{spec.count:,} plans is past the limit of {_MOST_PLANS:,}: split the grid")
    return spec


def _meanings(measure: str) -> dict[str, str]:
    texts = {
        "machines": "fewest machines that meet the target {}, or 0",
        "achieved": f"{measure} with those machines {{}}, or the best that can be had",
        "one_fewer": f"{measure} with one machine fewer {{}}",
    }
    meanings = {
        name + suffix: text.format(policy)
        for name, text in texts.items()
        for suffix, policy in SUFFIXES.items()
    }
    meanings |= {name: f"{VARIABLES[name].meaning}, on the fewest machines at best" for name in LAM_MAXES}
    return meanings | {"most_tried": "most machines that help and can be solved"}


def _exact_plans(spec: Spec, device: str) -> tuple[Results, int]:
    """And in how many of them a count could not be solved."""
    parts = []
    limits = []
    unsolved = 0
    with progress_line("planning", spec.count if spec.count > _PLANS_AT_ONCE else None) as advance:
        for first in range(0, spec.count, _PLANS_AT_ONCE):
            columns = spec.at(np.arange(first, min(first + _PLANS_AT_ONCE, spec.count)))
            target = columns.pop("mean" if "mean" in columns else "confidence")
            search = Search(columns, target, spec.tol, device)
            parts.append(search.found())
            if spec.is_unequal_with_arrivals:
                limits.append(search.limits_of_rate(parts[-1].machines[0]))
            unsolved += int(search.unsolved.sum())
            advance(target.size)
    *by_policy, most_tried = map(np.hstack, zip(*parts, strict=True))
    plans = {
        name + suffix: values
        for name, rows in zip(Found._fields, by_policy, strict=False)
        for suffix, values in zip(SUFFIXES, rows, strict=True)
    }
    if limits:
        plans |= dict(zip(LAM_MAXES, np.hstack(limits), strict=True))
    return plans | {"most_tried": most_tried}, unsolved


def _warn_of_too_few_runs(spec: Spec) -> list[str]:
    assert spec.simulation
    systems = {name: values for name, values in spec.values.items() if name not in ("mean", *TIMED)}
    on_the_most = replace(spec, values=systems | {"m": np.array(MOST_MACHINES)})
    return warn_of_too_few_runs(on_the_most, spec.simulation)


def _simulated_plans(
    spec: Spec, workload: Workload | None, given: set[str], device: str
) -> tuple[Results, int]:
    plans: list[Plan] = []
    unsolved = 0
    with progress_line("planning", spec.count if spec.count > 1 else None) as advance:
        for position in range(spec.count):
            plan, has_endless_runs = simulated_plan(spec, position, workload, given, device)
            plans.append(plan)
            unsolved += has_endless_runs
            advance(1)
    return {name: np.array([plan[name] for plan in plans]) for name in plans[0]}, unsolved


@any_spelling(
    m="m is what a plan finds", load="the load depends on m, which a plan finds, so give lam for it"
)
def least_machines(
    *,
    mu1: Axis | None = None,
    mu2: Axis | None = None,
    p: Axis | None = None,
    k: Axis | None = None,
    need1: Axis | None = None,
    need2: Axis | None = None,
    n1: Axis | None = None,
    n2: Axis | None = None,
    lam: Axis | None = None,
    mean: Axis | None = None,
    deadline: Axis | None = None,
    confidence: Axis | None = None,
    tol: Number = 1e-8,
    cv1: Axis | None = None,
    cv2: Axis | None = None,
    distribution: str | None = None,
    preempt: bool | None = None,
    barrier: bool | None = None,
    workload: Workload | Location | None = None,
    runs: int | None = None,
    seed: int | None = None,
    device: str = "auto",
) -> xr.Dataset:
    """The fewest machines that meet a target: `machines` at best, `machines_q1` and `machines_q2`.

    The target is a `mean`, or a `deadline` with a `confidence`. Each parameter is a number or
    an axis, as in `run`. A count is 0 if none is enough within the limits, and is never an unstable one.

    `achieved` is the mean, or the chance, with that many machines, and `one_fewer` the same with one fewer.
    Both come under each rule too. If no count is enough, `achieved` is the best that can be had: with
    `most_tried` machines, or with a machine for every job if that is 0. Unequal needs with arrivals add
    `lam_max`, `lam_max_q1` and `lam_max_q2`, for the count that is enough at best.

    Any argument from `cv1` to `seed` makes it simulate, and "at best" is then the better rule. It adds runs
    until each count is clear of the target, and takes one that stays `too_close` as too few. It also gives
    `stderr`, `runs` and `machines_exponential`, and with a workload `machines_low` and `machines_high`.

    Read the attribute `warnings`, which holds the workload's and the plan's own. If one says that the log's
    run took longer than the model predicts, or that most of its work is elsewhere, a count is a lower bound.
    It is a list, which netCDF 3 cannot hold, so join it into one text before you save a plan in that format.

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
        cv1: Spread of Q1's service times, as the standard deviation over the mean. Default 1.
        cv2: Spread of Q2's service times, as the standard deviation over the mean. Default 1.
        distribution: "gamma", which is the default, or "lognormal". It does not apply to measured times.
        preempt: Whether a job in service can be interrupted. By default it can, except with a workload.
        barrier: Whether Q2's jobs wait until Q1 is empty. By default they do only if a workload says so.
        workload: What `fit` returned, or its file. Times and fan-outs are drawn from it, and its values are
            the defaults. Times may then have units, as in "90min".
        runs: Runs of each instance. Default 2,000.
        seed: The same seed gives the same bits. Default 0.
        device: "auto", "cpu" or "gpu".

    Example:
        >>> from makespan.analysis import least_machines
        >>> least_machines(mu1=4, p=0.5, k=3, mean=[8, 12]).machines.values.tolist()
        [9, 6]
    """
    given = parameters_among(locals())
    measured = None if workload is None else read_workload(workload)
    spec = request_of(given, mean, measured)
    check_device_kind(device)
    if mean is None or spec.count > 1:  # the search starts with its cheapest trials
        expect_more_work()
    meanings = _meanings("chance of being on time" if mean is None else "expected makespan")
    warnings = warnings_given(measured, given) if measured else []
    if spec.simulation:
        warnings += _warn_of_too_few_runs(spec)
        plans, unsolved = _simulated_plans(spec, measured, set(given), device)
        meanings = {name: in_simulated_terms(text) for name, text in meanings.items()} | MEANINGS
        method = f"simulated: {spec.simulation.model}"
    else:
        plans, unsolved = _exact_plans(spec, device)
        method = "exact: a search over the machines, with exponential times"
    if unsolved:
        warnings.append(
            f"In {unsolved:,} plans, a count of machines was past the limits, and is taken as too few."
        )
        notice(warnings[-1])
    variables = {
        name: (spec.dims, plans[name].reshape(spec.shape), {"long_name": meaning})
        for name, meaning in meanings.items()
        if name in plans
    }
    return xr.Dataset(variables, spec.coordinates(), provenance_of(spec, method) | {"warnings": warnings})


def plan_table(plans: xr.Dataset) -> pd.DataFrame:
    """One row for each plan."""
    names = [*parameter_names(plans), *(["mean"] if "mean" in plans.coords else []), *plans.data_vars]
    return pd.DataFrame(
        {name: plans[name].broadcast_like(plans["machines"]).values.ravel() for name in names}
    )
