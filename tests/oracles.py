"""Answers that share no code, and as little method as possible, with the package."""

from fractions import Fraction
from functools import cache
from math import factorial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

PHASES = {frozenset(): 4, frozenset({1}): 1, frozenset({2}): 2, frozenset({1, 2}): 3}


def allocations(x1, x2, m):
    busy = min(x1 + x2, m)
    return [(g1, busy - g1) for g1 in range(busy + 1) if g1 <= x1 and busy - g1 <= x2]


def every_allocation(x1, x2, m, need1, need2):
    """Idle ones too."""
    return [(g1, g2) for g1 in range(x1 + 1) for g2 in range(x2 + 1) if need1 * g1 + need2 * g2 <= m]


def rule_allocation(x1, x2, m, need1, need2, rule):
    if rule == "q2":
        return rule_allocation(x2, x1, m, need2, need1, "q1")[::-1]
    g1 = min(x1, m // need1)
    return g1, min(x2, (m - need1 * g1) // need2)


class Rational:
    """Eq. (2) without arrivals, trying every allocation in every state."""

    def __init__(self, mu1, mu2, p, k, m):
        self.mu1, self.mu2, self.p, self.k, self.m = Fraction(mu1), Fraction(mu2), Fraction(p), k, m
        self.value = cache(self._value)
        self.after_q1 = cache(self.after_q1)
        self.costs = cache(self.costs)

    def after_q1(self, x1, x2, rule=None):
        return self.p * self.value(x1 - 1, x2 + self.k, rule) + (1 - self.p) * self.value(x1 - 1, x2, rule)

    def costs(self, x1, x2, rule=None):
        options = allocations(x1, x2, self.m)
        options = {None: options, "q1": options[-1:], "q2": options[:1]}[rule]
        q1 = self.after_q1(x1, x2, rule) if x1 else 0
        q2 = self.value(x1, x2 - 1, rule) if x2 else 0
        rates = [(self.mu1 * g1, self.mu2 * g2) for g1, g2 in options]
        return [(1 + a * q1 + b * q2) / (a + b) for a, b in rates]

    def _value(self, x1, x2, rule):
        return min(self.costs(x1, x2, rule)) if x1 + x2 else Fraction(0)

    def makespans(self, n1, n2):
        return [self.value(n1, n2, rule) for rule in (None, "q1", "q2")]

    def gap(self, x1, x2):
        here = self.value(x1, x2, None)
        return self.mu1 * (self.after_q1(x1, x2) - here) - self.mu2 * (self.value(x1, x2 - 1, None) - here)

    def phase(self, n1, n2):
        """From every state of a window, not only the deciding ones."""
        votes = set()
        for x1 in range(1, n1 + 1):
            for x2 in range(1, n2 + self.k * (n1 - x1) + 1):
                costs = self.costs(x1, x2, None)
                votes |= {1} if costs[-1] < costs[0] else {2} if costs[0] < costs[-1] else set()
        return PHASES[frozenset(votes)]


@cache
def truncated_values(mu1, mu2, p, k, m, lam, rule, rows=70, width=140):
    """V itself by policy iteration on a box. Work that leaves the box is charged at the rate it drains."""
    x1, x2 = (x.ravel() for x in np.indices((rows, width)))
    busy, w1, w2 = np.minimum(x1 + x2, m), 1 / mu1 + p * k / mu2, 1 / mu2

    def move(by_x1, by_x2):
        to_x1, to_x2 = np.clip(x1 + by_x1, 0, rows - 1), np.clip(x2 + by_x2, 0, width - 1)
        lost = (np.maximum(x1 + by_x1 - to_x1, 0) * w1 + np.maximum(x2 + by_x2 - to_x2, 0) * w2) / (
            m - lam * w1
        )
        matrix = sparse.csr_array(
            (np.ones(x1.size), (np.arange(x1.size), to_x1 * width + to_x2)), (x1.size,) * 2
        )
        return matrix - sparse.eye_array(x1.size), lost

    moves = [move(1, 0), move(-1, k), move(-1, 0), move(0, -1)]

    def rates(g1):
        return [np.full(x1.size, float(lam)), mu1 * g1 * p, mu1 * g1 * (1.0 - p), mu2 * (busy - g1) * 1.0]

    least, most = busy - np.minimum(x2, busy), np.minimum(x1, busy)
    g1 = least if rule == "q2" else most
    for _ in range(5):
        generator = sum(sparse.diags_array(r) @ step for r, (step, _) in zip(rates(g1), moves, strict=True))
        cost = 1 + sum(r * lost for r, (_, lost) in zip(rates(g1), moves, strict=True))
        value = np.append(0, spsolve(-generator.tocsc()[1:, 1:], cost[1:]))
        if rule:
            break
        options = np.array([np.clip(g, least, most) for g in range(m + 1)])
        drifts = [
            sum(r * (step @ value + lost) for r, (step, lost) in zip(rates(g), moves, strict=True))
            for g in options
        ]
        improved = options[np.argmin(drifts, axis=0), np.arange(x1.size)]
        if (improved == g1).all():
            break
        g1 = improved
    return value.reshape(rows, width)


def mmm_emptying_time(lam, mu, m, jobs):
    """An M/M/m queue's expected time from `jobs` to none, as a sum of passages down one level."""
    offered = Fraction(lam) / Fraction(mu)

    def weight(j):
        return offered**j / factorial(j) if j <= m else offered**j / (factorial(m) * m ** (j - m))

    def mass_from(j):
        return sum(map(weight, range(j, m))) + weight(max(j, m)) / (1 - offered / m)

    return float(sum(mass_from(j) / (weight(j) * min(j, m) * Fraction(mu)) for j in range(1, jobs + 1)))


def rational_stages(mu1, mu2, p, k, m, lam, rate):
    """V_n(x1, x2) by Eqs. (5) and (7)-(9), as printed."""

    @cache
    def value(n, x1, x2):
        if n == 0 or x1 + x2 == 0:
            return Fraction(0)
        q1 = p * value(n - 1, x1 - 1, x2 + k) + (1 - p) * value(n - 1, x1 - 1, x2) if x1 else 0
        q2 = value(n - 1, x1, x2 - 1) if x2 else 0
        rest = lam * value(n - 1, x1 + 1, x2)
        return min(
            (
                1
                + mu1 * g1 * q1
                + mu2 * g2 * q2
                + rest
                + (rate - mu1 * g1 - mu2 * g2 - lam) * value(n - 1, x1, x2)
            )
            / rate
            for g1, g2 in allocations(x1, x2, m)
        )

    return value


class RationalWithNeeds(Rational):
    """The same over every feasible allocation that serves something, idle ones included."""

    def __init__(self, mu1, mu2, p, k, m, need1, need2):
        super().__init__(mu1, mu2, p, k, m)
        self.sizes = m, need1, need2

    def cost(self, x1, x2, g1, g2, rule=None):
        q1 = self.mu1 * g1 * self.after_q1(x1, x2, rule) if g1 else 0
        q2 = self.mu2 * g2 * self.value(x1, x2 - 1, rule) if g2 else 0
        return (1 + q1 + q2) / (self.mu1 * g1 + self.mu2 * g2)

    def costs(self, x1, x2, rule=None):
        options = (
            [rule_allocation(x1, x2, *self.sizes, rule)]
            if rule
            else every_allocation(x1, x2, *self.sizes)[1:]
        )
        return [self.cost(x1, x2, *option, rule) for option in options]

    def phase(self, n1, n2):
        window = [(x1, x2) for x1 in range(n1 + 1) for x2 in range(n2 + self.k * (n1 - x1) + 1)][1:]

        def fails(rule):
            return any(
                self.cost(*x, *rule_allocation(*x, *self.sizes, rule)) > self.value(*x, None) for x in window
            )

        return PHASES[frozenset(vote for vote, rule in ((2, "q1"), (1, "q2")) if fails(rule))]


def values_with_needs(mu1, p, k, m, need1, need2, lam, rule, rows=36, width=64):
    """V by policy iteration on a box, over every allocation, idle ones included, with μ2 = 1.

    A step out of the box is undone, and charged the time that one job after another would take. That is too
    much, so the box must be hardly ever left.
    """
    x1, x2 = (x.ravel() for x in np.indices((rows, width)))
    pairs = np.array(every_allocation(m, m, m, need1, need2))
    g1, g2 = np.minimum(pairs[:, :1], x1), np.minimum(pairs[:, 1:], x2)

    def move(by_x1, by_x2):
        to_x1, to_x2 = np.clip(x1 + by_x1, 0, rows - 1), np.clip(x2 + by_x2, 0, width - 1)
        lost = np.maximum(x1 + by_x1 - to_x1, 0) * (1 / mu1 + p * k) + np.maximum(x2 + by_x2 - to_x2, 0)
        step = sparse.csr_array((np.ones(x1.size), (range(x1.size), to_x1 * width + to_x2)), (x1.size,) * 2)
        return step - sparse.eye_array(x1.size), 4 * lost

    def rates(g1, g2):
        return lam + 0.0 * g1, mu1 * p * g1, mu1 * (1.0 - p) * g1, 1.0 * g2

    moves = [move(1, 0), move(-1, k), move(-1, 0), move(0, -1)]
    served = np.array(
        [rule_allocation(*x, m, need1, need2, rule or "q2") for x in zip(x1, x2, strict=True)]
    ).T
    while True:
        now = list(zip(rates(*served), moves, strict=True))
        generator = sum(sparse.diags_array(rate) @ step for rate, (step, _) in now)
        cost = 1 + sum(rate * lost for rate, (_, lost) in now)
        value = np.append(0, spsolve(-generator.tocsc()[1:, 1:], cost[1:]))
        drifts = sum(r * (step @ value + lost) for r, (step, lost) in zip(rates(g1, g2), moves, strict=True))
        best, gains = (
            (drifts.argmin(axis=0), range(x1.size)),
            (drifts.min(axis=0) < -1 - 1e-10) & (x1 + x2 > 0),
        )
        if rule or not gains.any():
            return value.reshape(rows, width)
        served = np.where(gains, [g1[best], g2[best]], served)
