"""`simulate`: run the real system many times under a policy."""

from __future__ import annotations

from itertools import islice
from math import ceil, inf, sqrt
from typing import NotRequired, TypedDict

import jax
import numpy as np
import xarray as xr

from ...kernels.common import Instances, Phase, last_x2
from ...kernels.simulation import PolicyTable, Timetable, sample_makespans
from ..batching import Overview
from ..devices import explaining_memory, local_devices, note_gpu, progress_line
from ..inputs import parse_whole, single_spec
from ..problems.deadlines import (
    best_by_time_left,
    choice_can_matter,
    states_needed,
    time_that_matters,
    with_deadline,
)
from ..schema import (
    TIMED,
    InputError,
    Number,
    Spec,
    any_spelling,
    instance_of,
    is_timed,
    lam_of,
    parameters_among,
    shown,
)
from .refusals import check_jobs_fit
from .solving import solve_variables, state_map_of
from .timing import due_time

_POLICIES = ("optimal", "q1", "q2")
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_RUNS = 10**7
_MOST_EVENTS = 2 * 10**9
_EVENTS_PER_CALL = 2 * 10**7  # so that an interrupt is noticed
_LANES = 256
_MOST_INTERVALS, _FEWEST_INTERVALS = 256, 8
_TIMETABLE_ENTRIES = 2**25


class Sample(TypedDict):
    """What `simulate` found. `quantiles` holds makespans by the share of runs that they cover."""

    policy: str
    runs: int
    seed: int
    mean: float
    stderr: float
    quantiles: dict[float, float]
    on_time: NotRequired[float]
    on_time_stderr: NotRequired[float]
    finish_by: NotRequired[float]
    finish_by_stderr: NotRequired[float]
    makespans: NotRequired[np.ndarray]


def _policy_table(spec: Spec, policy: str, phase: Phase) -> np.ndarray:
    one = instance_of(spec.values)
    if policy != "optimal" or phase != Phase.STATE_DEPENDENT:
        q1_first = policy == "q1" or (policy == "optimal" and phase != Phase.Q2)
        return np.full((1, 1), one.m * q1_first, np.int16)
    with progress_line("solving"):
        found = state_map_of(spec, phase)
    if found.g1 is None:
        return np.where(found.gap > 0, 0, one.m).astype(np.int16)
    if found.g1.shape != (one.n1 + 1, last_x2(one.shape, 0) + 1):
        raise InputError(
            "with unequal needs the optimal policy must be known at every state, and this window is past "
            f"the limit of about {found.g1.size:,}: lower n1, n2 or k, or choose a rule"
        )
    return found.g1.astype(np.int16)


def _timetable(spec: Spec, solved: xr.Dataset) -> Timetable | None:
    """The policy with the best chance, unless the one with the best mean will do."""
    due = due_time(spec, solved)
    if np.isnan(due):
        raise InputError("the time for that confidence is past the limits: give a deadline, or choose a rule")
    if not choice_can_matter(spec) or not 0 < due <= time_that_matters(spec, due):
        return None
    spec = with_deadline(spec, due)
    intervals = int(np.clip(_TIMETABLE_ENTRIES / states_needed(spec), _FEWEST_INTERVALS, _MOST_INTERVALS))
    with progress_line("solving"):  # each interval acts as is best in its middle
        g1 = list(islice(best_by_time_left(spec, 2 * intervals), 0, None, 2))
    if not g1:
        raise InputError("the best policy for that deadline is past the limits: lower it, or choose a rule")
    return Timetable.of(due, np.array(g1))


def _add_timed(sample: Sample, makespans: np.ndarray, spec: Spec) -> None:
    runs = makespans.size
    if "deadline" in spec.values:
        share = float((makespans <= spec.values["deadline"]).mean())
        sample["on_time"], sample["on_time_stderr"] = share, sqrt(share * (1 - share) / (runs - 1))
    if "confidence" in spec.values:
        level = spec.values["confidence"].item()
        spread = sqrt(level * (1 - level) / runs)
        low, middle, high = np.quantile(makespans, np.clip([level - spread, level, level + spread], 0, 1))
        # With the quantile beyond the sample, nothing bounds it.
        is_seen = runs * min(level, 1 - level) >= 1
        sample["finish_by"], sample["finish_by_stderr"] = (
            float(middle),
            float(high - low) / 2 if is_seen else inf,
        )
    sample["makespans"] = makespans


