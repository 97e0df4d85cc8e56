"""Compile a kernel for one device. On the CPU, hints to XLA change the speed but not the recursion."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import jax

from ...kernels.common import hints_are_on

T = TypeVar("T")
Hints = dict[str, Any]  # JAX's own type for these leaves out the whole numbers that XLA takes
_CPU_HINTS: Hints = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_use_fusion_emitters": False,  # the older emitters compile sooner
    "xla_cpu_experimental_ynn_fusion_type": "",  # library fusions cannot be called from inside one routine
    # Our own threads already fill the cores, and short sums gain nothing from being cut up.
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
}
# XLA's newer library multiplies sooner than its older one, but only outside a routine.
_FOR_LARGE_PRODUCTS: Hints = {"xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"}


@cache
def _known_hints(large_products: bool) -> Hints:
    nothing = jax.jit(lambda: ()).lower()

    def is_known(hints: Hints) -> bool:
        with suppress(jax.errors.JaxRuntimeError):
            return bool(nothing.compile(hints))
        return False

    def known(hints: Hints) -> Hints:
        return hints if is_known(hints) else {name: x for name, x in hints.items() if is_known({name: x})}

    return known(_CPU_HINTS) | (known(_FOR_LARGE_PRODUCTS) if large_products else {})


def compile_for(
    device: jax.Device,
    function: Callable[..., T],
    *example: object,
    effort: int,
    large_products: bool,
    once_traced: Callable[[], object],
) -> Callable[..., T]:
    """`function` compiled for arguments like `example`. `effort` is LLVM's optimisation level.

    `once_traced` is called when Python's part is over, and XLA's leaves the interpreter free.
    """
    lowered = jax.jit(function).lower(*jax.device_put(example, device))
    once_traced()
    if device.platform == "cpu" and hints_are_on():
        with suppress(jax.errors.JaxRuntimeError):  # another XLA may refuse a hint
            hints: Hints = {**_known_hints(large_products), "xla_backend_optimization_level": effort}
            return lowered.compile(hints)
    return lowered.compile()
