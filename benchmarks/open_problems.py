"""Deadlines, plans, and jobs that need several machines."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from makespan.analysis import least_machines
from makespan.sweep import run
from numpy.testing import assert_allclose

from .sizes import sized
from .sweeps import DEADLINES, NEEDS, STANDARD
from .timing import MAKESPANS, Finding, best_seconds, cores, faster, flat, slower

_PLAN = {"mu1": 5, "mu2": "2/3", "p": 0.1, "k": 6, "n1": sized(500, 20), "n2": 0, "deadline": 40}
_solve = partial(run, progress=False, threads=1)


def _shape(request: dict) -> tuple[int, ...]:
    return tuple(request[name] for name in ("k", "m", "n1", "n2"))


def _against_runge_kutta() -> Iterator[Finding]:
    from . import loops

    found = _solve(**DEADLINES)
    loop = partial(loops.runge_kutta_loop, *flat(found, "mu1", "p"), _shape(DEADLINES), 17.0)
    exact = loop(8.0)
    assert_allclose(flat(found, "on_time", "on_time_q1", "on_time_q2"), exact, atol=1e-6, rtol=0)
    # The loop gets the longest step with which it meets the same 1e-6, and has no error estimate to pay for.
    steps = next(steps for steps in (1.0, 1.25, 1.5, 2.0, 3.0) if np.abs(loop(steps) - exact).max() <= 1e-6)
    rivals = {
        "ours": partial(_solve, **DEADLINES),
        "axis": partial(_solve, **DEADLINES | {"deadline": "0.17:17:100"}),
        "loop": partial(loop, steps),
    }
    each = {name: seconds / found["status"].size for name, seconds in best_seconds(rivals, rounds=3).items()}
    yield faster(
        f"deadline 17 against a plain numba Runge–Kutta loop, h·R = {1 / steps:.2g}",
        each["ours"],
        each["loop"],
    )
    yield slower("100 deadlines against the largest alone, on that grid", each["axis"], each["ours"])


def deadlines() -> Iterator[Finding]:
    with cores(1):
        yield from _against_runge_kutta()
        one = STANDARD | {"mu1": 2, "p": 0.5}
        best = best_seconds({x: partial(_solve, **one, deadline=x) for x in ("0.17:17:100", "17")})
        yield slower("the same for one system", *best.values())
        machines = least_machines(**_PLAN, confidence=0.95)["machines"].item()
        rivals = {
            "plan": partial(least_machines, **_PLAN, confidence=0.95),
            "run": partial(_solve, **_PLAN, m=machines),
        }
        yield slower(
            f"a plan from (500, 0) against one run at its {machines} machines",
            *best_seconds(rivals, rounds=2).values(),
        )


def needs() -> Iterator[Finding]:
    from . import loops

    with cores(1):
        found = _solve(**NEEDS)
        loop = partial(
            loops.allocations_loop, *flat(found, "mu1", "p"), _shape(NEEDS), NEEDS["need1"], NEEDS["need2"]
        )
        assert_allclose(flat(found, *MAKESPANS), loop(), rtol=1e-12)
        rivals = {
            "ours": partial(_solve, **NEEDS),
            "loop": loop,
            "many": partial(_solve, **NEEDS | {"m": 47}),
        }
        each = {
            name: seconds / found["status"].size for name, seconds in best_seconds(rivals, rounds=4).items()
        }
        yield faster("needs 2 and 3 on 11 machines against a plain numba loop", each["ours"], each["loop"])
        yield slower("the same on 47 machines, with four times the allocations", each["many"], each["ours"])
        rivals = {
            "equal": partial(_solve, **STANDARD | {"m": 13, "need1": 3, "need2": 3}),
            "none": partial(_solve, **STANDARD),
        }
        yield slower(
            "equal needs against the standard sweep that they amount to", *best_seconds(rivals).values()
        )
