"""The chance of being empty by some times, by a general ODE solver on sparse matrices.

It is `verify`'s second method, and shares no code with the batched kernel. With arrivals, each policy is
solved twice, with a step out of the box as late and as on time, and the box grows until the two agree.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853

from ..common import Shape
from .allocating import full_allocations

_MOST_WORK = 1e7  # states times events, for a few seconds
_OVERHEAD_STATES = 1500  # what a step costs beside its states
_AS_GOOD_AS_CERTAIN = 1e-11
_BOX_ERROR = 1e-8
_TRIED = slice(None), slice(1), slice(-1, None)  # the allocations of the optimum and of each rule


class Lateness(NamedTuple):
    """The chance of being late over [policy, time], at best and under each rule, and its error."""

    chance: np.ndarray
    error: np.ndarray


def _late(
    rates: tuple[float, float, float],
    p: float,
    shape: Shape,
    needs: tuple[int, int],
    size: tuple[int, int],
    outside: float,
    times: np.ndarray,
) -> np.ndarray:
    """Over [policy, time]. The times rise."""
    (mu1, mu2, lam), (k, m, n1, n2), (rows, width) = rates, shape, size
    x1, x2 = (x.ravel() for x in np.indices(size))
    count, start = x1.size, n1 * width + n2

    def change(by_x1: int, by_x2: int) -> sparse.sparray:
        """L after a move, less L. The last entry of L is its value outside."""
        to_x1, to_x2 = np.maximum(x1 + by_x1, 0), np.maximum(x2 + by_x2, 0)
        target = np.where((to_x1 < rows) & (to_x2 < width), to_x1 * width + to_x2, count)
        move = sparse.csr_array((np.ones(count), (np.arange(count), target)), shape=(count, count + 1))
        return move - sparse.eye_array(count, count + 1)

    by_q1, by_q2 = mu1 * (p * change(-1, k) + (1 - p) * change(-1, 0)), mu2 * change(0, -1)
    by_arrival = sparse.diags_array(lam * (x1 + x2 > 0), dtype=float) @ change(1, 0)
    # With equal needs the allocations lie on a line, so only its ends matter.
    allowed = [full_allocations(*state, m, *needs) for state in zip(x1.tolist(), x2.tolist(), strict=True)]
    allowed = [[some[0], some[-1]] for some in allowed] if needs == (1, 1) else allowed
    most = max(map(len, allowed))
    g1, g2 = np.array([some + some[-1:] * (most - len(some)) for some in allowed], float).T

    def slope(time: float, late: np.ndarray) -> np.ndarray:
        found = np.zeros((3, count + 1))
        for out, own, tried in zip(found, late.reshape(3, -1), _TRIED, strict=True):
            served = g1[tried] * (by_q1 @ own) + g2[tried] * (by_q2 @ own)
            out[:-1] = served.min(axis=0) + by_arrival @ own
        return found.ravel()

    initial = np.tile(np.append(x1 + x2 > 0, outside), 3)
    solver, found = DOP853(slope, 0, initial, times[-1], rtol=3e-9, atol=1e-13), np.zeros((3, times.size))
    for number, time in enumerate(times):
        while solver.t < time:
            if solver.y.reshape(3, -1)[:, start].max() < _AS_GOOD_AS_CERTAIN:
                return found
            solver.step()
        found[:, number] = (solver.dense_output()(time) if time else initial).reshape(3, -1)[:, start]
    return found


def lateness(
    mu1: float,
    mu2: float,
    p: float,
    lam: float,
    shape: Shape,
    needs: tuple[int, int],
    times: np.ndarray,
    mean: float,
) -> Lateness | None:
    """At some rising times, unless that would take too long. `mean` is roughly the mean makespan."""
    shape = shape if needs[1] <= shape.m else shape._replace(k=0)  # then Q2 never holds a job
    k, m, n1, n2 = shape
    times = np.minimum(times, 40 * (mean + 1 / min(mu1, mu2)))
    margin = 12 if lam else 0
    while True:
        size = n1 + margin + 1, n2 + k * (n1 + margin) + 1
        events = times[-1] * (lam + min(m, sum(size)) * max(mu1, mu2))
        effort = 1 if needs == (1, 1) else 1 + m // max(needs) / 8
        if (size[0] * size[1] * effort + _OVERHEAD_STATES) * events > _MOST_WORK / (2 if lam else 1):
            return None
        least = _late((mu1, mu2, lam), p, shape, needs, size, 0, times)
        most = _late((mu1, mu2, lam), p, shape, needs, size, 1, times) if lam else least
        if (most - least).max() <= _BOX_ERROR:
            return Lateness(least, most - least + 2e-6 * np.minimum(least, 1 - least) + 1e-11)
        margin *= 2
