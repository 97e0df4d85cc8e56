"""One instance's answer in words: the rule and the time first, and then what stands behind them."""

from __future__ import annotations

from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ..sweep.instance import Preview, actions, endless_rules, misfit_text
from ..sweep.schema import (
    CDFS,
    LAM_MAXES,
    Spec,
    Values,
    figure,
    has_unequal_needs,
    is_contested,
    jobs_at_once,
    meets_assumptions,
    percentage,
    side_of_line,
)
from .output import default_fields, print_fields

if TYPE_CHECKING:
    import xarray as xr

Answer = dict[str, Any]  # JSON's fields: numbers, fractions and names
_VERDICTS = {
    "q1": "Q1 priority (g*) is optimal in every state.",
    "q2": "Q2 priority is optimal in every state.",
    "state_dependent": "The optimal policy depends on the state: neither priority rule is always optimal.",
    "tie": "Both priority rules are optimal: they tie.",
    "undefined": "The system is unstable: work arrives at least as fast as the machines can do it.",
}
_WITHIN_TOL = {
    "q1": "Q1 priority is optimal from this start.",
    "q2": "Q2 priority is optimal from this start.",
    "tie": "Both priority rules are optimal from this start: they tie.",
}
_NEVER = "never finishes"
_FROM_START = {"q1": "Q1 priority is optimal", "q2": "Q2 priority is optimal", "tie": "the two rules tie"}
_MAP_MARKS = {
    ".": "no choice", "1": "Q1 first", "2": "Q2 first", "?": "gap too small to tell", "=": "either",
    "*": "neither rule's allocation",
}  # fmt: skip
_TIMES_SHOWN, _STATES_SHOWN = 8, 10
_HYPOTHESES = {"D": "H1", "F": "H2", "G": "H3"}


def number_text(value: float | Fraction) -> str:
    if not isinstance(value, Fraction):
        return f"{value:.10g}"
    # Decimal prints integers of any length, where `str` refuses long ones.
    return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}".removesuffix("/1")


def _timed_fields(answer: Answer, endless: Collection[str]) -> list[tuple[str, str]]:
    fields = []
    if "deadline" in answer:
        best = answer["on_time"]
        fields.append((f"Best chance of being empty by {figure(answer['deadline'], 10)}", f"{best:.6f}"))
        for rule in ("1", "2"):
            chance = answer[f"on_time_q{rule}"]
            loss = f"  (-{best - chance:.2g})" if best - chance > answer["on_time_error"] else ""
            fields.append(
                (f"Under Q{rule} priority", _NEVER if f"q{rule}" in endless else f"{chance:.6f}{loss}")
            )
        fields.append(("Error", f"{answer['on_time_error']:.1e}"))
    if "confidence" in answer:
        best = answer["finish_by"]
        fields.append((f"Earliest deadline met with {percentage(answer['confidence'], 10)}", figure(best, 6)))
        for rule in ("1", "2"):
            time = answer[f"finish_by_q{rule}"]
            is_later = time > best * (1 + answer["finish_by_error"])
            text = figure(time, 6) + (f"  (+{100 * (time / best - 1):.2g}%)" if is_later else "")
            fields.append((f"Under Q{rule} priority", _NEVER if f"q{rule}" in endless else text))
        fields.append(("Relative error", f"{answer['finish_by_error']:.1e}"))
    return fields


