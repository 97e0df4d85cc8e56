"""Compile a kernel for one device."""

from collections.abc import Callable
from typing import TypeVar

import jax

from ...kernels.common import compiled_for_cpu

T = TypeVar("T")


def compile_for(
    device: jax.Device,
    function: Callable[..., T],
    *example: object,
    effort: int = 1,
    large_products: bool = False,
    once_traced: Callable[[], object] = lambda: None,
) -> Callable[..., T]:
    """`function` compiled for arguments like `example`. `effort` is LLVM's optimisation level.

    `once_traced` is called when Python's part is over, and XLA's leaves the interpreter free.
    """
    lowered = jax.jit(function).lower(*jax.device_put(example, device))
    once_traced()
    if device.platform == "cpu":
        return compiled_for_cpu(lowered, effort, large_products)
    return lowered.compile()
