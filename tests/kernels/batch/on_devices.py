"""Run by test_transformations.py on four CPU devices, since JAX fixes their number when it starts."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from makespan.kernels import solve_batch, solve_stages
from numpy.testing import assert_allclose

jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_enable_x64", True)
GRID = np.array([0, 0.2, 0.427, 0.428, 0.6, 0.8, 1, 1.5]).reshape(4, 2)


def makespans(mu1, p):
    return solve_batch(mu1, 1.0, p, k=2, m=3, n1=2, n2=2).makespan


def total(mu1, p):
    found = makespans(mu1, p)
    return jnp.where(jnp.isfinite(found), found, 0).sum()


def same(found, expected):
    jax.tree.map(partial(assert_allclose, rtol=1e-12), found, expected)


def run_apart(function, *arguments):
    """No device may fetch the others' instances."""
    compiled = jax.jit(function).lower(*arguments).compile()
    assert "all-gather" not in compiled.as_text()
    return compiled(*arguments)


def sharded(kind):
    mesh = jax.make_mesh((2, 2), ("x", "y"), (kind, kind))
    return jax.device_put(GRID, NamedSharding(mesh, P("x", "y")))


with_slopes = jax.value_and_grad(lambda *x: (total(*x), makespans(*x)), (0, 1), has_aux=True)
(_, values), slopes = jax.device_get(jax.jit(with_slopes)(2.0, GRID))

p = sharded(AxisType.Auto)
same(
    run_apart(makespans, 2.0, jax.device_put(GRID.ravel(), NamedSharding(p.sharding.mesh, P(("x", "y"))))),
    values.ravel(),
)
p = sharded(AxisType.Explicit)
same(run_apart(jax.vmap(jax.vmap(makespans, (None, 0)), (None, 1), 1), 2.0, p), values)
with jax.set_mesh(p.sharding.mesh):
    same(jax.jit(jax.grad(total, (0, 1)))(2.0, p), slopes)

mesh = jax.make_mesh((4,), ("x",))
p = jax.device_put(GRID, NamedSharding(mesh, P("x")))
on_each = partial(jax.shard_map, mesh=mesh, in_specs=(P(), P("x")))
with jax.set_mesh(mesh):
    summed = on_each(lambda mu1, p: jax.lax.psum(total(mu1, p), "x"), out_specs=P())
    same(jax.jit(jax.grad(summed, (0, 1)))(2.0, p), slopes)

    def stage(p):
        return solve_stages(2.0, 1.0, p, k=2, m=3, n1=2, n2=2, stages=5).V

    sharded_stages = jax.jit(stage)(p)
same(sharded_stages, jax.jit(stage)(GRID))
print("agreed")
