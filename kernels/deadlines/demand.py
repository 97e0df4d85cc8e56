"""How much a deadline or a confidence asks of the integrator: states, ticks, and the limits on both."""

from typing import NamedTuple

import numpy as np

from ..common import Instances, candidate_count, distinct
from .boxes import box_sizes, time_until, total_rate
from .curves import last_tick_needed

MOST_STATES = 10**7
MOST_TICKS = 2 * 10**6
MOST_UPDATES = 5 * 10**10
LEEWAY = 4  # the limits are checked on estimates, and an integration is given up at this many times them
SURELY_ON_TIME = 1e8  # mean makespans, after which Markov's inequality is answer enough
_AS_GOOD_AS_NEVER = 1e100
_NEGLECTED = 1e-9
_AT_ONCE = 2**12


class Demand(NamedTuple):
    """In floats, since they can be past any limit. A state with more candidates takes more `effort`."""

    rows: np.ndarray
    width: np.ndarray
    ticks: np.ndarray
    effort: np.ndarray

    @property
    def states(self) -> np.ndarray:
        return self.rows * self.width * self.effort

    @property
    def updates(self) -> np.ndarray:
        return self.states * self.ticks

    @property
    def fits(self) -> np.ndarray:
        return (self.states <= MOST_STATES) & (self.ticks <= MOST_TICKS) & (self.updates <= MOST_UPDATES)


def simplified(instances: Instances) -> Instances:
    """With the same answers. A queue that never holds a job takes the other's rate, and so costs nothing."""
    shape, extras = instances.shape, dict(instances.extras)
    mu1 = np.where((shape.n1 == 0) & (instances.load == 0), instances.mu2, instances.mu1)
    mu2 = np.where((shape.n2 == 0) & (instances.p == 0), mu1, instances.mu2)
    if "deadline" in extras:
        extras["deadline"] = np.minimum(extras["deadline"], _AS_GOOD_AS_NEVER)
    return instances._replace(mu1=mu1, mu2=mu2, extras=extras).with_needs_that_fit()


def has_future(instances: Instances) -> np.ndarray:
    """Whether there is anything to integrate."""
    shape = instances.shape
    return (shape.n1 + shape.n2 > 0) & (instances.load < 1)


def neglected_chance(confidences: np.ndarray | float = 0.5) -> float:
    """What may be left outside a box, and again at the end of a tail."""
    return min(_NEGLECTED, 1e-7 * float(np.minimum(confidences, 1 - confidences).min()))


def _demand_of_few(instances: Instances, neglected: float) -> np.ndarray:
    deadline = instances.extras.get("deadline", np.zeros(instances.size))
    expected = np.minimum(deadline, time_until(instances, neglected))
    longest = LEEWAY * MOST_TICKS / (instances.lam + np.maximum(instances.mu1, instances.mu2))
    if "confidence" in instances.extras:
        expected = np.maximum(expected, time_until(instances, 1 - instances.extras["confidence"]))
    else:
        longest = np.minimum(longest, deadline)
    rows, width = box_sizes(instances, longest, neglected)
    ticks = np.minimum(expected * total_rate(instances, rows, width), _AS_GOOD_AS_NEVER)
    effort = np.where(instances.is_unequal, candidate_count(instances.machines) / 2, 1)
    return np.array([rows, width, last_tick_needed(ticks), effort])


def demand_of(instances: Instances, neglected: float) -> Demand:
    """For instances that are simplified and have a future."""
    firsts, which = distinct(instances.columns)
    parts = np.array_split(firsts, firsts.size // _AT_ONCE + 1)
    return Demand(*np.hstack([_demand_of_few(instances.take(part), neglected) for part in parts])[:, which])


def demand_in_request(instances: Instances, neglected: float) -> Demand:
    """For checking the limits before anything is solved. It is 0 where nothing will be integrated."""
    demand, members = np.zeros((4, instances.size)), np.flatnonzero(has_future(instances))
    some = simplified(instances).take(members)
    if "deadline" in some.extras:
        is_sure = some.extras["deadline"] >= SURELY_ON_TIME * time_until(some, 0.1)
        some = some.with_extras(deadline=np.where(is_sure, 0, some.extras["deadline"]))
        if "confidence" not in some.extras:
            asks = some.extras["deadline"] > 0
            members, some = members[asks], some.take(asks)
    demand[:, members] = demand_of(some, neglected)
    return Demand(*demand)
