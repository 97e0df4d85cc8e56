"""`simulate`: run the real system many times under a policy."""

from math import ceil
from typing import Any

import jax
import numpy as np

from ..kernels import Phase
from ..kernels.simulation import System, sample_makespans
from .axes import parse_whole
from .devices import local_devices
from .errors import InputError, shown
from .limits import shape_of
from .parameters import lam_of, load_of
from .single import plain_values, solve_spec, solve_variables
from .spec import Spec, single_spec

POLICIES = ("optimal", "q1", "q2")
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_RUNS = 10**7
_MOST_EVENTS = 2 * 10**9
_EVENTS_PER_CALL = 2 * 10**7  # so that an interrupt is noticed
_LANES = 256


def _policy_table(spec: Spec, policy: str, phase: int) -> np.ndarray:
    if policy == "optimal" and phase == Phase.STATE_DEPENDENT:
        return ~(solve_spec(spec)["gap"].values > 0)
    return np.full((1, 1), policy == "q1" or (policy == "optimal" and phase != Phase.Q2))


def simulate(
    *, policy: str = "optimal", runs: int = 10_000, seed: int = 0, device: str = "auto", **parameters: Any
) -> dict[str, Any]:
    """Monte Carlo makespans under "optimal", "q1" or "q2": their `mean`, its `stderr`, and `quantiles`."""
    if policy not in POLICIES:
        raise InputError(f"policy must be optimal, q1 or q2, not {shown(policy)}")
    runs, seed = parse_whole("runs", runs, 2, _MOST_RUNS), parse_whole("seed", seed, 0, 2**53)
    spec, chosen_device = single_spec(parameters), local_devices(device)[0]
    given, lam, load = plain_values(spec), float(lam_of(spec.values)), float(load_of(spec.values))
    if load >= 1:
        raise InputError(
            f"the system is unstable at load {load:.6g}, so it may never empty: lower lam or load"
        )
    shape = shape_of(given)

    # The solver only picks the policy and sizes the work. Rules need it for neither without arrivals.
    phase, arrivals = Phase.UNDEFINED, 0.0
    if policy == "optimal" or lam:
        one = solve_variables(spec, device)
        phase, arrivals = (
            Phase(int(one["phase"])),
            lam * float(one["makespan" if policy == "optimal" else f"makespan_{policy}"]),
        )
    events = (shape.n1 + arrivals) * (1 + given["p"] * shape.k) + arrivals + shape.n2
    if events * max(runs, _LANES) > _MOST_EVENTS:
        raise InputError(
            f"{runs:,} runs of about {events:.3g} events each is past the limit of {_MOST_EVENTS:,} events: "
            "lower runs, m or the load"
        )

    makespans = np.zeros(runs)
    if events:
        system = System(
            given["mu1"], given["mu2"], given["p"], lam, shape, _policy_table(spec, policy, phase)
        )
        calls = ceil(runs / _LANES / max(_EVENTS_PER_CALL // (events * _LANES), 1))
        per_lane = ceil(runs / _LANES / calls)
        with jax.enable_x64(True), jax.default_device(chosen_device):
            keys = jax.random.split(jax.random.key(seed), calls)
            makespans = np.ravel([np.array(sample_makespans(key, system, _LANES, per_lane)) for key in keys])[
                :runs
            ]
    return {
        "policy": policy,
        "runs": runs,
        "seed": seed,
        "mean": float(makespans.mean()),
        "stderr": float(makespans.std(ddof=1) / np.sqrt(runs)),
        "quantiles": dict(zip(QUANTILES, np.quantile(makespans, QUANTILES).tolist(), strict=True)),
    }
