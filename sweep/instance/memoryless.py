"""Runs with exponential times and interruptions, in which only the counts of jobs need to be kept."""

from collections.abc import Callable, Hashable
from functools import partial
from math import ceil

import jax
import jax.numpy as jnp
import numpy as np

from ...kernels.common import Instances, own_settings
from ...kernels.simulation import PolicyTable, sample_makespans
from ..devices import (
    compile_for,
    explaining_failure,
    explaining_memory,
    local_devices,
    note_gpu,
    progress_line,
)
from ..schema import InputError, Policy, Spec, instance_of, lam_of
from .following import policy_to_follow, solved_for

_MOST_EVENTS = 2 * 10**9
_EVENTS_PER_CALL = 2 * 10**7  # so that an interrupt is noticed
_LANES = 256
_programs: dict[Hashable, Callable[..., jax.Array]] = {}


def _key_of(seed: int) -> jax.Array:
    """What `jax.random.key` gives, unless a user has chosen another generator or an offset for all seeds."""
    return jax.random.wrap_key_data(jnp.array(divmod(seed, 2**32), jnp.uint32), impl="threefry2x32")


def _call_kernel(device: jax.Device, runs_per_lane: int, *arguments: object) -> jax.Array:
    """`sample_makespans` with a sweep's hints, which halve the time that it takes to compile."""
    leaves, structure = jax.tree.flatten(arguments)
    signature = device, runs_per_lane, structure, *map(jax.typeof, leaves)
    if signature not in _programs:
        kernel = partial(sample_makespans, lanes=_LANES, runs_per_lane=runs_per_lane)
        _programs[signature] = compile_for(device, kernel, *arguments)
    return _programs[signature](*arguments)


def _sample(
    one: Instances, policy: PolicyTable, runs: int, seed: int, events: float, device: jax.Device
) -> np.ndarray:
    """The makespans of some runs that take about `events` events each."""
    runs_per_lane = runs / _LANES
    most_in_a_call = max(_EVENTS_PER_CALL // (events * _LANES), 1)
    calls = ceil(runs_per_lane / most_in_a_call)
    samples = []
    per_lane = ceil(runs_per_lane / calls)
    with (
        own_settings(),
        jax.default_device(device),
        explaining_failure(device),
        explaining_memory(),
        progress_line("simulating", runs) as advance,
    ):
        for key in jax.random.split(_key_of(seed), calls):
            samples.append(np.array(_call_kernel(device, per_lane, key, one, policy)))
            advance(runs // calls)
    return np.ravel(samples)[:runs]


def memoryless_makespans(spec: Spec, policy: str | Policy, runs: int, seed: int, device: str) -> np.ndarray:
    """The solver only picks the policy and sizes the work. Rules need it for neither without arrivals."""
    one = instance_of(spec.values)
    lam = float(lam_of(spec.values))
    solved = None
    arrivals = 0.0
    if policy == "optimal" or lam:
        alike = policy if isinstance(policy, str) else "q1"  # any policy takes about as long as a rule
        solved = solved_for(spec, alike, device)
        arrivals = lam * float(solved["makespan" if alike == "optimal" else f"makespan_{alike}"])
    events = (one.n1 + arrivals) * (1 + one.p * one.k) + arrivals + one.n2
    if events * max(runs, _LANES) > _MOST_EVENTS:
        raise InputError(
            f"{runs:,} runs of about {events:.3g} events each is past the limit of {_MOST_EVENTS:,} events: "
            "lower runs, m or the load"
        )

    if not events:
        return np.zeros(runs)
    chosen = local_devices(device)[0]
    note_gpu(chosen)
    table = policy_to_follow(spec, policy, solved)
    return _sample(one.with_extras(lam=lam), table, runs, seed, events, chosen)
