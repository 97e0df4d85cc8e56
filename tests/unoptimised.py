"""Most of the tests' programs take far longer to compile than to run, so LLVM is told not to optimise them.

What JAX traces and XLA fuses is the same, and the results differ only by rounding. `--optimised` turns
this off.
"""

import os
from dataclasses import replace

from makespan.kernels.common.xla import cpu_hints
from makespan.sweep.batching import Solver

# On a CPU's schedule, these keep their effort. The tests run them for long, or compare their bits with
# those from another process.
KEPT = (
    "makespan.kernels.simulation",
    "makespan.kernels.deadlines",
    "makespan.kernels.no_arrivals.solver",
)
EMITTERS = "xla_cpu_use_fusion_emitters"


def xla_flags():
    """For the programs that are given no hints. Two workers leave no core for a parallel compilation."""
    flags = ["--xla_backend_optimization_level=0", "--xla_cpu_parallel_codegen_split_count=1"]
    if EMITTERS in cpu_hints(0, large_products=False):
        flags.append(f"--{EMITTERS}=false")
    return flags


def install():
    """Before JAX starts."""
    os.environ["XLA_FLAGS"] = " ".join([*xla_flags(), os.environ.get("XLA_FLAGS", "")]).strip()
    run = Solver.run

    def run_unoptimised(solver, kernel, batches):
        is_kept = solver.overview.tuning.has_short_loops and kernel.function.__module__.startswith(KEPT)
        return run(solver, kernel if is_kept else replace(kernel, effort=0), batches)

    Solver.run = run_unoptimised
