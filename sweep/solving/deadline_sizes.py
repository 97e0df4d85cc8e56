"""How much a deadline or a confidence asks of the integrator: states, ticks, and the limits on both."""

from typing import NamedTuple

import numpy as np

from ...kernels.common import option_count
from ...kernels.deadlines import Chain, extents, last_tick_needed, time_until, total_rate
from ..schema import TIMED, Values, lam_of
from .instances import Instances, distinct

MOST_STATES = 10**7
MOST_TICKS = 2 * 10**6
MOST_UPDATES = 5 * 10**10
LEEWAY = 4  # the limits are checked on estimates, and an integration is given up at this many times them
SURELY_ON_TIME = 1e8  # mean makespans, after which Markov's inequality is answer enough
_AS_GOOD_AS_NEVER = 1e100
_NEGLECTED = 1e-9
_ROWS_AT_ONCE = 2**12


class Demand(NamedTuple):
    """In floats, since they can be past any limit. A state with more options takes more `effort`."""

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


def chain_of(instances: Instances) -> Chain:
    shapes = instances.shapes._asdict()
    rates = {"mu1": instances.mu1, "mu2": instances.mu2, "p": instances.p}
    lam, (_, need1, need2) = lam_of(rates | shapes | {"load": instances.load}), instances.machines
    return Chain(**rates, **shapes, lam=lam, need1=need1, need2=need2)


def simplified(instances: Instances) -> Instances:
    """With the same answers. A queue that never holds a job takes the other's rate, and so costs nothing."""
    shapes, optional = instances.shapes, dict(instances.optional)
    mu1 = np.where((shapes.n1 == 0) & (instances.load == 0), instances.mu2, instances.mu1)
    mu2 = np.where((shapes.n2 == 0) & (instances.p == 0), mu1, instances.mu2)
    if "deadline" in optional:
        optional["deadline"] = np.minimum(optional["deadline"], _AS_GOOD_AS_NEVER)
    return instances._replace(mu1=mu1, mu2=mu2, optional=optional)


def has_future(instances: Instances) -> np.ndarray:
    """Whether there is anything to integrate."""
    shapes = instances.shapes
    return (shapes.n1 + shapes.n2 > 0) & (instances.load < 1)


def neglected_chance(values: Values) -> float:
    """What may be left outside a box, and again at the end of a tail."""
    confidence = values.get("confidence", np.array(0.5))
    return min(_NEGLECTED, 1e-7 * float(np.minimum(confidence, 1 - confidence).min()))


def _demand_of_few(instances: Instances, neglected: float) -> np.ndarray:
    chain = chain_of(instances)
    deadline = instances.optional.get("deadline", np.zeros(instances.size))
    expected = np.minimum(deadline, time_until(chain, neglected))
    longest = LEEWAY * MOST_TICKS / (chain.lam + np.maximum(chain.mu1, chain.mu2))
    if "confidence" in instances.optional:
        expected = np.maximum(expected, time_until(chain, 1 - instances.optional["confidence"]))
    else:
        longest = np.minimum(longest, deadline)
    rows, width = extents(chain, longest, neglected)
    ticks = np.minimum(expected * total_rate(chain, rows, width), _AS_GOOD_AS_NEVER)
    effort = np.where(instances.is_unequal, option_count(instances.machines) / 2, 1)
    return np.array([rows, width, last_tick_needed(ticks), effort])


def demand_of(instances: Instances, neglected: float) -> Demand:
    """For instances that are simplified and have a future."""
    firsts, which = distinct(instances.columns)
    parts = np.array_split(firsts, firsts.size // _ROWS_AT_ONCE + 1)
    return Demand(*np.hstack([_demand_of_few(instances.take(part), neglected) for part in parts])[:, which])


def demand_in_request(values: Values) -> Demand:
    """For checking the limits before anything is solved. It is 0 where nothing will be integrated."""
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    if not any(name in values for name in TIMED):
        return Demand(*np.zeros((4, 1)))
    instances = simplified(Instances.of(values, shape))
    demand, members = np.zeros((4, instances.size)), np.flatnonzero(has_future(instances))
    some = instances.take(members)
    if "deadline" in values:
        deadline = some.optional["deadline"]
        is_sure = deadline >= SURELY_ON_TIME * time_until(chain_of(some), 0.1)
        some.optional["deadline"] = np.where(is_sure, 0, deadline)
        if "confidence" not in values:
            asks = some.optional["deadline"] > 0
            members, some = members[asks], some.take(np.flatnonzero(asks))
    demand[:, members] = demand_of(some, neglected_chance(values))
    return Demand(*demand)
