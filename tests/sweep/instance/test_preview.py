"""The solve command's way round JAX must say what the kernels would."""

import pytest
from helpers import MAKESPANS
from hypothesis import example, given, settings
from hypothesis import strategies as st
from makespan.sweep import solve
from makespan.sweep.inputs import single_spec
from makespan.sweep.instance import preview_of, quick_preview


def assert_same_sketch(**instance):
    quick, full = quick_preview(single_spec(instance)), preview_of(solve(**instance))
    for name in ("phase", "phase_from_start", "status"):
        assert quick.variables[name] == full.variables[name]
    allowed = quick.variables["error"] + full.variables["error"] if full.variables["status"] == 1 else 0
    for name in MAKESPANS:
        assert quick.variables[name] == pytest.approx(full.variables[name], rel=allowed, abs=0)
    assert (quick.actions.tolist(), quick.is_cut) == (full.actions.tolist(), full.is_cut)


@settings(max_examples=25)
@given(st.sampled_from([0.25, 1.75, 3.25, 11]), st.integers(0, 64), st.integers(1, 6))
@example(2, 27.328, 3)
def test_without_arrivals(mu1, p, m):
    assert_same_sketch(mu1=mu1, p=p / 64, k=2, m=m, n1=14, n2=3)


@pytest.mark.parametrize(("p", "load"), [(0.3, 0.9), (0.452, 0.9), (0.9, 0.3), (0.5, 1)])
def test_with_arrivals(p, load):
    assert_same_sketch(mu1=2, p=p, k=2, m=3, load=load, n1=4, n2=4)


@pytest.mark.parametrize(
    "change",
    [{"mu1": 20, "p": 0.95, "m": 2}, {"n1": 2000}, {"load": 0.5, "m": 2}, {"load": 0.5, "tol": 1e-14}],
)
def test_ties_and_large_instances_are_left_to_the_kernels(change):
    assert quick_preview(single_spec({"mu1": 2, "p": 0.5, "k": 2, "m": 3} | change)) is None
