import numpy as np
import pytest
from helpers import EXAMPLE
from makespan.kernels import Phase
from makespan.sweep import InputError, solve, solve_exact
from oracles import Rational


def test_maps_match_rational_arithmetic():
    one, oracle = solve(mu1=10, p=0.625, k=4, m=6, n1=7, n2=3), Rational(10, 1, 0.625, 4, 6)
    assert one["phase"] == Phase.STATE_DEPENDENT
    for x1, x2 in np.ndindex(one["g1"].shape):
        assert one["value"].values[x1, x2] == pytest.approx(float(oracle.value(x1, x2, None)), rel=1e-13)
        if x1 and x2:
            gap, busy = oracle.gap(x1, x2), min(x1 + x2, 6)
            assert one["gap"].values[x1, x2] == pytest.approx(float(gap), rel=1e-9, abs=0)
            assert one["g1"].values[x1, x2] == (min(x1, 6) if gap < 0 else busy - min(x2, busy))


def test_underflow_does_not_spoil_a_policy_map():
    pure = solve(mu1=1.5, p=0.1, k=1, m=2, n1=1300, n2=2)
    assert (pure["gap"][-1, 1:] == 0).any()
    assert (pure["g1"][:, 2:] == 0).all()
    band = solve(**EXAMPLE | {"p": 0.4285, "n2": 3000}).isel(x1=slice(1, None), x2=slice(3, None))
    assert band["phase"] == Phase.STATE_DEPENDENT
    assert ((band["g1"] == -1) == (band["gap"] == 0)).all()
    assert (band["g1"] == -1).any()


def test_exact_answers():
    found = solve_exact(p="0.427", **EXAMPLE)
    assert list(found[2:]) == Rational(2, 1, "0.427", 2, 3).makespans(2, 2)
    assert found.phase == Phase.STATE_DEPENDENT
    assert solve_exact(mu1=7, mu2=4, p="3/7", k=1, m=3).phase == Phase.TIE
    for too_much in ({"lam": 0.1}, {"n1": 2000}):
        with pytest.raises(InputError):
            solve_exact(p=0.427, **EXAMPLE | too_much)
