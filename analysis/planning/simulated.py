"""One simulated plan: its variables, the exponential model's answer, and how far a log can be trusted."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...sweep.batching import Overview
from ...sweep.engine import seconds_each
from ...sweep.schema import MEAN_K, InputError, Simulation, Spec, Values, Workload
from .counts import MOST_MACHINES
from .search import Search
from .trials import Outcome, Trials

Plan = dict[str, float]
UNKNOWN = -1
MEANINGS = {
    "stderr": "standard error of achieved, the larger of the two rules'",
    "runs": "runs behind achieved or one_fewer, whichever has more",
    "too_close": "whether one machine fewer is too close to the target to call, and so was taken as too few",
    "machines_exponential": "fewest machines in the exponential model, 0 if none, or -1 if out of reach",
    "machines_low": "fewest machines that the log allows: the 5% quantile over its resamples, or 0",
    "machines_high": "most machines that the log allows: the 95% quantile over its resamples, or 0",
}
_MOST_EXACT_SECONDS = 30  # for one count
_RESAMPLES, _RUNS_OF_A_RESAMPLE = 40, 512
_MOST_DRAWN = 10**6


def _exponential(trials: Trials, machines: int, target: float, tol: float, device: str) -> int:
    spec = replace(trials.spec(machines), tol=tol).exponential
    with suppress(InputError):
        search = Search(
            {name: x for name, x in spec.values.items() if name != "m"}, np.array([target]), tol, device
        )
        if search.is_within_limits(machines) and seconds_each(Overview(spec)) <= _MOST_EXACT_SECONDS:
            return search.fewest().item()
    return UNKNOWN


def _resampled(
    columns: Values, simulation: Simulation, workload: Workload, given: set[str], random: np.random.Generator
) -> tuple[Values, Simulation]:
    """As if the log had shown other jobs of the same kind. What the user gave stays as it is."""

    def drawn(values: tuple[float, ...], count: int) -> np.ndarray:
        """As long a list as before, so that the same program serves."""
        picks = np.sort(random.choice(values, int(np.clip(count, len(values), _MOST_DRAWN))))
        return picks[((np.arange(len(values)) + 0.5) * picks.size / len(values)).astype(int)]

    columns, times = dict(columns), []
    for rate, measured, count in zip(
        ("mu1", "mu2"), (workload.times1, workload.times2), (workload.jobs1, workload.jobs2), strict=True
    ):
        new = np.maximum(drawn(measured, count), 1e-9 * np.mean(measured))
        times.append(tuple(new / new.mean()))
        if rate not in given:
            columns[rate] = columns[rate] * np.mean(measured) / new.mean()
    times1, times2 = (old and new for old, new in zip(simulation.times, times, strict=True))
    simulation = replace(simulation, times=(times1, times2), runs=_RUNS_OF_A_RESAMPLE)
    if workload.linked and "p" not in given:
        columns["p"] = np.array([random.binomial(workload.jobs1, workload.p) / workload.jobs1])
    if workload.linked and simulation.fan_outs:
        simulation = replace(simulation, fan_outs=tuple(drawn(simulation.fan_outs, 0)))
        columns[MEAN_K] = np.array([np.mean(simulation.fan_outs)])
    return columns, simulation


def _range(
    columns: Values,
    target: float,
    simulation: Simulation,
    workload: Workload,
    given: set[str],
    machines: int,
    device: str,
) -> Plan:
    random, counts = np.random.default_rng(simulation.seed), []
    for _ in range(_RESAMPLES):
        other_columns, other = _resampled(columns, simulation, workload, given, random)
        trials = Trials(other_columns, target, other, device)
        counts.append(trials.rough_machines(machines or trials.most) or MOST_MACHINES + 1)
    counts.sort()
    edge, own = _RESAMPLES // 20, machines or MOST_MACHINES + 1
    ends = min(counts[edge - 1], own), max(counts[-edge], own)
    return {
        name: count % (MOST_MACHINES + 1)
        for name, count in zip(("machines_low", "machines_high"), ends, strict=True)
    }


def simulated_plan(
    spec: Spec, position: int, workload: Workload | None, given: set[str], device: str
) -> tuple[Plan, bool]:
    """And whether some count's runs did not end. `given` names the parameters that override the workload."""
    assert spec.simulation
    columns = spec.at(np.array([position]))
    target = columns.pop("mean" if "mean" in columns else "confidence").item()
    trials = Trials(columns, target, spec.simulation, device)
    by_rule = trials.machines()
    machines = min(filter(None, by_rule), default=0)

    def outcome(m: int) -> Outcome:
        unknown = np.full(2, np.nan)
        return (
            trials.outcome(m) if trials.fewest <= m <= trials.most else Outcome(unknown, unknown, unknown, 0)
        )

    plan: Plan = {"most_tried": trials.most}
    for suffix, count, rules in (("", machines, [0, 1]), ("_q1", by_rule[0], [0]), ("_q2", by_rule[1], [1])):
        plan[f"machines{suffix}"] = count
        for name, found in (("achieved", outcome(count or trials.most)), ("one_fewer", outcome(count - 1))):
            plan[name + suffix] = found.values[rules][
                np.nan_to_num(found.margins[rules], nan=-np.inf).argmax()
            ]
    enough, fewer = outcome(machines or trials.most), outcome(machines - 1 if machines else trials.most)
    plan["stderr"], plan["runs"] = np.fmax.reduce(enough.errors), max(enough.runs, fewer.runs)
    plan["too_close"] = bool(fewer.is_close.any())
    plan["machines_exponential"] = _exponential(trials, machines or trials.most, target, spec.tol, device)
    if workload:
        plan |= _range(columns, target, spec.simulation, workload, given, machines, device)
    return plan, trials.has_endless_runs
