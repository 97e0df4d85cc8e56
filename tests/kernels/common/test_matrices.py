"""Eliminations and iterations on small matrices, against answers that are known."""

import jax
import numpy as np
import pytest
from makespan.kernels.common import Schedule, absorb, fixed_point


@pytest.mark.parametrize(("size", "in_rounds"), [(6, True), (33, False), (34, True), (67, False)])
def test_absorb(size, in_rounds, x64):
    random = np.random.default_rng(size)
    within, leak, gains = (random.random((size, columns, 2)) for columns in (size, 1, 3))
    compiled = jax.jit(lambda *x: absorb(*x, schedule=Schedule(in_rounds)))
    times, gained = jax.device_get(compiled(within, leak, gains))
    for lane in range(2):
        rates = within[..., lane]
        expected = np.linalg.inv(np.diag(rates.sum(axis=1) + leak[:, 0, lane]) - rates)
        np.testing.assert_allclose(times[..., lane], expected, rtol=1e-11)
        np.testing.assert_allclose(gained[..., lane], expected @ gains[..., lane], rtol=1e-11)


def test_a_fixed_point_does_not_depend_on_other_lanes(x64, monkeypatch):
    monkeypatch.setenv("MAKESPAN_XLA_HINTS", "0")  # a routine this wide needs the hints of a sweep
    random = np.random.default_rng(0)
    target = random.dirichlet(np.ones(3), (12, 2000)).swapaxes(1, 2)
    kept = 1 - 10 ** random.uniform(-1.7, 0, (12, 1, 2000))  # of each row's distance, by a pass

    @jax.jit
    def solve(target, kept):
        start = 0 * target + 1 / 3
        return fixed_point(lambda x: target + kept * (x - target), start, start[:, :1], Schedule())

    found, _ = solve(target, kept)
    np.testing.assert_allclose(found, target, rtol=0, atol=1e-12)
    beside_a_slow_one, _ = solve(target, np.where(np.arange(2000) == 0, kept**0.1, kept))
    assert (beside_a_slow_one[..., 1:] == found[..., 1:]).all()
