"""Kernels that mix whole, real and complex arrays, whatever the caller's own code has chosen for JAX."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def mixes_types(kernel: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(kernel)
    def call(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            return kernel(*positional, **named)

    return call
