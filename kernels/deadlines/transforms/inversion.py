"""Both rules' chances at a deadline, and their times for a confidence, from as many terms as each needs."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...common import EPSILON, Instances, distinct
from ..common import Answers, box_width, chance_at_most, crossing, deadlines_of, work_of
from .contours import EARLIEST, LATEST, TERMS, inverted, rounding

Transform = Callable[[Instances], np.ndarray]  # F over [instance, rule, term], given a contour and a width

_MOST_BLOCKS = 2**9
_NOISE = 4  # rounding makes the last terms seem up to so many times its own error
_MOST_MOVES = 250  # octaves, which span every pair of rates
_LATE_REST, _TIME_REST = 1e-8, 5e-7  # what further terms may add: to L, and as a share of a confidence's tail


class _Series(NamedTuple):
    """`terms` over [series, term], each series' `damping` and `events`, and `which` is each question's."""

    terms: np.ndarray
    damping: np.ndarray
    events: np.ndarray
    which: np.ndarray

    def late(self, which: np.ndarray, time: np.ndarray) -> np.ndarray:
        return inverted(self.terms, self.damping, which, time)[0]

    def at(self, which: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """L, what further terms could add, and the error that they cannot mend."""
        late, rest = inverted(self.terms, self.damping, which, time)
        damping = self.damping[which]
        aliased = 1.01 * np.exp(-damping) * np.abs(late)
        return late, rest, aliased + rounding(self.terms[which, 0], damping, time, self.events[which])


def _events(instances: Instances) -> np.ndarray:
    """How many times a rounding error can recur. Near saturation the transform itself is that sensitive."""
    return ((instances.n1 * (1 + instances.p * instances.k) + instances.n2) / 8 + 8) / (1 - instances.load)


def _ever_longer(
    systems: Instances, system_of: np.ndarray, rule: np.ndarray, is_open: np.ndarray, transform: Transform
) -> Iterator[tuple[np.ndarray, _Series]]:
    """The questions that are still open, and their series with twice the terms each time.

    Each question is about one `rule`, and `system_of` gives its place in `systems`.
    """
    terms, kept, blocks = np.empty((systems.size, 2, 0), complex), np.arange(systems.size), 0
    while blocks < _MOST_BLOCKS and (questions := np.flatnonzero(is_open)).size:
        is_needed = np.bincount(system_of[questions], minlength=systems.size) > 0
        terms, kept = terms[is_needed[kept]], np.flatnonzero(is_needed)
        new = np.arange(blocks, blocks := max(2 * blocks, 1))
        firsts = np.tile(new * float(TERMS), kept.size)
        found = transform(systems.take(np.repeat(kept, new.size)).with_extras(first_term=firsts))
        terms = np.concatenate([terms, *found.reshape(kept.size, new.size, 2, TERMS).swapaxes(0, 1)], axis=2)
        some, place = systems.take(np.repeat(kept, 2)), np.cumsum(is_needed) - 1
        which = 2 * place[system_of[questions]] + rule[questions]
        yield (
            questions,
            _Series(terms.reshape(2 * kept.size, -1), some.extras["damping"], _events(some), which),
        )


def _systems(
    instances: Instances, horizon: np.ndarray, late: np.ndarray | float, neglected: float
) -> tuple[Instances, np.ndarray]:
    """The distinct ones with their contours, where L is near `late`, and which is each instance's."""
    plain = instances.without(instances.extras).with_extras(horizon=horizon)
    is_delicate = np.broadcast_to(late < 1e-3, horizon.shape)
    firsts, system_of = distinct([*plain.columns, is_delicate])
    systems = plain.take(firsts)
    # Less damping keeps rounding small, where that would be the larger error.
    damping = np.where(is_delicate[firsts], 14.5, np.where(_events(systems) > 2000, 18.0, 22.0))
    return systems.with_extras(damping=damping, width=box_width(systems, neglected)), system_of


def _left_out(systems: Instances, neglected: float) -> np.ndarray:
    return np.where(np.isfinite(systems.extras["width"]), neglected, 0)


