"""The kernel of one instance under `vmap`, against rational arithmetic, with its loops in each form."""

from fractions import Fraction

import jax
import numpy as np
import pytest
from makespan.analysis import boundaries
from makespan.kernels import Phase
from makespan.kernels.common import Instances, Shape
from makespan.kernels.no_arrivals import unrolling
from makespan.kernels.no_arrivals.answers import with_optimum
from makespan.kernels.no_arrivals.instance import least_makespan, phase_and_rules
from makespan.sweep.devices import compile_for
from oracles import Rational

# Limits that send even a small shape through each form: a piece, a chain, and the most with no loop.
LOOPS = {
    "unrolled": (350, 1600, 2500),
    "in pieces": (40, 1600, 2500),
    "a loop over rows": (100, 250, 0),
    "a loop along each row": (50, 0, 0),
}


@pytest.fixture
def solved(x64, monkeypatch):
    def solve(loops, shape, rates):
        for name, limit in zip(
            ("_IN_A_PIECE", "_MOST_IN_A_CHAIN", "_MOST_IN_PIECES"), LOOPS[loops], strict=True
        ):
            monkeypatch.setattr(unrolling, name, limit)

        def of_rates(mu1, mu2, p):
            one = Instances(mu1, mu2, p, load=0, need1=1, need2=1, **shape._asdict())
            return with_optimum(phase_and_rules(one), least_makespan(one))

        columns = np.array(rates, float).T
        program = compile_for(jax.devices()[0], jax.vmap(of_rates), *columns, effort=0)
        return jax.device_get(program(*columns))

    return solve


def assert_exact(found, shape, rates):
    k, m, n1, n2 = shape
    for lane, (mu1, mu2, p) in enumerate(rates):
        oracle = Rational(mu1, mu2, p, k, m)
        makespans = found.makespan[lane], found.makespan_q1[lane], found.makespan_q2[lane]
        for makespan, exact in zip(makespans, oracle.makespans(n1, n2), strict=True):
            assert abs(Fraction(makespan) - exact) <= exact * Fraction(float(found.error[lane]))
        assert found.phase[lane] == oracle.phase(m + 2, 3)
        assert found.phase_from_start[lane] == oracle.phase(n1, n2)
    assert (found.error < 1e-12).all()


def assorted_rates(count=20):
    random = np.random.default_rng(0)
    dyadic = zip(*random.integers(1, 80, (2, count)) / 8, random.integers(0, 65, count) / 64, strict=True)
    return [*dyadic, (1e-6, 1, 0.5), (1e9, 1, 0.5), (3, 1, 0), (3, 1, 1), (1, 1, 0)]


def beside_the_boundaries(k, m):
    rates = []
    for mu1 in (1.5, 7.25, 1e4):
        edges = boundaries(mu1=mu1, k=k, m=m)
        rates += [
            (mu1, 1, edges[name].item() + step) for name in ("p_lower", "p_upper") for step in (-1e-9, 1e-9)
        ]
    return rates


@pytest.mark.parametrize("loops", LOOPS)
def test_each_form_of_loop_is_exact_a_billionth_from_each_boundary(solved, loops):
    shape = Shape(k=2, m=4, n1=7, n2=3)
    rates = beside_the_boundaries(shape.k, shape.m) + assorted_rates()
    found = solved(loops, shape, rates)
    assert found.phase[:12].tolist() == [Phase.Q2, Phase.STATE_DEPENDENT, Phase.STATE_DEPENDENT, Phase.Q1] * 3
    assert_exact(found, shape, rates)


@pytest.mark.parametrize("loops", ["unrolled", "a loop along each row"])
@pytest.mark.parametrize(
    "shape", [(2, 3, 0, 0), (1, 1, 3, 2), (3, 2, 0, 5), (5, 2, 4, 0), (1, 5, 2, 1)], ids=str
)
def test_empty_queues_one_machine_and_spare_machines(solved, loops, shape):
    rates = assorted_rates(6)
    assert_exact(solved(loops, Shape(*shape), rates), shape, rates)


@pytest.mark.parametrize("loops", ["unrolled", "a loop over rows"])
@pytest.mark.parametrize(("k", "m"), [(1, 7), (3, 2)])
@pytest.mark.quick
def test_the_line_is_a_tie_though_its_rates_are_rounded(solved, loops, k, m):
    pairs = np.random.default_rng(0).integers(1, 200, (200, 2)).tolist()
    rates = [((slow + extra) / 10, slow / 10, extra / (slow + extra)) for slow, extra in pairs]
    off_the_line = [(mu1, mu2, p + step) for mu1, mu2, p in rates for step in (-1e-9, 1e-9)]
    found = solved(loops, Shape(k, m, 2, 2), rates + off_the_line)
    assert found.phase.tolist() == [Phase.TIE] * 200 + [Phase.Q2, Phase.Q1] * 200
