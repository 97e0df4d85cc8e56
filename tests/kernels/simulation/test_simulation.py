from functools import cache

import numpy as np
import pytest
from makespan.sweep import InputError, run, simulate
from makespan.sweep.instance import memoryless
from oracles import Rational, rule_allocation

POLICIES = {"optimal": "makespan", "q1": "makespan_q1", "q2": "makespan_q2"}
FAST_Q1 = {"mu1": 8, "p": 0.1, "k": 3, "m": 3, "n1": 6, "n2": 4}


@pytest.mark.parametrize(
    ("instance", "different"),
    [
        (FAST_Q1 | {"n2": 2}, 2),
        (FAST_Q1 | {"n2": 2, "load": 0.3}, 2),
        ({"mu1": 1.5, "p": 0.75, "k": 1, "m": 7, "need1": 3, "need2": 2, "n1": 6, "n2": 4}, 3),
    ],
)
def test_simulation_tells_the_policies_apart(instance, different):
    found = run(**instance)
    means = {found[name].item() for name in POLICIES.values()}
    assert len(means) == different
    for policy, name in POLICIES.items():
        sampled = simulate(policy=policy, runs=200_000, seed=3, **instance)
        assert [x for x in means if abs(sampled["mean"] - x) < 4 * sampled["stderr"]] == [found[name].item()]


def test_in_the_band_it_follows_the_optimal_policy(monkeypatch):
    """No sample could show this, so the policy that reaches the kernel is evaluated exactly."""
    policies, sample = [], memoryless._call_kernel
    monkeypatch.setattr(memoryless, "_call_kernel", lambda *x: policies.append(x[-1]) or sample(*x))
    simulate(**FAST_Q1 | {"p": 0.79})

    @cache
    def value(x1, x2):
        g1, g2 = rule_allocation(x1, x2, 3, 1, 1, "q1" if policies[0].g1[x1, x2] else "q2")
        after_q1 = 0.79 * value(x1 - 1, x2 + 3) + 0.21 * value(x1 - 1, x2) if g1 else 0
        return (1 + 8 * g1 * after_q1 + (g2 and g2 * value(x1, x2 - 1))) / (8 * g1 + g2) if g1 + g2 else 0

    best, *rules = map(float, Rational(8, 1, 0.79, 3, 3).makespans(6, 4))
    assert value(6, 4) == pytest.approx(best, rel=1e-13) and min(rules) > best * (1 + 1e-9)


def test_simulation_is_seeded_and_has_the_right_quantiles():
    one_job = {"mu1": 2, "p": 0, "k": 1, "m": 1, "n1": 1, "n2": 0, "runs": 40_000}
    sampled = simulate(seed=1, **one_job)
    assert sampled == simulate(seed=1, **one_job)
    assert sampled["mean"] != simulate(seed=2, **one_job)["mean"]
    for level, time in sampled["quantiles"].items():
        assert 1 - np.exp(-2 * time) == pytest.approx(level, abs=0.01)
    assert simulate(**one_job | {"n1": 0})["mean"] == 0
    with pytest.raises(InputError, match="unstable"):
        simulate(load=1, **one_job)
    with pytest.raises(InputError, match="events"):
        simulate(load=0.99999999, **one_job)
