"""Are intact results right? All are held against the theory, and a sample against a second method."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ...kernels.common import Phase, Status
from ...sweep.schema import MAKESPANS, Values, load_of, side_of_line
from ...sweep.solving import OneInstance, methods_for
from ...sweep.store import Store
from .report import Report


def _broken_laws(values: Values) -> dict[str, np.ndarray]:
    """The theorems' conclusions are expected at any stable load, so Condition 1 is not asked for."""
    solved, side, phase = values["status"] == Status.OK, side_of_line(values), values["phase"]
    best, slack = values["makespan"], 1 + 10 * values["error"].astype(float)

    def fails(rule: Phase, name: str) -> np.ndarray:
        other_phase = (phase != rule) & (phase != Phase.TIE)
        return solved & (other_phase | ~(values[name] <= best * slack))

    # For k = 1 or m = 2 the line is the boundary itself, and rounding decides a point's side.
    line_is_clear = (values["k"] > 1) & (values["m"] > 2) & (values["mu1"] > values["mu2"])
    above = (side > 0) | ((side == 0) & line_is_clear)
    below = (side < 0) & (values["k"] == 1)
    better_rule = np.minimum(values["makespan_q1"], values["makespan_q2"])
    beaten = ~(best <= better_rule * slack)
    has_run, unstable = values["status"] != Status.NOT_RUN, values["status"] == Status.UNSTABLE
    misjudged = has_run & (unstable != (load_of(values) >= 1))
    return {
        "Theorem 1 (Q1 priority is optimal above the line)": above & fails(Phase.Q1, "makespan_q1"),
        "Theorem 3 (Q2 priority is optimal below it for k = 1)": below & fails(Phase.Q2, "makespan_q2"),
        "The optimum is no worse than either rule": solved & beaten,
        "A system is unstable exactly when its load is 1 or more": misjudged,
    }


def _describe(given: Values) -> str:
    return ", ".join(f"{name}={value.item()!r}" for name, value in given.items())


def _solve_again(report: Report, given: Values, stored: Mapping[str, float]) -> None:
    second_opinion = next(method.second_opinion for method in methods_for(given) if method.second_opinion)
    opinion = second_opinion(OneInstance.of(given))
    if opinion is None:
        report.too_large += 1
        return
    report.solved_again += 1
    tolerance = max(10 * (opinion.error + stored["error"]), 1e-12)
    for name, expected in zip(MAKESPANS, opinion.makespans, strict=True):
        if not abs(stored[name] - expected) <= expected * tolerance:
            report.wrong.append(
                f"{name} is {stored[name]!r}, but a second method gives {expected!r}, at {_describe(given)}"
            )
    if stored["phase"] not in opinion.phases:
        report.wrong.append(f"a second method gives another phase at {_describe(given)}")


def check_results(store: Store, blocks: list[int], sample: int, seed: int | None, report: Report) -> None:
    """Add to `report` what is wrong in some sound blocks."""
    random = np.random.default_rng(seed)
    draws = Counter(random.choice(blocks, sample).tolist() if blocks else ())
    broken, examples = Counter[str](), dict[str, int]()
    for block in blocks:
        results, start = store.read_block(block, list(store.variables)), store.plan.span(block).start
        if results is None:
            continue
        report.checked += int(np.count_nonzero(results["status"]))
        values = store.spec.columns(store.plan.region(block)) | results
        for law, failures in _broken_laws(values).items():
            if failures.any():
                broken[law] += int(failures.sum())
                examples.setdefault(law, start + int(failures.argmax()))
        if draws[block]:
            solved = np.flatnonzero((results["status"] == Status.OK) & (load_of(values) < 1))
            for position in random.choice(solved, min(draws[block], solved.size), replace=False):
                stored = {name: column.flat[position].item() for name, column in results.items()}
                _solve_again(report, store.spec.at(np.array([start + position])), stored)
    for law, position in examples.items():
        first = _describe(store.spec.at(np.array([position])))
        report.wrong.append(f"{law}: fails at {broken[law]:,} points, first at {first}")
