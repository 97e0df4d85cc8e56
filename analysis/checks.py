"""`verify`: is a store intact, does it obey the theory, and does a second method agree with it?"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from ..kernels import Phase, Status
from ..kernels.scalar import solve_scalar, window_states
from ..kernels.sparse import Model, solve_states
from ..sweep import DamagedStoreError, InputError
from ..sweep.axes import parse_whole
from ..sweep.derived import side_of_line
from ..sweep.folder import Folder, Location
from ..sweep.limits import shape_of
from ..sweep.parameters import load_of
from ..sweep.provenance import METHOD
from ..sweep.runner import Options, run_blocks
from ..sweep.store import Store
from ..sweep.variables import MAKESPANS, VARIABLES
from ..sweep.work import Job

_MOST_SCALAR_STATES = 300_000
_MOST_SPARSE_STATES = 20_000
Values = Mapping[str, Any]


@dataclass
class Report:
    """What `verify` found. `damage` and `wrong` hold one sentence for each fault."""

    blocks: int = 0
    not_run: int = 0
    checked: int = 0
    solved_again: int = 0
    too_large: int = 0
    damage: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)
    wrong: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether all that has run is intact and right."""
        return not self.damage and not self.wrong


def _broken_laws(values: Values) -> Iterator[tuple[str, np.ndarray]]:
    """The theorems' conclusions are expected at any stable load, so Condition 1 is not asked for."""
    solved, side, phase = values["status"] == Status.OK, side_of_line(values), values["phase"]
    best, slack = values["makespan"], 1 + 10 * values["error"].astype(float)

    def fails(rule: Phase, name: str) -> np.ndarray:
        return solved & (((phase != rule) & (phase != Phase.TIE)) | ~(values[name] <= best * slack))

    # For k = 1 or m = 2 the line is the boundary itself, and rounding decides a point's side.
    above = (side > 0) | (
        (side == 0) & (values["k"] > 1) & (values["m"] > 2) & (values["mu1"] > values["mu2"])
    )
    yield "Theorem 1 (Q1 priority is optimal above the line)", above & fails(Phase.Q1, "makespan_q1")
    yield (
        "Theorem 3 (Q2 priority is optimal below it for k = 1)",
        (side < 0) & (values["k"] == 1) & fails(Phase.Q2, "makespan_q2"),
    )
    better_rule = np.minimum(values["makespan_q1"], values["makespan_q2"])
    yield "The optimum is no worse than either rule", solved & ~(best <= better_rule * slack)
    yield (
        "A system is unstable exactly when its load is 1 or more",
        (values["status"] == Status.UNSTABLE) != (load_of(values) >= 1),
    )


def _second_opinion(given: Values) -> tuple[list[float], float, set[Phase]] | None:
    """Another method's makespans, error and acceptable phases, unless it would take too long."""
    k, m, n1, n2 = shape = shape_of(given)
    load = float(load_of(given))
    if load == 0:
        if window_states(shape) > _MOST_SCALAR_STATES:
            return None
        with localcontext(prec=90):
            mu1, mu2, p = (Decimal(given[name]) for name in ("mu1", "mu2", "p"))
            exact = solve_scalar(mu1, mu2, p, shape, Decimal("1e-60"))
            # Within rounding of a boundary, the phase on either side of it is right, and so is a tie.
            nearby = (min(max(p + Decimal(step), Decimal(0)), Decimal(1)) for step in ("-1e-9", "1e-9"))
            phases = {
                exact.phase,
                *(
                    solve_scalar(mu1, mu2, q, shape._replace(n1=0, n2=0), Decimal("1e-60")).phase
                    for q in nearby
                ),
            }
        return [*map(float, exact[2:])], 0.0, phases | {Phase.TIE} if len(phases) > 1 else phases
    rows, width = max(n1, m) + 1, max(n2, m) + 1
    if (rows + 24) * (width + k + 48) > _MOST_SPARSE_STATES:
        return None
    model = Model(given["mu1"] / given["mu2"], given["p"], load, k, m)
    maps = [solve_states(model, rows, width, rule, 1e-9) for rule in (None, True, False)]
    gaps = maps[0].gap[np.arange(1, m + 1), np.arange(m, 0, -1)]
    error = max(found.error for found in maps)
    clear = np.abs(gaps).min() > (1e-6 + 1e3 * error) * max(1, model.rho) / (1 - load)
    phases = {Phase(int(Phase.Q1 * (gaps < 0).any() + Phase.Q2 * (gaps > 0).any()))} if clear else set(Phase)
    return [found.value[n1, n2] / given["mu2"] for found in maps], error + 1e-12 / (1 - load), phases