def _sample(
    one: Instances, policy: PolicyTable, runs: int, seed: int, events: float, device: jax.Device
) -> np.ndarray:
    """The makespans of some runs that take about `events` events each."""
    runs_per_lane = runs / _LANES
    calls = ceil(runs_per_lane / max(_EVENTS_PER_CALL // (events * _LANES), 1))
    samples, per_lane = [], ceil(runs_per_lane / calls)
    with (
        jax.enable_x64(True),
        jax.default_device(device),
        explaining_memory(),
        progress_line("simulating", runs) as advance,
    ):
        for key in jax.random.split(jax.random.key(seed), calls):
            samples.append(np.array(sample_makespans(key, one, policy, _LANES, per_lane)))
            advance(runs // calls)
    return np.ravel(samples)[:runs]


@any_spelling()
def simulate(
    *,
    mu1: Number,
    mu2: Number = 1,
    p: Number,
    k: Number,
    m: Number,
    need1: Number | None = None,
    need2: Number | None = None,
    n1: Number = 20,
    n2: Number = 20,
    lam: Number | None = None,
    load: Number | None = None,
    deadline: Number | None = None,
    confidence: Number | None = None,
    tol: Number = 1e-8,
    policy: str = "optimal",
    runs: int = 10_000,
    seed: int = 0,
    device: str = "auto",
) -> Sample:
    """Run the real system many times: the `mean` makespan, its `stderr`, and `quantiles`.

    A `deadline` adds `on_time` and `on_time_stderr`, and a `confidence` adds `finish_by` and
    `finish_by_stderr`. Either adds the sampled `makespans`, and makes "optimal" the policy with the best
    chance of meeting the deadline. It switches as time runs out, and minimizes the mean once it has.

    Args:
        mu1: Service rate in Q1, in jobs per unit of time.
        mu2: Service rate in Q2, in jobs per unit of time. Default 1.
        p: Chance that a Q1 job feeds Q2.
        k: Q2 jobs that a Q1 job creates.
        m: Machines.
        need1: Machines that a Q1 job holds while it is served. Default 1.
        need2: Machines that a Q2 job holds while it is served. Default 1.
        n1: Jobs in Q1 at the start. Default 20.
        n2: Jobs in Q2 at the start. Default 20.
        lam: Arrival rate, in jobs per unit of time. Default 0.
        load: Load that arrivals cause, in shares of the machines' capacity. Give it in place of lam.
        deadline: Time by which to be empty, in the rates' unit of time.
        confidence: Chance of being empty in time.
        tol: Relative error to reach with arrivals. Default 1e-08.
        policy: Who gets the machines: "optimal", "q1" or "q2".
        runs: How many times to run the system.
        seed: The same seed gives the same runs.
        device: "auto", "cpu" or "gpu".
    """
    spec, chosen_device = single_spec(parameters_among(locals())), local_devices(device)[0]
    if policy not in _POLICIES:
        raise InputError(f"policy must be optimal, q1 or q2, not {shown(policy)}")
    runs, seed = parse_whole("runs", runs, 2, _MOST_RUNS), parse_whole("seed", seed, 0, 2**53)
    one, lam = instance_of(spec.values), float(lam_of(spec.values))
    check_jobs_fit(spec.values)
    if one.load >= 1:
        raise InputError(
            f"the system is unstable at load {one.load:.6g}, so it may never empty: lower lam or load"
        )

    # The solver only picks the policy and sizes the work. Rules need it for neither without arrivals.
    phase, arrivals, untimed = Phase.UNDEFINED, 0.0, Overview(spec).without(frozenset(TIMED)).spec
    if policy == "optimal" or lam:
        needs_due_time = policy == "optimal" and "deadline" not in spec.values
        with progress_line("solving"):
            solved = solve_variables(spec if needs_due_time else untimed, device)
        phase = Phase(int(solved["phase"]))
        arrivals = lam * float(solved["makespan" if policy == "optimal" else f"makespan_{policy}"])
    events = (one.n1 + arrivals) * (1 + one.p * one.k) + arrivals + one.n2
    if events * max(runs, _LANES) > _MOST_EVENTS:
        raise InputError(
            f"{runs:,} runs of about {events:.3g} events each is past the limit of {_MOST_EVENTS:,} events: "
            "lower runs, m or the load"
        )

    makespans = np.zeros(runs)
    if events:
        note_gpu(chosen_device)
        timetable = _timetable(spec, solved) if policy == "optimal" and is_timed(spec.values) else None
        g1 = _policy_table(untimed, policy, phase)
        makespans = _sample(one, PolicyTable(g1, timetable), runs, seed, events, chosen_device)
    sample = Sample(
        policy=policy,
        runs=runs,
        seed=seed,
        mean=float(makespans.mean()),
        stderr=float(makespans.std(ddof=1) / np.sqrt(runs)),
        quantiles=dict(zip(_QUANTILES, np.quantile(makespans, _QUANTILES).tolist(), strict=True)),
    )
    if is_timed(spec.values):
        _add_timed(sample, makespans, spec)
    return sample