def _at_deadlines(instances: Instances, transform: Transform, neglected: float) -> np.ndarray:
    """L and its error, over [rule, instance]."""
    deadline, latest = instances.extras["deadline"], instances.extras["latest"]
    horizon = latest / 2 ** np.floor(np.log2(LATEST * latest / deadline))
    systems, system_of = _systems(instances, horizon, 1.0, neglected)
    system_of, rule, time = (
        np.tile(system_of, 2),
        np.repeat([0, 1], instances.size),
        np.tile(deadline / horizon, 2),
    )
    on_time = np.ones(systems.size)  # at most
    if (short := np.flatnonzero(2 * systems.extras["horizon"] < work_of(systems).time(systems))).size:
        on_time[short] = chance_at_most(systems.take(short), LATEST * systems.extras["horizon"][short])
    late, error = np.ones(system_of.size), on_time[system_of] + EPSILON
    is_open = error > neglected
    for some, series in _ever_longer(systems, system_of, rule, is_open, transform):
        late[some], rest, floor = series.at(series.which, time[some])
        error[some], is_open[some] = rest + floor, rest > np.maximum(_LATE_REST, _NOISE * floor)
    error += _left_out(systems, neglected)[system_of]
    # What cannot be told from a certainty is shown as one.
    shown = np.select([late <= error, late >= 1 - error], [0, 1], late)
    return np.reshape([shown, error + np.abs(shown - late)], (2, 2, -1))


def _first_horizons(instances: Instances) -> np.ndarray:
    """From a lognormal makespan with the right mean."""
    confidence = instances.extras["confidence"]
    spread = np.sqrt(np.log1p(work_of(instances).sharpness(instances) ** -2.0))
    deviations = np.clip(np.log(confidence / (1 - confidence)) / 1.8, -3, 4.5)
    guess = instances.extras["mean"] * np.exp(spread * deviations - spread**2 / 2)
    return 2 ** np.ceil(np.log2(guess * instances.mu2 / LATEST)) / instances.mu2


def _in_one_horizon(
    instances: Instances, rule: np.ndarray, horizon: np.ndarray, transform: Transform, neglected: float
) -> np.ndarray:
    """The time in horizons, which is 0 or infinite if it is out of reach, and its relative error."""
    level = 1 - instances.extras["confidence"]
    systems, system_of = _systems(instances, horizon, level, neglected)
    time, error = np.full((2, instances.size), np.nan)
    is_open, enough = np.ones(instances.size, bool), _TIME_REST * np.minimum(level, 1 - level)
    for some, series in _ever_longer(systems, system_of, rule, is_open, transform):
        early, late = (series.at(series.which, np.full(some.size, end)) for end in (EARLIEST, LATEST))
        time[some] = np.select(
            [early[0] + early[1] < level[some], late[0] - late[1] > level[some]], [0, np.inf], np.nan
        )
        is_open[some] = np.isnan(time[some])
        is_between = (early[0] >= level[some]) & (late[0] <= level[some])
        some, which = some[is_between], series.which[is_between]
        found, slope = crossing(series.late, which, level[some], np.full(some.size, LATEST), EARLIEST)
        _, rest, floor = series.at(which, found)
        time[some], is_open[some] = found, rest > np.maximum(enough[some], _NOISE * floor)
        error[some] = 1e-10 + 1.1 * (rest + floor + _left_out(systems, neglected)[system_of[some]]) / slope
    return np.array([time, error])


def _for_confidences(instances: Instances, transform: Transform, neglected: float) -> np.ndarray:
    """The time and its relative error, over [rule, instance]."""
    rule, horizon = np.repeat([0, 1], instances.size), np.tile(_first_horizons(instances), 2)
    instances = instances.take(np.tile(np.arange(instances.size), 2))
    found, some = np.full((2, rule.size), np.nan), np.arange(rule.size)
    for _ in range(_MOST_MOVES):
        time, error = _in_one_horizon(instances.take(some), rule[some], horizon[some], transform, neglected)
        moves = (time == 0) | (time == np.inf)
        found[:, some[~moves]] = (time * horizon[some])[~moves], error[~moves]
        horizon[some] *= np.where(time == 0, 0.5, 2)
        if not (some := some[moves]).size:
            break
    return found.reshape(2, 2, -1)


def under_rules(instances: Instances, transform: Transform, neglected: float) -> list[Answers]:
    """Q1 priority's and Q2 priority's.

    Deadlines with one `latest` among the extras share their terms, and a confidence needs the `mean`
    makespan.
    """
    found, due = np.zeros((4, 2, instances.size)), np.flatnonzero(deadlines_of(instances) > 0)
    if due.size:
        found[:2, :, due] = _at_deadlines(instances.take(due), transform, neglected)
    if "confidence" in instances.extras:
        found[2:] = _for_confidences(instances, transform, neglected)
    return [Answers(*found[:, rule]) for rule in range(2)]
