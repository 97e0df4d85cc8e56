"""The least number of machines that meets a target, for one system, by simulation.

Each rule's count is found by bisection, which takes it that more machines do not hurt. A count is tried with
ever more runs, until it is clear of the target. If it never is, it is taken as too few.
"""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np

from ...sweep.batching import Overview, Solver
from ...sweep.devices import local_devices
from ...sweep.engine import first_past_limit, within_limits
from ...sweep.problems.simulated import RUNS_AT_ONCE, Estimates, jobs_in_a_run, makespans_of
from ...sweep.schema import CLEAR, MOST_RUNS, InputError, Simulation, Spec, Values, instances_of, needs_of
from .counts import MOST_MACHINES, fewest_stable, for_every_job, for_the_work, least_count

_MOST_JOBS = 4 * 10**7  # in the runs that are added for one count: a few seconds' work
_GROWTH = 4
_ROUNDING = 1e-9


class Outcome(NamedTuple):
    """Under each rule, the mean or the chance and its standard error, and how far past the target it is."""

    values: np.ndarray
    errors: np.ndarray
    margins: np.ndarray
    runs: int

    @property
    def is_close(self) -> np.ndarray:
        return np.abs(self.margins) < CLEAR * self.errors

    @property
    def meets(self) -> np.ndarray:
        return self.margins >= CLEAR * self.errors


class Trials:
    """`columns` holds the system's parameters but m, and `target` is its mean or its confidence."""

    def __init__(self, columns: Values, target: float, simulation: Simulation, device: str) -> None:
        self._columns, self._target, self._simulation, self._device = columns, target, simulation, device
        self._deadlines = columns.get("deadline", np.zeros(0))
        self._group = int(np.gcd(*needs_of(columns)).item())
        self._estimates: dict[int, Estimates] = {}
        self.fewest, self.most = self._range()

    def spec(self, m: int) -> Spec:
        return Spec({**self._columns, "m": np.array([m])}, 0, rows=1, simulation=self._simulation)

    def _range(self) -> tuple[int, int]:
        columns, low = self._columns, fewest_stable(self._columns)
        useful = for_every_job(columns, max(self._simulation.fan_outs, default=0) or columns["k"])
        high = np.clip(np.where(columns["lam"] > 0, MOST_MACHINES, useful), 1, MOST_MACHINES)
        past = least_count(
            lambda _, m: ~within_limits(self.spec(m[0]).values, self._simulation), low, high, high
        )
        if past == low <= high and (excess := first_past_limit(self.spec(low[0]).values, self._simulation)):
            raise InputError(excess.reason)
        return low.item(), min(high, past - 1).item()

    def _most_runs(self, m: int) -> int:
        affordable = _MOST_JOBS / max(jobs_in_a_run(instances_of(self.spec(m).values)).item(), 40)
        # With fewer, not even runs that are all in time would be clear of the confidence.
        convincing = 8 / (1 - self._target) if self._deadlines.size else 0
        return min(ceil(max(affordable, convincing)), MOST_RUNS)

    def outcome(self, m: int, least_runs: int = 0) -> Outcome:
        m -= m % min(self._group, m)  # the rest of the machines can never be used
        estimates, spec = self._estimates.setdefault(m, Estimates(self._deadlines)), self.spec(m)
        wanted = max(least_runs, self._simulation.runs)
        while estimates.runs < wanted:
            solver = Solver.on(local_devices(self._device)[0], Overview(spec))
            runs = range(estimates.runs, min(estimates.runs + RUNS_AT_ONCE, wanted))
            estimates.add(makespans_of(instances_of(spec.values), self._simulation, runs, solver)[0])
        if self._deadlines.size:
            values, errors = map(np.ravel, estimates.chances())
            return Outcome(values, errors, values - self._target, estimates.runs)
        values, errors = estimates.means()
        return Outcome(values, errors, self._target * (1 + _ROUNDING) - values, estimates.runs)

    def _settled(self, m: int, rule: int) -> Outcome:
        found = self.outcome(m)
        while found.is_close[rule] and found.runs < self._most_runs(m):
            found = self.outcome(m, min(_GROWTH * found.runs, self._most_runs(m)))
        return found

    def _least(self, holds: Callable[[int], object], guess: int) -> int:
        """0 if none is enough."""
        ends = np.array([[self.fewest], [self.most], [guess]])
        count = least_count(lambda _, m: np.array([holds(int(m[0]))]), *ends).item()
        return count if self.fewest <= count <= self.most else 0

    def machines(self) -> list[int]:
        """Under each rule."""
        guess = for_the_work(self._columns, self._columns.get("deadline", np.array(self._target))).item()
        q1 = self._least(lambda m: self._settled(m, 0).meets[0], guess)
        return [q1, self._least(lambda m: self._settled(m, 1).meets[1], q1 or self.most)]

    def rough_machines(self, guess: int) -> int:
        """Under the better rule, from the first runs alone."""
        return self._least(lambda m: (self.outcome(m).margins >= 0).any(), guess)

    @property
    def has_endless_runs(self) -> bool:
        return any(estimates.is_endless.any() for estimates in self._estimates.values())
