"""A hint to XLA's CPU compiler, which changes the speed but not the recursion."""

import os
from collections.abc import Callable
from functools import wraps
from typing import TypeVar, cast

import jax
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

Function = TypeVar("Function", bound=Callable)


def hints_are_on() -> bool:
    return os.environ.get("MAKESPAN_XLA_HINTS") != "0"


def one_routine(function: Function) -> Function:
    """On the CPU, compile a function of arrays on its own, with all of its loops as one routine.

    Otherwise XLA's runtime dispatches each operation of each step, which takes longer than a small step's
    arithmetic, and its compiler repeats the work around a function inside the function's own loops. The
    function must use every array that it is given: XLA aborts on one that it can drop, and it drops a
    single number that is a constant.
    """
    plain = jax.jit(function)

    def hinted(*arguments: object) -> object:
        return set_xla_metadata(plain(*arguments), xla_cpu_small_call="true", inlineable="false")

    @wraps(function)
    def call(*arguments: object) -> object:
        if not hints_are_on():
            return plain(*arguments)
        return lax.platform_dependent(*arguments, cpu=hinted, default=plain)

    return cast(Function, call)
