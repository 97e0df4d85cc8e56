"""`demo`: the paper's example, then a sweep and its phase diagram."""

import time
from pathlib import Path

import click

from ..sweep.schema import notice
from .output import save_picture


@click.command()
@click.option(
    "-o",
    "--output",
    type=Path,
    default="makespan-demo",
    metavar="DIR",
    show_default=True,
    help="Where to write.",
)
def demo(output: Path) -> None:
    """Reproduce the paper's example, and draw a phase diagram.

    The example is its 3.1, and the diagram is of a sweep of 1.5 million instances.

    \b
    Example:
      makespan demo -o makespan-demo
    """
    from ..analysis.boundary import boundaries
    from ..analysis.plots import phase_diagram
    from ..sweep.running import run

    edges = boundaries(mu1=2, k=2, m=3, n1=2, n2=2, from_start=True)
    print("Example 3.1 (mu1 = 2 mu2, k = 2, m = 3, start (2, 2))")
    print(f"{'':30}computed      paper")
    print(f"  Q2 priority up to p         {edges['p_lower'].item():.10f}  0.4267")
    print(f"  Q1 priority (g*) from p     {edges['p_upper'].item():.10f}  0.4285")
    print("  In between, the optimal policy depends on the state.", flush=True)

    notice("Sweeping mu1, p, k and m...")
    started, store = time.perf_counter(), output / "sweep.zarr"
    dataset = run(mu1="1:10:512", p="0:1:512", k=[1, 2, 4], m=[3, 8], store=store)
    print(
        f"\n{store} holds {dataset['status'].size:,} instances, after {time.perf_counter() - started:.1f} s.",
        flush=True,
    )
    save_picture(phase_diagram(dataset, x="p", y="mu1", col="k", row="m"), output / "phases.png")
