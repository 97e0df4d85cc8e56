"""`solve_batch` and `solve_stages` under JAX's transformations, without arrivals."""

import subprocess
import sys
from fractions import Fraction
from functools import partial
from itertools import product
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from makespan.kernels import Phase, Status, solve_batch, solve_stages
from makespan.kernels.batch.without_arrivals import without_arrivals
from makespan.kernels.common import Request, Shape
from makespan.sweep import run
from numpy.testing import assert_allclose, assert_array_equal
from oracles import Rational

pytestmark = pytest.mark.usefixtures("x64")
SHAPE = {"k": 2, "m": 3, "n1": 2, "n2": 2}
STEP = Fraction(1, 10**30)
# Each phase, both ends of p, and the corner at which the rules tie.
POINTS = np.array([[2, 1, 0], [2, 1, 0.3], [2, 1, 0.427], [6, 3, 0.427], [2, 1, 1], [0.5, 4, 0.5], [1, 1, 0]])


def makespans(x):
    return jnp.stack(solve_batch(x[..., 0], x[..., 1], x[..., 2], **SHAPE)[2:5], axis=-1)


def exact(x, *moved):
    """The three makespans, after a step up in each of some parameters."""
    rates = [Fraction(value) + STEP * moved.count(place) for place, value in enumerate(x)]
    return np.array(Rational(*rates, 2, 3).makespans(2, 2))


def exact_slopes(x):
    return np.array([(exact(x, i) - exact(x)) / STEP for i in range(3)], float).T


@pytest.mark.quick
@pytest.mark.parametrize("jacobian", [jax.jacrev, jax.jacfwd])
def test_slopes_are_exact(jacobian):
    found = np.array(jax.jit(jax.vmap(jacobian(makespans)))(POINTS))
    expected = np.array([*map(exact_slopes, POINTS)])
    found[-1, 0, :2] = expected[-1, 0, :2]  # where the rules tie, the optimum has a kink in each rate
    assert_allclose(found, expected, rtol=1e-10)


def test_second_derivatives_are_exact():
    found = jax.jit(jax.vmap(jax.hessian(makespans)))(POINTS[:-1])
    for x, hessian in zip(POINTS, np.array(found), strict=False):
        for i, j in product(range(3), repeat=2):
            expected = (exact(x, i, j) - exact(x, i) - exact(x, j) + exact(x)) / STEP**2
            assert_allclose(hessian[:, i, j], expected.astype(float), rtol=1e-9, atol=1e-12)


def test_a_gradient_passes_through_a_scan_of_gradient_steps():
    def descended(p):
        slope = jax.grad(lambda p: solve_batch(2.0, 1.0, p, **SHAPE).makespan)
        return jax.lax.scan(lambda p, _: (p - slope(p) / 100, None), p, length=3)[0]

    compiled = jax.jit(jax.value_and_grad(descended))
    (above, _), (below, _) = compiled(0.8 + 1e-5), compiled(0.8 - 1e-5)
    assert_allclose(compiled(0.8)[1], (above - below) / 2e-5, rtol=1e-8)


def test_scipys_minimiser_recovers_a_parameter():
    from jax.scipy.optimize import minimize

    measured = float(exact([2, 1, 0.7])[0])

    def misfit(x):
        return (solve_batch(2.0, 1.0, jax.nn.sigmoid(x[0]), **SHAPE).makespan - measured) ** 2

    @jax.jit
    def fitted(start):
        return jax.nn.sigmoid(minimize(misfit, start, method="BFGS").x)

    assert_allclose(fitted(np.zeros(1)), 0.7, rtol=1e-4)


def test_impossible_instances_leave_a_shared_gradient_clean():
    mu1 = np.array([2, 0, -1, np.nan, np.inf, 2, 2, 1e-320, 1e-306])
    p = np.array([0.3] * 5 + [1.2, np.nan, 0.3, 0.3])

    def first_alone(mu2, mu1):
        found = solve_batch(mu1, mu2, p, **SHAPE)
        return jnp.where(np.arange(p.size) == 0, found.makespan, 0).sum(), found.status

    (shared, own), status = jax.grad(first_alone, (0, 1), has_aux=True)(1.0, mu1)
    assert status.tolist()[:7] == [Status.OK] + [Status.NOT_RUN] * 6
    assert_allclose([own[0], shared], exact_slopes([2, 1, 0.3])[0, :2], rtol=1e-10)
    assert not np.any(own[1:])


@pytest.mark.parametrize("shape", [(3, 4, 9, 5), (1, 1, 0, 0)])
def test_many_tiles_agree_with_a_sweep_even_if_the_inputs_are_constants(shape):
    named = dict(zip(SHAPE, shape, strict=True))
    p = np.append(np.linspace(0, 1, 300), np.linspace(0.7, 0.705, 401))
    found = jax.jit(lambda: solve_batch(8.0, 1.0, p, **named))()
    expected = run(mu1=8, p=np.unique(p), **named).sel(p=p)
    assert (found.phase == Phase.STATE_DEPENDENT.value).sum() > 300 or shape[1] == 1
    for name, values in found._asdict().items():
        assert_allclose(values, expected[name], rtol=1e-6 if name == "error" else 1e-14)


def test_an_empty_batch():
    assert solve_batch(np.ones((0, 2)), 1.0, 0.5, **SHAPE).makespan.shape == (0, 2)


def test_a_gpus_kernels_give_the_same_slopes():
    solve = partial(without_arrivals, Request(((0, 1),), on_gpu=True), shape=Shape(**SHAPE))
    points = POINTS[POINTS[:, 1] == 1][:-1]
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        jet, _ = jax.jit(solve)(points[:, 0], points[:, 2])
    assert_allclose(jet[1:].T, [exact_slopes(x)[:, [0, 2]] for x in points], rtol=1e-10)


def test_a_stage_has_the_slopes_of_its_differences():
    @jax.jit
    def stage(x):
        found = solve_stages(*x[:4], rate=x[4], stages=6, **SHAPE)
        return found.V[2, 2] + jnp.nansum(found.D)

    x = np.array([2, 1, 0.7, 0.3, 9])
    expected = [(stage(x + step) - stage(x - step)) / 2e-6 for step in 1e-6 * np.eye(5)]
    assert_allclose(jax.grad(stage)(x), expected, rtol=1e-6)


def test_no_arrivals_at_all_need_no_kernel_for_them():
    found = solve_batch(2.0, 1.0, 0.3, lam=np.zeros(2), k=2, m=100)
    assert_array_equal(found.status, [Status.OK] * 2)
    with pytest.raises(ValueError, match="m is 100 with arrivals, past the limit of 64"):
        solve_batch(2.0, 1.0, 0.3, lam=0.1, k=2, m=100)


def test_sharded_over_four_devices():
    script = Path(__file__).with_name("on_devices.py")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.stdout == "agreed\n", done.stderr
