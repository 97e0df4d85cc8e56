"""Each hint must still change the program that XLA makes, in the way that we count on."""

import re
from itertools import count
from typing import NamedTuple
from uuid import uuid4

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from makespan.kernels.common import one_routine
from makespan.kernels.common.xla import compiled_for_cpu, cpu_hints
from makespan.sweep.devices import usable_cores

SQUARE = np.ones((512, 512))
HINTS = cpu_hints(2, large_products=False)


def stepping(x):
    return lax.fori_loop(0, x[0, 0].astype(int), lambda _, x: x * x + 1, x)


def elementwise(x):
    return jnp.sin(x) * x + 1


def row_sums(x):
    return x.sum(axis=1)


def squared(x):
    return x @ x


class Program(NamedTuple):
    """What XLA makes of a function. It has a module of LLVM's for each kernel or group of kernels."""

    hlo: str
    modules: list[str]

    @property
    def llvm(self):
        return "".join(self.modules)


def lowered(function):
    def fresh(x):
        return function(x)

    fresh.__name__ = f"f{uuid4().hex}"  # a program from JAX's cache is not compiled, so nothing is dumped
    with jax.enable_x64(True):
        return jax.jit(fresh).lower(jax.device_put(SQUARE, jax.devices("cpu")[0]))


@pytest.fixture
def made(tmp_path):
    folders = (tmp_path / str(number) for number in count())

    def compile_with(function, hints):
        folder = next(folders)
        compiled = lowered(function).compile(
            hints | {"xla_dump_to": str(folder), "xla_dump_emitter_re": "llvm"}
        )
        modules = [path.read_text() for path in folder.glob("*ir-with-opt.ll")]
        return Program(compiled.as_text(), modules)

    return compile_with


def without(name):
    return {other: value for other, value in HINTS.items() if other != name}


@pytest.mark.parametrize("large_products", [False, True])
def test_no_hint_is_refused(made, large_products):
    """Nothing more shows here of the hints on Eigen's threads and on the scheduler."""
    assert made(elementwise, cpu_hints(2, large_products)).modules


def test_a_hint_that_is_refused_leaves_the_others(monkeypatch):
    monkeypatch.setattr(
        "makespan.kernels.common.xla.cpu_hints", lambda *_: HINTS | {"xla_no_such_option": True}
    )
    assert "ynn" not in compiled_for_cpu(lowered(squared), 2, large_products=False).as_text()


def test_a_routine_has_its_loop_in_one_kernel(made):
    assert len(made(one_routine(stepping), HINTS).modules) == 1 < len(made(stepping, HINTS).modules)


def test_effort_decides_whether_loops_are_vectorised(made):
    def is_vectorised(effort):
        return bool(re.search(r"<\d+ x double>", made(one_routine(stepping), cpu_hints(effort, False)).llvm))

    assert (is_vectorised(0), is_vectorised(3)) == (False, True)


def test_vectors_may_be_wide(made):
    def widths(hints):
        return set(re.findall(r'"prefer-vector-width"="(\d+)"', made(elementwise, hints).llvm))

    assert widths(HINTS) == {"512"}
    assert "256" in widths(without("xla_cpu_prefer_vector_width"))


def test_only_large_products_go_to_the_library(made):
    assert "ynn" not in made(squared, HINTS).hlo
    assert "ynn" in made(squared, cpu_hints(2, large_products=True)).hlo


def test_sums_are_not_cut_up(made):
    assert "reduce-window" not in made(row_sums, HINTS).hlo
    assert "reduce-window" in made(row_sums, without("xla_disable_hlo_passes")).hlo


@pytest.mark.skipif(usable_cores() == 1, reason="XLA has no second core to share work with")
def test_work_is_not_shared_among_threads(made):
    sign = '"outer_dimension_partitions":["'
    assert sign not in made(elementwise, HINTS).hlo
    assert sign in made(elementwise, without("xla_disable_hlo_passes")).hlo


@pytest.mark.skipif("xla_cpu_use_fusion_emitters" not in HINTS, reason="this XLA has only the newer emitters")
def test_the_older_emitters_are_used(made):
    sign = "fusion_kernel_module"
    assert sign not in made(elementwise, HINTS).llvm
    assert sign in made(elementwise, HINTS | {"xla_cpu_use_fusion_emitters": True}).llvm
