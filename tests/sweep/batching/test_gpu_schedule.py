"""A GPU's programs and batches against the oracles: on a GPU if there is one, and else on the CPU."""

from collections import Counter
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import (
    MAKESPANS,
    assert_all_exact,
    assert_chances_right,
    assert_same_bits,
    random_needs,
    random_table,
)
from makespan import analysis, sweep
from makespan.sweep import open_sweep
from makespan.sweep.batching import Overview, Solver
from makespan.sweep.inputs import build_spec
from makespan.sweep.problems.no_arrivals import vmapped
from oracles import mmm_emptying_time, truncated_values, values_with_needs


@pytest.fixture
def device(monkeypatch):
    monkeypatch.setenv("MAKESPAN_SCHEDULE", "gpu")
    return "gpu" if jax.default_backend() == "gpu" else "cpu"


@pytest.fixture
def run(device):
    return partial(sweep.run, device=device)


@pytest.fixture
def calls(monkeypatch):
    start, seen = Solver._start, []
    monkeypatch.setattr(Solver, "_start", lambda *given: seen.append(given[2]) or start(*given))
    return seen


@pytest.mark.parametrize("most_k", [4, 12])
def test_unlike_shapes_share_a_batch(run, calls, most_k):
    assert_all_exact(run(points=random_table(60, k=most_k, m=6, start=5)))
    assert len(calls) == (1 if most_k < 8 else 2)


def test_the_band_and_many_starts(run):
    found = run(mu1=2, p=[0.25, 0.427734375], k=2, m=3, n1="0..5", n2="0..4")
    assert (found["phase_from_start"] == 3).any()
    assert_all_exact(found)


def test_ties_and_boundaries(run, device):
    assert (run(mu1=20, p=0.95, k=3, m=[1, 2])["phase"] == 4).all()
    edges = analysis.boundaries(mu1=2, k=2, m=3, n1=2, n2=2, from_start=True, device=device)
    assert (edges["p_lower"].item(), edges["p_upper"].item()) == pytest.approx(
        ((13 - 33**0.5) / 17, 3 / 7), abs=1e-13
    )


@pytest.fixture
def kernels(monkeypatch):
    """Each batch's kernel, its static arguments, and its instances."""
    start, seen = Solver._start, []

    def record(solver, kernel, batch):
        seen.append((kernel.function.__name__, kernel.static, batch.filled))
        return start(solver, kernel, batch)

    monkeypatch.setattr(Solver, "_start", record)
    return seen


def served_by(kernels, name):
    """The instances that a kernel solved, by the shape that it was compiled for."""
    counts = Counter()
    for function, static, filled in kernels:
        if function == name:
            counts[static[0]] += filled
    return counts


def test_a_phase_diagram_is_vmapped_and_only_its_band_pays_for_the_optimum(
    run, kernels, monkeypatch, tmp_path
):
    grid = {"mu1": "1:10:160", "p": "0:1:160", "k": [1, 2], "m": 3, "n1": 4, "n2": 3}
    found = run(**grid, store=tmp_path / "s")
    in_band = (found["phase_from_start"] == 3).sum().item()
    assert served_by(kernels, "solve_each") == {(1, 3, 4, 3): 160**2, (2, 3, 4, 3): 160**2}
    assert served_by(kernels, "optimise_each") == {(2, 3, 4, 3): in_band}
    assert not served_by(kernels, "solve_fronts")
    assert analysis.verify(tmp_path / "s").ok

    for part in ("2/3", "1/3", "3/3"):
        parts = run(**grid, store=tmp_path / "parts", block_size=700, part=part)
    assert_same_bits(parts, found)

    monkeypatch.delenv("MAKESPAN_SCHEDULE")
    on_cpu = sweep.run(**grid, device="cpu")
    for name in ("phase", "phase_from_start", "status"):
        np.testing.assert_array_equal(found[name], on_cpu[name])
    for name in MAKESPANS:
        np.testing.assert_allclose(found[name], on_cpu[name], rtol=1e-14)
    np.testing.assert_allclose(found["error"], on_cpu["error"], rtol=1e-6)


def test_a_table_vmaps_its_common_shape_and_leaves_the_rest_to_the_wavefront(run, kernels, monkeypatch):
    monkeypatch.setattr(vmapped, "_FEWEST_ALIKE", 30)
    table = random_table(60, k=4, m=6, start=5)
    table.loc[::2, ["k", "m", "n1", "n2"]] = 2, 3, 2, 2
    table.loc[:5, ["mu1", "p", "k", "m"]] = 2, 0.427734375, 2, 3  # in the band, with either kernel
    found = run(points=table)
    assert_all_exact(found)
    assert served_by(kernels, "solve_each") == {(2, 3, 2, 2): 30}
    assert served_by(kernels, "solve_fronts").total() == 30
    assert (found["phase_from_start"][:6] == 3).sum() > 3