def _describe(given: Values) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in given.items())


def _instance(store: Store, position: int) -> dict[str, Any]:
    return {name: values.item() for name, values in store.spec.at(np.array([position])).items()}


def _solve_again(report: Report, given: Values, stored: Values) -> None:
    opinion = _second_opinion(given)
    if opinion is None:
        report.too_large += 1
        return
    report.solved_again += 1
    makespans, error, phases = opinion
    for name, expected in zip(MAKESPANS, makespans, strict=True):
        if not abs(stored[name] - expected) <= expected * max(10 * (error + stored["error"]), 1e-12):
            report.wrong.append(
                f"{name} is {stored[name]!r}, but a second method gives {float(expected)!r}, "
                f"at {_describe(given)}"
            )
    if stored["phase"] not in phases:
        report.wrong.append(f"a second method gives another phase at {_describe(given)}")


def _find_damage(store: Store) -> tuple[list[str], list[int], list[int]]:
    """The faults, the blocks that they are in, and the sound blocks."""
    faults, damaged, sound, finished = store.layout_faults(), list[int](), list[int](), store.was_completed()
    for block in range(len(store.plan)):
        found = store.block_faults(block)
        if found is None and finished:
            found = [store.lost_status(block)]
        if found is not None:
            faults += found
            (damaged if found else sound).append(block)
    return [*map(str, faults)], damaged, sound


def _check_results(store: Store, blocks: list[int], sample: int, seed: int | None, report: Report) -> None:
    random, broken, examples = np.random.default_rng(seed), Counter[str](), dict[str, int]()
    draws = Counter(random.choice(blocks, sample).tolist()) if blocks else Counter()
    for block in blocks:
        results, start = store.read_block(block, list(VARIABLES)), store.plan.span(block).start
        if results is None:  # another process has just withdrawn it
            continue
        report.checked += results["status"].size
        for law, failures in _broken_laws(store.spec.columns(store.plan.region(block)) | results):
            if failures.any():
                broken[law] += int(failures.sum())
                examples.setdefault(law, start + int(failures.argmax()))
        solved = np.flatnonzero(results["status"] == Status.OK) if draws[block] else np.zeros(0, int)
        for position in random.choice(solved, min(draws[block], solved.size), replace=False):
            stored = {name: values.flat[position].item() for name, values in results.items()}
            _solve_again(report, _instance(store, start + position), stored)
    for law, position in examples.items():
        report.wrong.append(
            f"{law}: fails at {broken[law]:,} points, first at {_describe(_instance(store, position))}"
        )


def verify(
    store: Location,
    *,
    repair: bool = False,
    sample: int = 20,
    seed: int | None = None,
    device: str = "auto",
    storage_options: Mapping[str, Any] | None = None,
) -> Report:
    """Check every chunk, check every result against the theory, and re-solve a random `sample`.

    `repair` recomputes what is damaged. Blocks that have not run yet are counted, and are no fault.
    """
    sample = parse_whole("sample", sample, 0, 100_000)
    seed = None if seed is None else parse_whole("seed", seed, 0, 2**53)
    opened = Store(Folder(store, storage_options))
    faults, damaged, sound = _find_damage(opened)
    report = Report(
        blocks=len(opened.plan), not_run=len(opened.plan) - len(damaged) - len(sound), damage=faults
    )
    try:
        spec = opened.spec
    except DamagedStoreError:  # without its coordinates, nothing more can be checked or repaired
        if repair:
            raise
        return report
    if repair and faults:
        if opened.attributes["method"] != METHOD:
            raise InputError(f"{store} was solved by another method: sweep again into a new store")
        opened.mend_layout(spec)
        run_blocks(Job(spec, opened.plan, opened), damaged, Options(device=device))
        opened.mark_if_complete()
        report.damage, _, sound = _find_damage(opened)
        report.repaired = [fault for fault in faults if fault not in report.damage]
    _check_results(opened, sound, sample, seed, report)
    return report
