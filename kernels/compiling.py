"""Compile a kernel for one device. On the CPU, hints to XLA change the speed but not the recursion."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata

_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
# Library fusions cannot be called from inside one routine.
_ONE_ROUTINE_OPTIONS: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": ""}
_QUICK_OPTIONS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}


@cache
def _xla_knows(option: str, value: Any) -> bool:
    try:
        jax.jit(lambda: ()).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def compile_for(
    device: Any, function: Callable[..., Any], *example: Any, small_steps: bool, effort: int = 1
) -> Any:
    """`function` compiled for arguments like `example`. `effort` is LLVM's optimisation level.

    With `small_steps`, the CPU gets all of its loops as one routine. Otherwise XLA's runtime dispatches
    each operation of each step, and that takes longer than a small step's arithmetic. Such a function
    must use every array that it is given: XLA aborts on one that it can drop.
    """

    def one_routine(*args: Any) -> Any:
        return set_xla_metadata(jax.jit(function)(*args), xla_cpu_small_call="true", inlineable="false")

    placed = jax.device_put(example, device)
    if device.platform != "cpu" or os.environ.get("MAKESPAN_XLA_HINTS") == "0":
        return jax.jit(function).lower(*placed).compile()
    optional = _ONE_ROUTINE_OPTIONS if small_steps else _QUICK_OPTIONS
    options: dict[str, Any] = _CPU_OPTIONS | {"xla_backend_optimization_level": effort}
    options |= {name: value for name, value in optional.items() if _xla_knows(name, value)}
    try:
        return jax.jit(one_routine if small_steps else function).lower(*placed).compile(options)
    except jax.errors.JaxRuntimeError:  # another XLA may refuse a hint
        return jax.jit(function).lower(*placed).compile()
