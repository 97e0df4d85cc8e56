"""`solve_batch` with arrivals. One program serves every check, since it is slow to compile."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from makespan.kernels import Phase, Status, solve_batch
from makespan.sweep import run
from numpy.testing import assert_allclose, assert_array_equal
from oracles import truncated_values

SHAPE = {"k": 2, "m": 3, "n1": 5, "n2": 6}
NAMES = "mu1", "mu2", "p", "lam"
# mu1, mu2, p and the load: both ends of p, the band, no arrivals, a slow Q1, and near saturation.
LIGHT = [(2, 1, 0, 0.3), (2, 1, 1, 0.3), (6, 2, 0.59, 0.3), (2, 1, 0.427, 0), (0.5, 1, 0.4, 0.4)]
HEAVY = [(3, 1, p, 0.99) for p in (0, 0.3, 0.607, 0.9, 1)]
UNSOLVED = [(2, 1, 0.5, 1), (2, 1, 0.5, 40), (2, 1, 0.5, -1), (-2, 1, 0.5, 0.1), (2, 1, 2, 0.5)]


def rates_of(points):
    mu1, mu2, p, load = np.array(points, float).T
    return np.array([mu1, mu2, p, load * 3 / (1 / mu1 + p * 2 / mu2)])


@jax.jit
def solved_with_slopes(rates):
    """The slopes are over [makespan, parameter, instance], and those of a factor on all rates come last."""

    def masked(rates, speed):
        mu1, mu2, p, lam = rates
        found = solve_batch(speed * mu1, speed * mu2, p, lam=speed * lam, **SHAPE)
        return jnp.stack([jnp.where(found.status == Status.OK.value, x, 0).sum() for x in found[2:5]]), found

    return jax.jacrev(masked, (0, 1), has_aux=True)(rates, 1.0)


def by_differences(solve, x, place, step):
    """One-sided, so that it serves at an end too."""
    step = -step if NAMES[place] == "p" and x[place] == 1 else step
    values = [solve(x + turn * step * np.eye(4)[place]) for turn in range(3)]
    return np.dot([-1.5, 2, -0.5], values) / step


def by_oracle(x):
    mu1, mu2, p, lam = x
    return [truncated_values(mu1, mu2, p, 2, 3, lam, rule, 22, 32)[5, 6] for rule in (None, "q1", "q2")]


def swept(rates):
    return run(points=pd.DataFrame(np.transpose(rates).reshape(-1, 4), columns=NAMES), **SHAPE, tol=1e-10)


def test_values_slopes_and_failures(x64):
    rates = rates_of(LIGHT + HEAVY + UNSOLVED)
    (slopes, by_speed), found = jax.tree.map(np.array, solved_with_slopes(rates))
    count = len(LIGHT + HEAVY)
    assert found.status.tolist() == [Status.OK] * count + [Status.UNSTABLE] * 2 + [Status.NOT_RUN] * 3
    assert_array_equal(found.makespan[count:], [np.inf] * 2 + [np.nan] * 3)
    assert not slopes[..., count:].any()

    expected = swept(rates[:, :count])
    makespans = np.array(found[2:5])[:, :count]
    assert (found.phase_from_start == Phase.STATE_DEPENDENT).sum() >= 3
    assert_array_equal(found.phase_from_start[:count], expected["phase_from_start"])
    assert_allclose(makespans, [expected[name] for name in found._fields[2:5]], rtol=1e-9)
    assert_allclose(by_speed, -makespans.sum(axis=1), rtol=1e-10)

    for place in (0, 2, 3):  # the slope in mu2 then follows from that in the speed
        for instance, x in enumerate(rates.T[: len(LIGHT)]):
            assert_allclose(slopes[:, place, instance], by_differences(by_oracle, x, place, 1e-5), rtol=1e-6)

    # No box of the oracle's is large enough near saturation.
    def by_sweep(x):
        return swept(x)[list(found._fields[2:5])].to_dataarray().values.ravel()

    for instance in (len(LIGHT), len(LIGHT) + 2):
        for place in (2, 3):
            expected = by_differences(by_sweep, rates[:, instance], place, 1e-7)
            assert_allclose(slopes[:, place, instance], expected, rtol=1e-6)


def test_a_box_that_is_too_small_says_so(x64, monkeypatch):
    monkeypatch.setattr("makespan.kernels.batch.with_arrivals._GROUPS", [slice(0, 2)])
    request = {"k": 2, "m": 3, "n1": 40, "n2": 0}
    found = jax.device_get(solve_batch(1.2, 1.0, np.array([0.1405, 0.9]), lam=0.1, **request))
    expected = truncated_values(1.2, 1, 0.1405, 2, 3, 0.1, None)[40, 0]
    assert found.status.tolist() == [Status.NOT_CONVERGED, Status.OK]
    assert 1e-11 < abs(found.makespan[0] / expected - 1) < found.error[0]
