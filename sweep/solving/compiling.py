"""Compile a kernel for one device. On the CPU, hints to XLA change the speed but not the recursion."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata

T = TypeVar("T")
Hints = dict[str, Any]  # JAX's own type for these leaves out the whole numbers that XLA takes
_CPU_OPTIONS: Hints = {"xla_cpu_prefer_vector_width": 512}
# Library fusions cannot be called from inside one routine.
_ONE_ROUTINE_OPTIONS: Hints = {"xla_cpu_experimental_ynn_fusion_type": ""}
_QUICK_OPTIONS: Hints = {"xla_cpu_use_fusion_emitters": False}


@cache
def _xla_knows(option: str, value: str | bool) -> bool:
    try:
        jax.jit(lambda: ()).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def compile_for(
    device: jax.Device, function: Callable[..., T], *example: object, small_steps: bool, effort: int = 1
) -> Callable[..., T]:
    """`function` compiled for arguments like `example`. `effort` is LLVM's optimisation level.

    With `small_steps`, the CPU gets all of its loops as one routine. Otherwise XLA's runtime dispatches
    each operation of each step, and that takes longer than a small step's arithmetic. Such a function
    must use every array that it is given: XLA aborts on one that it can drop.
    """

    def one_routine(*args: object) -> T:
        return set_xla_metadata(jax.jit(function)(*args), xla_cpu_small_call="true", inlineable="false")

    placed = jax.device_put(example, device)
    if device.platform != "cpu" or os.environ.get("MAKESPAN_XLA_HINTS") == "0":
        return jax.jit(function).lower(*placed).compile()
    optional = _ONE_ROUTINE_OPTIONS if small_steps else _QUICK_OPTIONS
    options: Hints = _CPU_OPTIONS | {"xla_backend_optimization_level": effort}
    options |= {name: value for name, value in optional.items() if _xla_knows(name, value)}
    try:
        return jax.jit(one_routine if small_steps else function).lower(*placed).compile(options)
    except jax.errors.JaxRuntimeError:  # another XLA may refuse a hint
        return jax.jit(function).lower(*placed).compile()
