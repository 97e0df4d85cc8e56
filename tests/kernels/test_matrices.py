"""Eliminations against a plain inverse: state by state, and by panels with some states left over."""

import jax
import numpy as np
import pytest
from makespan.kernels.common import Schedule, absorb


@pytest.mark.parametrize(("size", "in_rounds"), [(6, True), (33, False), (34, True), (67, False)])
def test_absorb(size, in_rounds, x64):
    random = np.random.default_rng(size)
    within, leak, gains = (random.random((size, columns, 2)) for columns in (size, 1, 3))
    times, gained = jax.jit(lambda *x: absorb(*x, schedule=Schedule(in_rounds)))(within, leak, gains)
    for lane in range(2):
        rates = within[..., lane]
        expected = np.linalg.inv(np.diag(rates.sum(axis=1) + leak[:, 0, lane]) - rates)
        np.testing.assert_allclose(times[..., lane], expected, rtol=1e-11)
        np.testing.assert_allclose(gained[..., lane], expected @ gains[..., lane], rtol=1e-11)
