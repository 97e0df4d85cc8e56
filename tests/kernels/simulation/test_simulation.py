import numpy as np
import pytest
from makespan.sweep import InputError, run, simulate


@pytest.mark.parametrize("policy", ["optimal", "q1", "q2"])
@pytest.mark.parametrize(("load", "p"), [(0, 0.1), (0.6, 0.1), (0, 0.79)])
def test_simulation_agrees_with_the_solvers(policy, load, p):
    instance = {"mu1": 8, "p": p, "k": 3, "m": 3, "load": load, "n1": 6, "n2": 4}
    sampled = simulate(policy=policy, runs=40_000, seed=3, **instance)
    exact = run(**instance)["makespan" if policy == "optimal" else f"makespan_{policy}"].item()
    assert abs(sampled["mean"] - exact) < 4 * sampled["stderr"] < 0.02 * exact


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
