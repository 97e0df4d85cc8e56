"""How time grows with n1, k and m, up to ten times the standard sweep's."""

from collections.abc import Iterator
from functools import partial

from makespan.kernels.common import Shape, window_states

from .sizes import axis, sized
from .standard import SHAPE, band_sweep, run
from .timing import Finding, best_seconds, cores

FACTORS = (1, 2, 5, 10)


def with_size() -> Iterator[Finding]:
    for region in ("outside", "inside"):
        for name in ("n1", "k", "m"):
            shapes = {str(factor): SHAPE | {name: SHAPE[name] * factor} for factor in FACTORS}
            sweeps = {
                factor: band_sweep(sized(2**14, 2**7), **shape)
                if region == "inside"
                else {"mu1": axis("0.5:1", 256), "p": axis("0:1", 256), **shape}
                for factor, shape in shapes.items()
            }
            assert all(
                ((run(**sweep)["phase"] == 3) == (region == "inside")).all() for sweep in sweeps.values()
            )
            with cores(1):
                seconds = best_seconds({factor: partial(run, **sweep) for factor, sweep in sweeps.items()}, 4)
            states = [window_states(Shape(**shape)) for shape in shapes.values()]
            times = ", ".join(f"{time / seconds['1']:.1f}×" for time in [*seconds.values()][1:])
            growth = f"states grow {', '.join(f'{count / states[0]:.1f}×' for count in states[1:])}"
            yield (
                f"{region} the band, {name} × 2, 5, 10",
                f"{times} the time",
                growth if region == "inside" else "",
            )
