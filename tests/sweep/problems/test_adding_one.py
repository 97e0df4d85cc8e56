"""Add a problem to a copy of the source, in just the steps that docs/architecture.md lists."""

import io
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from oracles import rule_allocation

HERE, ROOT = Path(__file__).parent, Path(__file__).parents[3]
EDITS = {
    "sweep/problems/__init__.py": ("PROBLEMS = [", "from . import survival\nPROBLEMS = [survival.PROBLEM,"),
    "sweep/schema/parameters.py": (
        "    for parameter in (\n",
        "    for parameter in (\n"
        'Parameter("hazard", "rate of breakdowns", "h", 1e-9, 1e9, optional=True, question=True),\n',
    ),
    "sweep/schema/variables.py": (
        '        Variable("status"',
        'Variable("survival", np.float64, "chance of no breakdown", with_parameter="hazard"),'
        'Variable("status"',
    ),
    "sweep/running/runner.py": ("    tol: Number | None = None,", "    hazard=None, tol=None,"),
}
SCRIPT = """
import sys
from makespan.analysis import query, verify
from makespan.cli import main
from makespan.sweep import run

system = {"mu1": [2, 5], "p": 0.25, "k": 2, "m": 3, "n1": [1, 4], "n2": 2}
stored = run(**system, hazard=[0.1, 0.5], store="a", block_size=3)
assert stored.equals(run(**system, hazard=[0.1, 0.5])) and verify("a").ok
assert "survival: the Laplace transform, revision 1" in stored.attrs["method"]
assert "survival" not in query(run(**system)) and len(query(stored, "survival > 0.8")) == 2
line = "sweep --mu1 2,5 --p 0.25 --k 2 --m 3 --n1 1,4 --n2 2 --hazard 0.1,0.5 -o a"
assert [main(f"{line} {more}".split()) for more in ("", "--load 0.5")] == [0, 2]
print("rows:")
main("query a --csv".split())
"""


def survival(mu1, hazard, n1):
    @cache
    def chance(x1, x2):
        g1, g2 = rule_allocation(x1, x2, 3, 1, 1, "q1")
        after_q1 = g1 and 0.25 * chance(x1 - 1, x2 + 2) + 0.75 * chance(x1 - 1, x2)
        moves = mu1 * g1 * after_q1 + (g2 and g2 * chance(x1, x2 - 1))
        return moves / (mu1 * g1 + g2 + hazard) if x1 + x2 else 1

    return chance(n1, 2)


@pytest.fixture(scope="module")
def edited_source(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source") / "makespan"
    for top in ("kernels", "sweep", "analysis", "cli"):
        shutil.copytree(ROOT / top, copy / top)
    shutil.copytree(HERE / "survival", copy, dirs_exist_ok=True)
    for name, (old, new) in EDITS.items():
        text = (copy / name).read_text(encoding="utf-8")
        assert text.count(old) == 1 and f"`{name}`" in (ROOT / "docs/architecture.md").read_text("utf-8")
        (copy / name).write_text(text.replace(old, new), encoding="utf-8")
    return copy.parent


@pytest.mark.parametrize("schedule", ["cpu", "gpu"])
def test_a_new_problem_reaches_run_stores_queries_and_the_command_line(edited_source, tmp_path, schedule):
    search_path = os.pathsep.join([str(edited_source), os.environ["PYTHONPATH"]])
    environment = os.environ | {"PYTHONPATH": search_path, "MAKESPAN_SCHEDULE": schedule}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "already done 8" in done.stdout and "a hazard cannot have arrivals" in done.stderr
    rows = pd.read_csv(io.StringIO(done.stdout.partition("rows:\n")[2]))
    assert rows["survival"].tolist() == pytest.approx(
        list(map(survival, rows.mu1, rows.hazard, rows.n1)), rel=1e-14
    )
