import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

import jax

from . import arrivals, explorer, gpu_plan, growth, open_problems, real_gpu, release, scale, standard

SECTIONS = {
    "standard": standard.against_peers,
    "band": standard.inside_the_band,
    "arrivals": arrivals.against_storm,
    "deadlines": open_problems.deadlines,
    "needs": open_problems.needs,
    "explorer": explorer.against_run,
    "sweeps": release.sweeps,
    "commands": release.commands,
    "overheads": standard.overheads,
    "estimates": release.estimates,
    "growth": growth.with_size,
    "cold": scale.cold_start,
    "scale": scale.large_stores,
    "gpu": real_gpu.against_one_core,
}


def _machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    processor, count = next(names, platform.machine()), len(os.sched_getaffinity(0))
    return f"{processor}, {count} cores, Python {platform.python_version()}, jax {version('jax')}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Check that the answers agree, then time them side by side.")
    parser.add_argument(
        "sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all but gpu), or gpu-plan"
    )
    parser.add_argument("--json", action="store_true", help="print gpu-plan as JSON")
    arguments = parser.parse_args()
    chosen = arguments.sections or [name for name in SECTIONS if name != "gpu"]
    if "gpu" not in chosen:
        jax.config.update("jax_platforms", "cpu")
    if chosen == ["gpu-plan"]:
        gpu_plan.print_plans(arguments.json)
        return
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"cannot run {unknown.pop()} here: see --help")
    jax.devices()  # XLA sizes its thread pool now, before any section holds the process to one core
    print(f"{_machine()}\n\n| measure | result | times |\n|---|---|---|")
    for name in chosen:
        for row in SECTIONS[name]():
            print(f"| {' | '.join(row)} |", flush=True)


main()
