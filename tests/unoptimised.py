"""Most of the tests' programs take far longer to compile than to run, so LLVM is told not to optimise them.

JAX traces the same kernels, and the results differ only by rounding. `--optimised` turns this off.
"""

import os
from dataclasses import replace

from makespan.kernels.common.xla import cpu_hints
from makespan.sweep.batching import Solver

# On a CPU's schedule, these kernels keep their effort. `.ci/run` tests the others with `--optimised` too.
ALWAYS_OPTIMISED = (
    "makespan.kernels.no_arrivals.solver",  # its bits are compared with those from other processes
    "makespan.kernels.deadlines",  # this and the rest would lose in running what they gain in compiling
    "makespan.kernels.needs_with_arrivals",
    "makespan.kernels.simulation",
)
EMITTERS = "xla_cpu_use_fusion_emitters"


def xla_flags():
    """For the programs that are given no hints. Two workers leave no core for compiling in parallel."""
    flags = ["--xla_backend_optimization_level=0", "--xla_cpu_parallel_codegen_split_count=1"]
    if EMITTERS in cpu_hints(0, large_products=False):
        flags.append(f"--{EMITTERS}=false")
    return flags


def keeps_effort(solver, kernel):
    is_for_a_cpu = solver.overview.tuning.has_short_loops
    return is_for_a_cpu and kernel.function.__module__.startswith(ALWAYS_OPTIMISED)


def install():
    """Call it before JAX starts."""
    os.environ["XLA_FLAGS"] = " ".join([*xla_flags(), *os.getenv("XLA_FLAGS", "").split()])
    run = Solver.run

    def run_unoptimised(solver, kernel, batches):
        effort = kernel.effort if keeps_effort(solver, kernel) else 0
        return run(solver, replace(kernel, effort=effort), batches)

    Solver.run = run_unoptimised
