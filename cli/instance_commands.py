"""`solve` and `simulate`: one instance."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

from .. import sweep
from ..sweep import InputError
from . import options
from .output import check_picture_path, print_fields, print_json, save_picture

_VERDICTS = {
    "q1": "Q1 priority (g*) is optimal in every state.",
    "q2": "Q2 priority is optimal in every state.",
    "state_dependent": "The optimal policy depends on the state: neither priority rule is always optimal.",
    "tie": "Both priority rules are optimal: they tie.",
    "undefined": "The system is unstable: work arrives at least as fast as the machines can do it.",
}
_FROM_START = {
    "q1": "Q1 priority is optimal",
    "q2": "Q2 priority is optimal",
    "tie": "the two rules tie",
}
_MAP_ROWS, _MAP_COLUMNS = 13, 31
_MAP_KEY = ("no choice", "Q1 first", "Q2 first", "gap too small to tell", "either")
_MAP_MARKS = ".12?="


def _number(value: Any) -> str:
    if not isinstance(value, Fraction):
        return f"{value:.10g}"
    # Decimal prints integers of any length, where `str` refuses long ones.
    return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}".removesuffix("/1")


def _coverage(given: dict[str, Any]) -> str:
    from ..sweep.derived import meets_assumptions, side_of_line

    line = f"p = 1 - mu2/mu1 = {1 - given['mu2'] / given['mu1']:.6g}"
    if not meets_assumptions(given):
        broken = "m >= 2" if given["m"] < 2 else "a load below 1 even at p = 1 (Condition 1)"
        return f"Not covered by the paper, which assumes {broken}."
    if side_of_line(given) >= 0:
        return f"Covered by the paper's Theorem 1: p is on or above the line {line}."
    if given["k"] == 1:
        return f"Covered by the paper's Theorem 3: k = 1, and p is below the line {line}."
    return f"Not covered by the paper: k > 1 below the line {line} is its open case."


def _print_policy(one: Any) -> None:
    from ..analysis.policy import actions

    chosen = actions(one.isel(x1=slice(_MAP_ROWS), x2=slice(_MAP_COLUMNS)))
    key = ", ".join(f"{_MAP_MARKS[code]} {_MAP_KEY[code]}" for code in sorted(set(chosen.ravel())))
    print(f"\nPolicy{' near the origin' if chosen.shape != one['g1'].shape else ''} ({key}):")
    for x1 in reversed(range(len(chosen))):
        marks = " ".join(_MAP_MARKS[code] for code in chosen[x1])
        print(f"{'x1' if x1 == len(chosen) - 1 else '':2} {x1:2} | {marks}")
    print(f"{'x2':>5}   {''.join(f'{x2:<10}' for x2 in range(0, chosen.shape[1], 5)).rstrip()}")


def _print_answer(answer: dict[str, Any], given: dict[str, Any]) -> None:
    print(_VERDICTS[answer["phase"]])
    if answer["phase_from_start"] != answer["phase"]:
        print(f"In the states that this start leads to, {_FROM_START[answer['phase_from_start']]}.")
    print(_coverage(given), end="\n\n")
    best = answer["makespan"]
    fields = [(f"Least expected makespan from ({given['n1']}, {given['n2']})", _number(best))]
    for rule in ("1", "2"):
        cost = answer[f"makespan_q{rule}"]
        extra = "" if cost == best else f"  (+{100 * float(cost / best - 1):.3g}%)"
        fields.append((f"Under Q{rule} priority", _number(cost) + extra))
    if answer["load"]:
        fields.append(("Load", f"{answer['load']:.6g}  (lam = {answer['lam']:.6g})"))
    if answer["status"] != "unstable" and not isinstance(best, Fraction):
        missed = "  (not converged: this misses tol)" if answer["status"] == "not_converged" else ""
        fields.append(("Relative error", f"{answer['error']:.1e}{missed}"))
    print_fields(fields)


def _report_answer(one: Any, exact: Any, as_json: bool) -> None:
    from ..sweep.derived import DERIVED
    from ..sweep.variables import VARIABLES

    given = {name: values.item() for name, values in one.coords.items() if values.ndim == 0}
    answer = {name: one[name].item() for name in VARIABLES} | (
        {} if exact is None else exact._asdict() | {"error": 0}
    )
    answer |= {
        name: variable.code_names[answer[name]] for name, variable in VARIABLES.items() if variable.codes
    }
    answer |= {name: DERIVED[name].compute(given).item() for name in ("lam", "load", "covered")}
    if as_json:
        print_json(given | {name: _number(x) if isinstance(x, Fraction) else x for name, x in answer.items()})
        return
    _print_answer(answer, given)
    if answer["status"] != "unstable":
        _print_policy(one)


def _report_stage(stage: Any, as_json: bool) -> None:
    import numpy as np

    n, start = stage.attrs["stages"], (int(stage["n1"]), int(stage["n2"]))
    if as_json:
        print_json(stage.attrs | {name: stage[name].values.tolist() for name in stage.data_vars})
        return
    print(f"Stage {n} of the paper's uniformized iteration, at rate R = {stage.attrs['rate']:.10g}.\n")
    fields = [(f"V_{n}{start}", _number(stage["V"].values[start]))]
    for name, hypothesis in (("D", "H1"), ("F", "H2"), ("G", "H3")):
        values = stage[name].values
        if np.isfinite(values).any():
            x1, x2 = np.unravel_index(np.nanargmax(values), values.shape)
            holds = (
                "holds"
                if values[x1, x2] <= 1e-14 * n * (1 if name == "D" else 1 / stage.attrs["rate"])
                else "fails"
            )
            fields.append(
                (
                    f"Largest {name}_{n}",
                    f"{values[x1, x2] + 0:.6g} at ({x1}, {x2}), so {hypothesis} {holds} in this window",
                )
            )
    print_fields(fields)
    _print_policy(stage)


@click.command()
@options.parameters("NUMBER")
@click.option("--exact", is_flag=True, help="Solve in rational arithmetic and print fractions.")
@click.option("--stages", metavar="N", help="Run N stages of the paper's own iteration instead.")
@click.option("--plot", "picture", type=Path, metavar="FILE", help="Draw the policy as PNG, PDF or SVG.")
@options.as_json
@options.device
def solve(
    exact: bool, stages: str | None, picture: Path | None, as_json: bool, device: str, **parameters: Any
) -> None:
    """Solve one instance, and explain the answer.

    \b
    Example:
      makespan solve --mu1 2 --p 0.427 --k 2 --m 3 --n1 2 --n2 2
    """
    if exact and stages is not None:
        raise InputError("choose --exact or --stages, not both")
    if picture:
        check_picture_path(picture)
    if stages is not None:
        one = sweep.solve_stage(stages, device=device, **parameters)  # type: ignore[arg-type]
        _report_stage(one, as_json)
    else:
        from ..sweep.single import solve_variables
        from ..sweep.spec import single_spec

        fractions = sweep.solve_exact(**parameters) if exact else None
        if as_json and not picture:  # the maps are not printed, and can cost far more than the answer
            one = solve_variables(single_spec(parameters), device)
        else:
            one = sweep.solve(device=device, **parameters)
        _report_answer(one, fractions, as_json)
    if picture:
        from ..analysis import policy_map

        save_picture(policy_map(one), picture)


@click.command()
@options.parameters("NUMBER")
@click.option(
    "--policy",
    type=click.Choice(["optimal", "q1", "q2"]),
    default="optimal",
    show_default=True,
    help="Who gets the machines.",
)
@click.option(
    "--runs", metavar="N", default="10000", show_default=True, help="How many times to run the system."
)
@click.option(
    "--seed", metavar="S", default="0", show_default=True, help="The same seed gives the same runs."
)
@options.as_json
@options.device
def simulate(as_json: bool, **request: Any) -> None:
    """Run the real system many times under a policy.

    \b
    Example:
      makespan simulate --mu1 2 --p 0.3 --k 2 --m 3 --load 0.6 --policy q2 --runs 100000
    """
    found = sweep.simulate(**request)
    if as_json:
        print_json(found)
        return
    fields = [(name, str(found[name])) for name in ("policy", "runs", "seed")]
    fields += [("mean", f"{found['mean']:.6g}"), ("stderr", f"{found['stderr']:.2g}")]
    print_fields(
        [*fields, *((f"{level:.0%} quantile", f"{x:.6g}") for level, x in found["quantiles"].items())]
    )
