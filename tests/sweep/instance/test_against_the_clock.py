import json

import jax
import numpy as np
import pytest
from helpers import colours_at, legend_of, one_of
from makespan.analysis import deadline_plot
from makespan.kernels.simulation import PolicyTable, Timetable
from makespan.kernels.simulation.sampling import _next_event, _Run
from makespan.sweep import InputError, run, simulate, solve, solve_exact, solve_stage
from timed_oracles import Clock

SYSTEM = {"mu1": 4, "mu2": 1, "p": 0.5, "k": 3, "m": 4, "n1": 5, "n2": 4}
FLAGS = "--mu1 4 --p 0.5 --k 3 --m 4 --n1 5 --n2 4"


@pytest.fixture(scope="module")
def one():
    return solve(**SYSTEM, deadline=6)


def test_the_distribution_functions(one):
    assert one["cdf"][0] == 0 and one["cdf_q1"][-1] > 0.999
    at = one.isel(time=40)
    expected = Clock(**SYSTEM).chances(at["time"].item())
    assert [at[name].item() for name in ("cdf", "cdf_q1", "cdf_q2")] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("place", [7, 30, 63])
def test_the_best_action_by_time_left(one, place):
    clock, g1 = Clock(**SYSTEM), one["g1_by_time"].values[place]
    chance = clock.best_everywhere(one["time_left"].values[place])
    for (x1, x2), for_q1 in zip(clock.states, (clock.by_q1 - clock.by_q2) @ chance, strict=True):
        expected = min(x1, 4 if for_q1 > 0 else max(4 - x2, 0))
        assert g1[x1, x2] == expected or (g1[x1, x2] == -1 and abs(for_q1) < 1e-6)


def test_the_best_action_with_arrivals_by_both_methods(monkeypatch):
    found = []
    for by_steps in (True, False):
        monkeypatch.setattr("makespan.sweep.problems.deadlines.maps._goes_by_steps", lambda *_, x=by_steps: x)
        found.append(solve(**SYSTEM, lam=0.4, deadline=4)["g1_by_time"].values)
    is_resolved = np.minimum(*found) >= 0
    assert is_resolved.mean() > 0.75 and set(found[0][:, 2, 3]) >= {1, 2}
    np.testing.assert_array_equal(*(g1[is_resolved] for g1 in found))


def test_the_action_changes_with_the_time_left(one):
    assert one["time_left"][-1] == 6
    assert one["g1_by_time"].sel(x1=2, x2=3).values[[0, -1]].tolist() == [1, 2]


@pytest.mark.parametrize(
    "change",
    [
        {"deadline": 0},
        {"deadline": 1e12},
        {"confidence": 0.9},
        {"deadline": 2, "n1": 0, "n2": 0},
        {"deadline": 3, "m": 1},
    ],
)
def test_other_questions_are_drawn_too(change):
    found = solve(**SYSTEM | change)
    assert found["status"] == 1 and found["cdf"][-1] > 0.999
    assert "optimum" in legend_of(deadline_plot(found))


def test_the_picture(one):
    figure = deadline_plot(one)
    chances, losses, early, *_, late = figure.axes
    np.testing.assert_array_equal(chances.lines[1].get_ydata(), one["cdf_q1"])
    np.testing.assert_array_equal(losses.lines[1].get_ydata(), one["cdf"] - one["cdf_q2"])
    assert colours_at(early, [(3, 2)]) + colours_at(late, [(3, 2)]) == ["#d2650a", "#86c5f0"]
    with pytest.raises(InputError, match="deadline or confidence"):
        deadline_plot(solve(**SYSTEM))


def test_the_commands(command, one, tmp_path):
    status, out, _ = command(f"solve {FLAGS} --deadline 6 --confidence 95% --plot a.png")
    assert (status, f"{one['on_time'].item():.6f}" in out, "(2, 3)  Q1 first until" in out) == (0, True, True)
    assert (tmp_path / "a.png").stat().st_size
    answer = json.loads(command(f"solve {FLAGS} --deadline 6 --json")[1])
    assert (answer["on_time"], answer["cdf_q2"]) == (one["on_time"], one["cdf_q2"].values.tolist())
    assert "unstable" in command(f"solve {FLAGS} --deadline 6 --load 1")[1]
    sample = json.loads(command(f"simulate {FLAGS} --deadline 6 --json")[1])
    assert list(sample)[-3:] == ["quantiles", "on_time", "on_time_stderr"]
    assert "on_time_stderr" in command(f"simulate {FLAGS} --deadline 6")[1]


def test_fractions_and_stages_have_no_deadline():
    for function in (solve_exact, lambda **given: solve_stage(3, **given)):
        with pytest.raises(InputError, match="deadline"):
            function(**SYSTEM, deadline=3)


@pytest.mark.parametrize("lam", [0, 0.4])
@pytest.mark.parametrize(("policy", "suffix"), [("optimal", ""), ("q1", "_q1"), ("q2", "_q2")])
def test_simulation_agrees(policy, suffix, lam):
    request = SYSTEM | {"lam": lam, "deadline": 4, "confidence": 0.8}
    found, sample = run(**request), simulate(**request, policy=policy, runs=40_000)
    assert abs(sample["on_time"] - found[f"on_time{suffix}"]) < 4 * sample["on_time_stderr"] < 0.011
    assert abs(sample["finish_by"] - found[f"finish_by{suffix}"]) < 4 * sample["finish_by_stderr"] < 0.2
    assert (sample["makespans"] <= 4).mean() == sample["on_time"]


def test_the_simulated_policy_switches_between_events(x64):
    """One machine. Q1's job is served from time 1 to 2, and after the deadline. Q2's job never ends."""
    timetable = Timetable.of(3.0, np.array([0, 1, 0], np.int16).reshape(3, 1, 1))
    one, policy = (
        one_of(mu1=0.7, mu2=1e-9, p=0, k=1, m=1, n1=1, n2=1).with_extras(lam=0),
        PolicyTable(np.ones((1, 1), int), timetable),
    )
    now, random = _Run(*(np.full(20_000, x) for x in (1, 1, 0.0, 3))), np.random.default_rng(0)
    clocks = np.full(20_000, np.nan)
    next_events = jax.jit(jax.vmap(_next_event, (None, None, 0, 0)))
    for _ in range(4):
        now = next_events(one, policy, now, random.random((20_000, 2)))
        clocks = np.where(np.isnan(clocks) & (np.asarray(now.x1) == 0), now.clock, clocks)
    shares = np.histogram(clocks, [0, 1, 2, 3, 1e3])[0] / clocks.size
    assert shares == pytest.approx([0, 1 - np.exp(-0.7), 0, np.exp(-0.7)], abs=0.012)


def test_a_sample_without_a_deadline_has_the_released_keys():
    assert list(simulate(**SYSTEM)) == ["policy", "runs", "seed", "mean", "stderr", "quantiles"]


@pytest.mark.parametrize("target", ["--deadline 0", "--deadline 2", "--confidence 0.9 --n1 0 --n2 0"])
def test_the_policy_table_always_has_the_time_left(command, target):
    header, first, *_ = command(f"solve --mu1 4 --p 0.5 --k 3 --m 3 {target} --csv")[1].splitlines()
    assert header == "time_left,x1,x2,g1,g2,idle,action"
    assert float(first.split(",")[0]) == (2 / 64 if target == "--deadline 2" else 0)