def print_by_time(one: xr.Dataset) -> None:
    """The distribution functions at a few times, and how the choice at a few states changes with time."""
    shown = np.flatnonzero((one["cdf"] > 1e-3) & (one[list(CDFS)].to_dataarray().min("variable") < 0.9995))
    if shown.size:
        print(f"\n{'Empty by':>10}  {'at best':>8}  {'Q1 first':>8}  {'Q2 first':>8}")
        for place in shown[:: -(-shown.size // _TIMES_SHOWN)]:
            print(
                f"{one['time'].values[place]:10.5g}",
                *(f"{one[name].values[place]:8.6f}".replace("nan", "  -") for name in CDFS),
                sep="  ",
            )
    chosen = actions(one, "g1_by_time")[1::2]
    x1, x2 = np.nonzero(chosen.any(axis=0))
    nearest = np.lexsort((x1, x1 + x2))[:_STATES_SHOWN]
    if nearest.size:
        chosen, marks = chosen[:, x1[nearest], x2[nearest]].T, list(_MAP_MARKS)
        longest = one["time_left"].values[-1]
        print(f"\nPolicy for the best chance, as the time left grows to {longest:.6g} ({_key(chosen)}):")
        for place, codes in zip(nearest, chosen, strict=True):
            print(f"{f'({x1[place]}, {x2[place]})':>10} | {' '.join(marks[code] for code in codes)}")


def _key(codes: np.ndarray) -> str:
    marks = list(_MAP_MARKS)
    return ", ".join(f"{marks[code]} {_MAP_MARKS[marks[code]]}" for code in sorted(set(codes.flat)))


def _coverage(values: Values) -> str:
    line = f"p = 1 - mu2/mu1 = {1 - values['mu2'] / values['mu1']:.6g}"
    if has_unequal_needs(values):
        return "The answer is computed directly. The paper leaves jobs that need several machines open."
    if not meets_assumptions(values):
        broken = "m >= 2" if jobs_at_once(values) < 2 else "a load below 1 even at p = 1 (Condition 1)"
        return f"The answer is computed directly, and does not rest on the paper, which assumes {broken}."
    if side_of_line(values) >= 0:
        return f"The paper's Theorem 1 covers this case too: p is on or above the line {line}."
    if values["k"] == 1:
        return f"The paper's Theorem 3 covers this case too: k = 1, and p is below the line {line}."
    return f"The answer is computed directly. It is in the paper's open case: k > 1 below the line {line}."


def print_policy(preview: Preview, title: str = "Policy") -> None:
    marks, (rows, width) = list(_MAP_MARKS), preview.actions.shape
    print(f"\n{title}{' near the origin' if preview.is_cut else ''} ({_key(preview.actions)}):")
    for x1 in reversed(range(rows)):
        label = "x1" if x1 == rows - 1 else ""
        print(f"{label:2} {x1:2} | {' '.join(marks[code] for code in preview.actions[x1])}")
    ticks = "".join(f"{x2:<10}" for x2 in range(0, width, 5))
    print(f"{'x2':>5}   {ticks.rstrip()}")


def print_answer(answer: Answer, spec: Spec) -> None:
    best, stable = answer["makespan"], answer["status"] != "unstable"
    verdict = _VERDICTS[answer["phase"]]
    if cause := misfit_text(spec.values):
        verdict = f"The system is unstable: {cause}."
    elif is_contested(spec.values):
        verdict = _WITHIN_TOL.get(answer["phase"], verdict)
    elif has_unequal_needs(spec.values):
        verdict = verdict.replace("in every state", "in every state that this start leads to")
    print(verdict)
    for cause_of_it in (endless := endless_rules(spec.values)).values():
        print(f"{cause_of_it}. Under that rule the queues grow without end.")
    if answer["phase_from_start"] != answer["phase"]:
        print(f"In the states that this start leads to, {_FROM_START[answer['phase_from_start']]}.")
    fields = [(f"Least expected makespan from ({answer['n1']}, {answer['n2']})", number_text(best))]
    for rule in ("1", "2"):
        cost = answer[f"makespan_q{rule}"]
        extra = "" if cost == best else f"  (+{100 * float(cost / best - 1):.3g}%)"
        fields.append(
            (f"Under Q{rule} priority", _NEVER if stable and cost == np.inf else number_text(cost) + extra)
        )
    if answer["load"] and not cause:
        fields.append(("Load", f"{figure(answer['load'], 6, beside=[1])}  (lam = {answer['lam']:.6g})"))
    if "lam_max" in answer and not cause:
        limits = (figure(answer[name], 6, beside=[answer["lam"]]) for name in LAM_MAXES)
        fields.append(
            ("Stable for lam below", "{} at best, {} under Q1 priority, {} under Q2 priority".format(*limits))
        )
    if stable and not isinstance(best, Fraction):
        missed = (
            "" if answer["error"] <= spec.tol or not answer["load"] else "  (not converged: this misses tol)"
        )
        fields.append(("Relative error", f"{answer['error']:.1e}{missed}"))
    print_fields([*fields, *default_fields(spec, "Defaults used")])
    if not cause:
        print(f"\n{_coverage(spec.values)}")
    if stable and (timed := _timed_fields(answer, endless)):
        print()
        print_fields(
            timed + [("Status", "not converged: an error is too large")] * (answer["status"] != "ok")
        )


def print_stage(stage: xr.Dataset, spec: Spec) -> None:
    n, rate, start = stage.attrs["stages"], stage.attrs["rate"], (int(stage["n1"]), int(stage["n2"]))
    print(f"Stage {n} of the paper's uniformized iteration, at rate R = {rate:.10g}.\n")
    fields = [(f"V_{n}{start}", number_text(stage["V"].values[start]))]
    for name, hypothesis in _HYPOTHESES.items():
        values = stage[name].values
        if np.isfinite(values).any():
            x1, x2 = np.unravel_index(np.nanargmax(values), values.shape)
            largest = values[x1, x2] + 0  # adding zero turns −0 into 0
            rounding = 1e-14 * n * (1 if name == "D" else 1 / rate)
            verdict = "holds" if largest <= rounding else "fails"
            fields.append(
                (
                    f"Largest {name}_{n}",
                    f"{largest:.6g} at ({x1}, {x2}), so {hypothesis} {verdict} in this window",
                )
            )
    print_fields([*fields, *default_fields(spec, "Defaults used")])
