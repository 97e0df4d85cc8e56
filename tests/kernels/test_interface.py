import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import EXAMPLE
from kernels_to_compile import KERNELS
from makespan.kernels import Status, solve_batch
from makespan.kernels.common import own_settings
from makespan.sweep import run, simulate, solve, solve_stage
from makespan.sweep.batching import solver

example = partial(solve_batch, k=2, m=3, n1=2, n2=2)


def test_works_under_jit_and_vmap(x64):
    p = jnp.array([0, 0.3, 0.427, 1])
    found = jax.jit(jax.vmap(lambda p: example(2.0, 1.0, p)))(p)
    expected = run(p=np.array(p), **EXAMPLE)
    for name, values in found._asdict().items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-6 if name == "error" else 1e-14)
        assert values.dtype == expected[name].dtype


def test_impossible_values_are_data(x64):
    found = example(np.array([2, 0, np.nan, 2]), 1.0, np.array([0.5, 0.5, 0.5, 1.2]))
    assert found.status.tolist() == [Status.OK, 0, 0, 0]
    assert np.isnan(found.makespan).tolist() == [False, True, True, True]


def test_rounded_inputs_are_refused():
    with pytest.raises(TypeError, match="64-bit mode"):
        example(2.0, 1.0, 0.5)
    with jax.enable_x64(True), pytest.raises(TypeError, match="p is float32"):
        example(2.0, 1.0, np.float32(0.5))


def test_global_settings_are_left_alone():
    before = dict(jax.config.values)
    solve(p=0.427, **EXAMPLE)
    assert jax.config.values == before
    assert jnp.ones(1).dtype == np.float32


def test_a_users_settings_change_no_result():
    system = {"mu1": 2, "p": 0.5, "k": 2, "m": 3, "n1": 2, "n2": 2}

    def results():
        return [
            simulate(**system, policy="q1", seed=2**40 + 1),
            run(**system, lam=[0, 9], runs=10, confidence=0.99).to_dict(),
            solve(**system).to_dict(),
            solve_stage(2, **system).to_dict(),
        ]

    theirs = {
        "jax_default_prng_impl": "rbg",
        "jax_threefry_partitionable": False,
        "jax_random_seed_offset": 7,
        "jax_debug_nans": True,
        "jax_debug_infs": True,
        "jax_disable_jit": True,
        "jax_transfer_guard": "disallow",
        "jax_default_matmul_precision": "BF16_BF16_F32",
    }
    expected, before = results(), {name: jax.config.values[name] for name in theirs}
    try:
        for name, value in theirs.items():
            jax.config.update(name, value)
        np.testing.assert_equal(results(), expected)
    finally:
        for name, value in before.items():
            jax.config.update(name, value)


def test_a_seed_gives_the_runs_that_it_always_has():
    assert simulate(mu1=2, p=0.5, k=2, m=3, n1=2, n2=2, policy="q1", seed=2**40 + 1)["mean"] == pytest.approx(
        2.5145323861610263, rel=1e-12
    )


def test_new_shapes_and_short_batches_compile_nothing():
    run(p=0.427, **EXAMPLE)
    compilations = []

    def listen(event, *_, **__):
        compilations.extend([event] * ("compile" in event))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        run(mu1="1:9:7", p="0:1:37", k="1..8", m="1..8", n1=[0, 7, 20], n2=[0, 20])
        assert not compilations
        jax.jit(lambda x: x + 1)(1)
        assert compilations
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_hints_to_xla_change_no_answer(monkeypatch):
    request = {"mu1": "1:9:7", "p": "0:1:99", "k": 3, "m": 4}
    tuned = run(**request)
    monkeypatch.setenv("MAKESPAN_XLA_HINTS", "0")
    monkeypatch.setattr(solver, "_programs", {})
    plain = run(**request)
    np.testing.assert_allclose(plain["makespan"], tuned["makespan"], rtol=1e-14)
    assert (plain["phase"] == tuned["phase"]).all()


@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel_lowers_for_cuda_without_the_host(name):
    kernel, arguments = KERNELS[name]
    leaves, structure = jax.tree.flatten(arguments)
    flat = jax.jit(lambda *leaves: jax.tree.leaves(kernel(*jax.tree.unflatten(structure, leaves))))
    with own_settings():
        text = flat.trace(*leaves).lower(lowering_platforms=("cuda",)).as_text()
    assert ("stablehlo.while" in text) == (name != "one instance, unrolled")
    assert all(target.startswith("cu") for target in re.findall(r"custom_call @(\w+)", text))
    assert not re.search(r"stablehlo\.(infeed|outfeed|send|recv)", text)