@pytest.mark.parametrize(
    ("changes", "shapes"),
    [
        ({}, 1),
        ({"p": "0:1:16"}, 0),
        ({"k": [1, 2, 4], "m": [3, 8]}, 6),
        ({"k": "1..8", "m": "1..8"}, 0),
        ({"k": "1..8", "m": "1..8", "p": "0:1:1000000", "n1": 60}, 64),
        ({"n1": "0..99", "n2": "0..99"}, 0),
    ],
)
def test_many_shapes_are_compiled_only_if_each_repays_it(changes, shapes):
    spec = build_spec(None, None, {"mu1": "1:10:512", "p": "0:1:512", "k": 3, "m": 4} | changes)
    assert len(vmapped._common_shapes(Overview(spec))) == shapes


def test_arrivals(run):
    table = pd.DataFrame(
        {"p": [0.25, 0.79, 0.95, 0], "m": [2, 3, 3, 3], "n1": [9, 3, 0, 200], "n2": [1, 12, 30, 0]}
    )
    found = run(points=table, mu1=8, k=3, lam=0.5)
    assert found["phase"].values.tolist() == [2, 3, 1, 2]
    for row in found.to_dataframe()[:3].itertuples():
        for name, rule in zip(MAKESPANS, (None, "q1", "q2"), strict=True):
            expected = truncated_values(8, 1, row.p, 3, row.m, 0.5, rule)[row.n1, row.n2]
            assert getattr(row, name) == pytest.approx(expected, rel=10 * row.error + 1e-11)
    assert found["makespan"][3].item() == pytest.approx(mmm_emptying_time(0.5, 8, 3, 200), rel=1e-12)


GRID = {"mu1": "1:8:30", "p": "0:1:40", "k": 3, "m": 4, "n1": 6, "n2": 6}


def test_a_batch_spans_blocks_and_parts_change_no_bit(run, calls, tmp_path):
    whole = run(**GRID, store=tmp_path / "a", block_size=40)
    assert [(batch.filled, batch.places < 1.1 * 1200) for batch in calls] == [(1200, True)]
    for part in ("1/3", "2/3", "3/3"):
        run(**GRID, store=tmp_path / "b", block_size=40, part=part)
    assert_same_bits(open_sweep(tmp_path / "b"), whole)


def test_a_batch_that_runs_out_of_memory_is_split(run, monkeypatch):
    expected, start, widths = run(**GRID), Solver._start, []

    def small_device(solver, kernel, batch):
        widths.append(batch.places)
        if batch.places > room:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
        return start(solver, kernel, batch)

    monkeypatch.setattr(Solver, "_start", small_device)
    room = 400
    assert_same_bits(run(**GRID), expected)
    assert widths == [1216, 608, 304, 304, 304, 304]
    room = 0
    with pytest.raises(MemoryError):
        run(**GRID)


def test_deadlines(run):
    system = {"mu1": [1.5, 4], "p": [0.2, 0.6], "k": 2, "m": 3, "n1": [1, 3], "n2": 2}
    assert_chances_right(run(**system, deadline=[1, 4], confidence=0.9))
    # With four lanes, it shares a program with the test of arrivals.
    with_arrivals = run(mu1=[3, 3.1, 3.2, 3.3], p=0.4, k=2, m=3, n1=2, n2=2, lam=0.3, deadline=2)
    assert_chances_right(with_arrivals.sel(mu1=[3]))


def test_a_gain_with_more_turns_kept_than_a_step_needs(run):
    found = run(mu1=[2.5], p=0.4, k=9, m=3, n1=4, n2=2, deadline=6)
    assert_chances_right(found)
    assert found["on_time"] > max(found["on_time_q1"], found["on_time_q2"]) + 1e-4


def test_lanes_with_deadlines_do_not_depend_on_each_other(run, tmp_path):
    grid = {
        "mu1": "1:8:8",
        "p": "0:1:8",
        "k": 2,
        "m": 3,
        "n1": 3,
        "n2": 2,
        "deadline": [2, 7],
        "confidence": 0.9,
    }
    whole = run(**grid)
    for part in ("1/2", "2/2"):
        parts = run(**grid, store=tmp_path / "s", block_size=16, part=part)
    assert_same_bits(parts, whole)
    assert_chances_right(whole.isel(mu1=[1, 7], p=[3]))


def test_needs(run):
    assert_all_exact(run(points=random_needs(80, start=4)))
    system = {"mu1": [1, 2], "p": 0.5, "k": 2, "m": 7, "need1": 2, "need2": 3}
    assert_all_exact(run(**system, n1="0..3", n2="0..2"))
    assert_chances_right(run(**system, n1=3, n2=2, deadline=4))


def test_needs_with_arrivals(run):
    table = pd.DataFrame(
        {"p": [0.2, 0.6, 0.9], "m": [7, 7, 8], "need1": [2, 3, 3], "need2": [3, 1, 2], "n1": [3, 9, 0]}
    )
    found = run(points=table, mu1=2, k=2, n2=2, lam=0.3)
    for row in found.to_dataframe().itertuples():
        for name, rule in zip(MAKESPANS, (None, "q1", "q2"), strict=True):
            expected = values_with_needs(2, row.p, 2, row.m, row.need1, row.need2, 0.3, rule)[row.n1, 2]
            assert getattr(row, name) == pytest.approx(expected, rel=row.error + 1e-9)
