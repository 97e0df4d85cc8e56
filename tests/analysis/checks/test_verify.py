import numpy as np
import pytest
from helpers import one_of
from hypothesis import example, given, settings
from hypothesis import strategies as st
from makespan.analysis import verify
from makespan.kernels.common import Shape
from makespan.kernels.reference import lateness
from makespan.sweep import open_sweep, run
from makespan.sweep.store import Store, open_folder
from timed_oracles import Clock


@pytest.mark.parametrize(
    ("name", "spoil", "finding"),
    [
        ("phase", lambda x: np.full_like(x, 2), "Theorem 1"),
        ("phase", np.ones_like, "Theorem 3"),
        ("makespan", lambda x: x * 1.001, "no worse than either rule"),
        ("makespan_q2", lambda x: x * (1 + 1e-10), "a second method gives"),
    ],
)
def test_verify_finds_wrong_results_with_sound_checksums(store, name, spoil, finding):
    assert verify(store, sample=3, seed=0).ok
    opened = Store(open_folder(store))
    for block in range(len(opened.partition)):
        results = opened.read_block(block, list(open_sweep(store).data_vars))
        opened.write_block(block, results | {name: spoil(results[name])})
    report = verify(store, sample=3, seed=0)
    assert not report.damage
    assert any(finding in sentence for sentence in report.wrong)


def test_right_chances_raise_no_alarm(tmp_path):
    grid = {"mu1": [2, 6], "p": "0:1:9", "k": 2, "m": 3, "n1": 4, "n2": 3}
    found = run(**grid, deadline=[2, 5], confidence=0.9, store=tmp_path / "s")
    assert found["on_time_q1"].sel(mu1=6, p=0.5, deadline=5).item() == pytest.approx(0.86229752204, abs=1e-7)
    report = verify(tmp_path / "s", sample=400, seed=0)
    assert (report.wrong, report.solved_again) == ([], 36)


@settings(max_examples=15)
@given(
    mu1=st.floats(0.5, 9),
    p=st.floats(0, 1),
    shape=st.builds(Shape, st.integers(1, 3), st.integers(1, 4), st.integers(1, 4), st.integers(0, 3)),
    time=st.floats(0.1, 6),
)
@example(mu1=6, p=0.5, shape=Shape(2, 3, 4, 3), time=5)
def test_the_second_methods_bounds_hold_and_are_tight(mu1, p, shape, time):
    least, most = (
        x[:, 0] for x in lateness(one_of(mu1=mu1, p=p, **shape._asdict()), np.array([time]), mean=9)
    )
    late, oracle_error = 1 - np.array(Clock(mu1, 1, p, *shape).chances(time)), np.array([3e-8, 0, 0])
    assert (least - oracle_error <= late).all() and (late <= most + oracle_error).all()
    assert (most - least < 1e-6).all()


def test_a_slow_tail_is_not_taken_for_its_value_at_an_earlier_time():
    least, most = lateness(one_of(mu1=1, p=0, lam=0.6, k=1, m=1, n1=1, n2=0), np.array([600.0]), mean=2.5)
    assert (least == 0).all() and (most > 1e-7).all()
