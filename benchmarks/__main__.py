import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

import jax

from . import arrivals, growth, scale, standard

SECTIONS = {
    "standard": standard.against_peers,
    "band": standard.inside_the_band,
    "overheads": standard.overheads,
    "arrivals": arrivals.against_storm,
    "growth": growth.with_size,
    "cold": scale.cold_start,
    "scale": scale.large_stores,
    "gpu": standard.on_the_gpu,
}


def main() -> None:
    jax.devices()  # XLA sizes its thread pool now, before any section holds the process to one core
    parser = argparse.ArgumentParser(description="Check that the answers agree, then time them side by side.")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all but gpu)")
    chosen = parser.parse_args().sections or [name for name in SECTIONS if name != "gpu"]
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()}")
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    processor = next(
        (line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine()
    )
    print(
        f"{processor}, {len(os.sched_getaffinity(0))} cores, "
        f"Python {platform.python_version()}, jax {version('jax')}\n"
    )
    print("| measure | result | times |\n|---|---|---|")
    for name in chosen:
        for row in SECTIONS[name]():
            print(f"| {' | '.join(row)} |", flush=True)


main()
