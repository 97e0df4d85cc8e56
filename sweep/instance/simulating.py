"""`simulate`: run the real system many times under a policy."""

from __future__ import annotations

from math import ceil
from typing import TypedDict

import jax
import numpy as np

from ...kernels.common import Phase
from ...kernels.simulation import System, sample_makespans
from ..inputs import parse_whole, single_spec
from ..schema import InputError, Number, Spec, any_spelling, lam_of, parameters_among, shown
from ..solving import OneInstance, local_devices, note_gpu, progress_line
from .solving import solve_variables, state_map_of

_POLICIES = ("optimal", "q1", "q2")
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_RUNS = 10**7
_MOST_EVENTS = 2 * 10**9
_EVENTS_PER_CALL = 2 * 10**7  # so that an interrupt is noticed
_LANES = 256


class Sample(TypedDict):
    """What `simulate` found. `quantiles` holds makespans by the share of runs that they cover."""

    policy: str
    runs: int
    seed: int
    mean: float
    stderr: float
    quantiles: dict[float, float]


def _policy_table(spec: Spec, policy: str, phase: Phase) -> np.ndarray:
    if policy == "optimal" and phase == Phase.STATE_DEPENDENT:
        with progress_line("solving"):
            return ~(state_map_of(spec, phase).gap > 0)
    return np.full((1, 1), policy == "q1" or (policy == "optimal" and phase != Phase.Q2))


def _sample(system: System, runs: int, seed: int, events: float, device: jax.Device) -> np.ndarray:
    """The makespans of some runs that take about `events` events each."""
    runs_per_lane = runs / _LANES
    calls = ceil(runs_per_lane / max(_EVENTS_PER_CALL // (events * _LANES), 1))
    samples, per_lane = [], ceil(runs_per_lane / calls)
    with jax.enable_x64(True), jax.default_device(device), progress_line("simulating", runs) as advance:
        for key in jax.random.split(jax.random.key(seed), calls):
            samples.append(np.array(sample_makespans(key, system, _LANES, per_lane)))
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

    Args:
        mu1: Service rate in Q1, in jobs per unit of time.
        mu2: Service rate in Q2, in jobs per unit of time. Default 1.
        p: Chance that a Q1 job feeds Q2.
        k: Q2 jobs that a Q1 job creates.
        m: Machines.
        n1: Jobs in Q1 at the start. Default 20.
        n2: Jobs in Q2 at the start. Default 20.
        lam: Arrival rate, in jobs per unit of time. Default 0.
        load: Load that arrivals cause, in shares of the machines' capacity. Give it in place of lam.
        deadline: Time by which to be empty, in the rates' unit of time.
        confidence: Chance of being empty to find the time for.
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
    one, lam = OneInstance.of(spec.values), float(lam_of(spec.values))
    if one.load >= 1:
        raise InputError(
            f"the system is unstable at load {one.load:.6g}, so it may never empty: lower lam or load"
        )

    # The solver only picks the policy and sizes the work. Rules need it for neither without arrivals.
    phase, arrivals = Phase.UNDEFINED, 0.0
    if policy == "optimal" or lam:
        with progress_line("solving"):
            solved = solve_variables(spec, device)
        phase = Phase(int(solved["phase"]))
        arrivals = lam * float(solved["makespan" if policy == "optimal" else f"makespan_{policy}"])
    events = (one.shape.n1 + arrivals) * (1 + one.p * one.shape.k) + arrivals + one.shape.n2
    if events * max(runs, _LANES) > _MOST_EVENTS:
        raise InputError(
            f"{runs:,} runs of about {events:.3g} events each is past the limit of {_MOST_EVENTS:,} events: "
            "lower runs, m or the load"
        )

    makespans = np.zeros(runs)
    if events:
        note_gpu(chosen_device)
        system = System(one.mu1, one.mu2, one.p, lam, one.shape, _policy_table(spec, policy, phase))
        makespans = _sample(system, runs, seed, events, chosen_device)
    return Sample(
        policy=policy,
        runs=runs,
        seed=seed,
        mean=float(makespans.mean()),
        stderr=float(makespans.std(ddof=1) / np.sqrt(runs)),
        quantiles=dict(zip(_QUANTILES, np.quantile(makespans, _QUANTILES).tolist(), strict=True)),
    )
