"""Array helpers shared by the kernels: precision checks, and rows of instances."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike


class Shape(NamedTuple):
    """The whole-number parameters. They are traced, so changing them compiles nothing."""

    k: Any
    m: Any
    n1: Any
    n2: Any


def as_float64(**inputs: ArrayLike) -> list[Array]:
    """The inputs broadcast together, refusing any that JAX has rounded or would round."""
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise TypeError(
            "makespan.kernels needs 64-bit mode: call it inside `with jax.enable_x64(True):`, "
            "or set jax_enable_x64"
        )
    arrays = {name: jnp.asarray(value) for name, value in inputs.items()}
    for name, array in arrays.items():
        if jnp.issubdtype(array.dtype, jnp.inexact) and array.dtype != np.float64:
            raise TypeError(f"{name} is {array.dtype}, so it is already rounded: pass float64")
    shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    return [jnp.broadcast_to(real(array), shape) for array in arrays.values()]


def static_shape(k: int, m: int, n1: int, n2: int) -> Shape:
    """A shape from a caller's own whole numbers."""
    for name, value, least in (("k", k, 1), ("m", m, 1), ("n1", n1, 0), ("n2", n2, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise ValueError(f"{name} must be a static whole number of {least} or more, not {value!r}")
    return Shape(int(k), int(m), int(n1), int(n2))


def real(value: ArrayLike) -> Array:
    return jnp.asarray(value, jnp.float64)


def at(rows: Array, index: Any) -> Array:
    return lax.dynamic_index_in_dim(rows, index, 0, keepdims=False, allow_negative_indices=False)


def put(rows: Array, index: Any, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(rows, value, index, 0, allow_negative_indices=False)
