"""Simulated results must agree with each other, come out the same again, and match a plain event loop."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...kernels.common import Status
from ...sweep.batching import Overview, Solver
from ...sweep.devices import local_devices
from ...sweep.engine import seconds_each, solve_into
from ...sweep.problems.simulated import phase_of, runs_that_differ
from ...sweep.schema import (
    FINISH_BY,
    MAKESPANS,
    ON_TIME,
    PHASES,
    VARIABLES,
    Spec,
    Values,
    empty_results,
    instances_of,
)
from .report import Report

_MOST_SECONDS = 10
_ROUNDING = 1e-6
_MOST_THAT_DIFFER = 0.1


def broken_simulated_laws(values: Values) -> dict[str, np.ndarray]:
    solved, laws = values["status"] == Status.OK, {}
    for (name, *rules), better in ((MAKESPANS, np.minimum), (ON_TIME, np.maximum), (FINISH_BY, np.minimum)):
        if name in values:
            laws[f"{name} is the better rule's"] = solved & (
                values[name] != better(*(values[x] for x in rules))
            )
    with np.errstate(invalid="ignore"):  # unstable instances have no say
        ahead = phase_of(values["makespan_q1"], values["makespan_q2"], values["difference_stderr"])
    return laws | {
        f"{name} is the rule that is clearly ahead": solved & (values[name] != ahead) for name in PHASES
    }


def simulate_again(report: Report, one: Spec, stored: Mapping[str, float]) -> Iterator[str]:
    """What is wrong with an instance."""
    assert one.simulation
    instances, solver = instances_of(one.values), Solver.on(local_devices("cpu")[0], Overview(one))
    is_affordable = seconds_each(solver.overview) <= _MOST_SECONDS
    differing = runs_that_differ(instances, one.simulation, solver) if is_affordable else None
    report.too_large += differing is None
    report.solved_again += differing is not None
    if differing and differing > _MOST_THAT_DIFFER:
        yield f"a plain event loop gives other makespans in {differing:.0%} of the first runs"
    if is_affordable:
        again = empty_results({name: VARIABLES[name] for name in stored}, 1)
        solve_into(again, instances, solver)
        for name, (value,) in again.items():
            if not np.isclose(
                stored[name], value, _ROUNDING, 1e-12 * stored["makespan"] * name.endswith("stderr")
            ):
                yield f"{name} is {stored[name]!r}, but the same runs give {value.item()!r}"
