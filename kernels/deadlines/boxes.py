"""Which states matter. The chance of leaving a box is bounded under every policy that keeps machines busy.

Take f = z1^x1·z2^x2 with z1, z2 ≥ 1, and let φ = 1 − p + p·z2^k. A Q1 service multiplies f by φ/z1 on
average, a Q2 service by 1/z2, and an arrival by z1. Ville's inequality then bounds the chance that f gets as
large as it is outside the box. Two families of f are tried, each at many *tilts*.

- *Counting.* With z1 ≥ φ no service raises f, so f·exp(−λ·(z1 − 1)·t) is a supermartingale.
- *Work.* With z2 = 1/(1 − θ/μ2) and z1 = φ/(1 − θ/μ1), each busy machine lowers f at the relative rate θ. So
  f grows at the rate λ·(z1 − 1) − θ·m, which can be negative, except in the states with under m jobs.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..common import Machines, option_count, options

TICKS_IN_A_STEP = 6  # of the Runge–Kutta method
_TILTS = np.geomspace(1e-3, 30, 48)[:, None]
_LARGEST_EXPONENT = 300


class Policy(IntEnum):
    BEST = 0
    Q1 = 1
    Q2 = 2


class Box(NamedTuple):
    """The states x1 < rows and x2 < width. `reach` is at least the smaller of k and the width.

    `options` counts the allocations to try if the needs can differ, and is 0 if they are all 1.
    """

    rows: int
    width: int
    reach: int
    arrivals: bool
    options: int = 0


class Chain(NamedTuple):
    """Instances as flat columns."""

    mu1: np.ndarray
    mu2: np.ndarray
    p: np.ndarray
    lam: np.ndarray
    k: np.ndarray
    m: np.ndarray
    n1: np.ndarray
    n2: np.ndarray
    need1: np.ndarray
    need2: np.ndarray


class _Tilted(NamedTuple):
    """The work family over [tilt, instance]: log z1, log z2, log f at the start, and f's relative growth."""

    per_q1: np.ndarray
    per_q2: np.ndarray
    at_start: np.ndarray
    growth: np.ndarray


def _log_phi(chain: Chain, log_z2: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.log1p(-chain.p), np.log(chain.p) + chain.k * log_z2)


def _growth_by_arrivals(chain: Chain, log_z1: np.ndarray) -> np.ndarray:
    return chain.lam * np.expm1(np.clip(log_z1, 0, _LARGEST_EXPONENT))


def _by_work(chain: Chain) -> _Tilted:
    # A feed multiplies f by z2^k, so the useful θ are smaller for a large k.
    theta = np.minimum(chain.mu1, chain.mu2) * _TILTS / (np.sqrt(chain.k) + _TILTS)
    per_q2 = -np.log1p(-theta / chain.mu2)
    per_q1 = np.maximum(_log_phi(chain, per_q2), 0) - np.log1p(-theta / chain.mu1)
    growth = _growth_by_arrivals(chain, per_q1) - theta * chain.m
    return _Tilted(per_q1, per_q2, chain.n1 * per_q1 + chain.n2 * per_q2, growth)


def extents(chain: Chain, time: np.ndarray, chance: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows and width of a box that is left within `time` with at most that `chance`."""
    rarity = np.log(2 / chance)
    rows = chain.n1 + ((time * _growth_by_arrivals(chain, _TILTS) + rarity) / _TILTS).min(axis=0)
    per_q2 = _TILTS / chain.k
    per_q1 = _log_phi(chain, per_q2)
    fed = (chain.n1 * per_q1 + time * _growth_by_arrivals(chain, per_q1) + rarity) / per_q2
    width = chain.n2 + fed.min(axis=0)

    if chain.lam.any():
        work = _by_work(chain)
        with np.errstate(divide="ignore"):
            while_idle = np.log(time * _growth_by_arrivals(chain, work.per_q1))
        while_idle += (chain.m - 1) * np.maximum(work.per_q1, work.per_q2)
        highest = np.logaddexp(work.at_start, while_idle) + time * np.maximum(work.growth, 0) + rarity
        rows = np.where(chain.lam > 0, np.minimum(rows, (highest / work.per_q1).min(axis=0)), rows)
        width = np.where(chain.lam > 0, np.minimum(width, (highest / work.per_q2).min(axis=0)), width)

    rows = np.where(chain.lam > 0, np.ceil(rows), chain.n1 + 1)
    most_feeds = np.select([chain.p == 0, chain.lam == 0], [0, chain.n1], np.inf)
    return rows, np.minimum(np.ceil(width), chain.n2 + chain.k * most_feeds + 1)


def time_until(chain: Chain, late: np.ndarray | float) -> np.ndarray:
    """Roughly when the chance of being late falls to `late`. It sizes the work, and decides no answer."""
    chain = chain._replace(m=chain.m // np.maximum(chain.need1, chain.need2))
    rarity, work = -np.log(late), _by_work(chain)
    with np.errstate(divide="ignore"):
        all_busy = ((work.at_start + rarity) / np.maximum(-work.growth, 0)).min(axis=0)
    # After that, jobs have machines to themselves, and the wait is for a gap between them.
    lifetime = 1 / chain.mu1 + chain.p * (1 + np.log(chain.k)) / chain.mu2
    overlap = np.clip(chain.lam * lifetime, 1e-9, _LARGEST_EXPONENT)
    longest = np.maximum(lifetime * np.expm1(overlap) / overlap, 1 / chain.mu2)
    return all_busy + (rarity + np.log(chain.m)) * longest


def total_rate(chain: Chain, rows: np.ndarray | int, width: np.ndarray | int) -> np.ndarray:
    """The highest rate of events in a box, which is at its far corner."""
    machines = Machines(chain.m, chain.need1, chain.need2)
    served = options(rows - 1, width - 1, machines, option_count(machines).max(initial=2))
    return chain.lam + np.max([chain.mu1 * g1 + chain.mu2 * g2 for g1, g2 in served], axis=0)
