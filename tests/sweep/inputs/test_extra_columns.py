"""Columns named like the parameters and results that came after the first release."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_bits
from makespan.analysis import count, phase_diagram, query, summary, verify
from makespan.sweep import InputError, open_sweep, run

BASE = {"mu1": [2, 4], "p": [0.3, 0.5], "k": [2, 3], "m": [3, 4], "n1": [3, 3], "n2": [2, 2]}
RELEASED = ["phase", "phase_from_start", "makespan", "makespan_q1", "makespan_q2", "error", "status"]


def sweep_of(**columns):
    return run(points=pd.DataFrame(BASE | columns))


def test_without_them_nothing_is_added(command):
    found = sweep_of()
    assert (list(found), list(found.coords)) == (RELEASED, ["k", "m", "n1", "n2", "lam", "mu1", "mu2", "p"])
    assert list(query(found)) == ["lam", "mu1", "mu2", "p", "k", "m", "n1", "n2", *RELEASED]


def test_valid_columns_are_parameters(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(
        "mu1;p;k;m;n1;n2;Deadline;CONFIDENCE\n2;0,3;2;3;3;2;2,5;95%\n4;0,5;3;4;3;2;4;0,5\n"
    )
    assert_same_bits(run(points=tmp_path / "a.csv"), sweep_of(deadline=[2.5, 4], confidence=[0.95, 0.5]))
    (tmp_path / "b.csv").write_text("deadline\n2,5\n4\n")
    assert run(points=tmp_path / "b.csv", mu1=2, p=0.3, k=2, m=3)["deadline"].values.tolist() == [2.5, 4]
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "cells", "why"),
    [
        ("deadline", ["Friday", "3"], "not 'Friday'"),
        ("deadline", ["2031-05-01", "2031-06-01"], "row 0"),
        ("deadline", [3, np.nan], "empty"),
        ("deadline", [-1, 3], "not -1"),
        ("confidence", [95, 99], "not 95"),
        ("confidence", ["high", "low"], "not 'high'"),
        ("deadline (h)", [3, 4], "name it deadline"),
        ("Deadlines", [3, 4], "name it deadline"),
        ("confidence level", [0.9, 0.8], "name it confidence"),
    ],
)
def test_other_columns_stay_labels_and_say_why(header, cells, why, capsys, tmp_path):
    found = run(points=pd.DataFrame(BASE | {header: cells}), store=tmp_path / "s")
    message = capsys.readouterr().err
    assert (list(found), message.count("\n"), why in message) == (RELEASED, 1, True)
    assert query(found).columns[0] == header
    assert count(found, f"`{header}` == '{found[header].values[0]}'") == 1
    assert len(summary(found, by=[header])) == 2
    assert len(phase_diagram(found, col=header).axes) == 2
    assert verify(tmp_path / "s", sample=1).ok


def test_a_column_past_the_limits_stays_a_label(capsys):
    found = sweep_of(n1=[2, 4000], n2=[2, 4000], deadline=[3, 3])
    assert (list(found), found["deadline"].values.tolist()) == (RELEASED, ["3", "3"])
    assert "past the limit" in capsys.readouterr().err


def test_two_such_columns_are_both_labels():
    assert list(sweep_of(deadline=[1, 2], Deadline=[3, 4])) == RELEASED


def test_a_label_has_no_say_in_the_header_or_the_decimal_mark(tmp_path):
    (tmp_path / "a.csv").write_text('deadline,confidence\nmu1,deadline\n1.250,"2,5"\n')
    found = run(points=tmp_path / "a.csv", p=0.3, k=2, m=3)
    assert (found["mu1"].item(), found["deadline"].item()) == (1.25, 2.5)


def test_a_column_and_a_keyword_clash():
    with pytest.raises(InputError, match="has a column for deadline"):
        run(points=pd.DataFrame(BASE | {"deadline": ["a", "b"]}), deadline=3)


def test_a_results_name_is_a_label_unless_the_sweep_gives_it(command, capsys):
    found = sweep_of(on_time=["yes", "no"], finish_by=[3, 4])
    assert query(found, "on_time == 'no' and finish_by > 3")["mu1"].tolist() == [4]
    found = sweep_of(deadline=[3, 4], on_time=[0.1, 0.2], on_time_q1=["yes", "no"], finish_by=[3, 4])
    assert found["on_time"].values.tolist() == sweep_of(deadline=[3, 4])["on_time"].values.tolist()
    assert list(query(found))[:2] == ["on_time_q1 (column 9)", "finish_by"]
    assert "kept as" in capsys.readouterr().err


def test_a_users_own_variables_keep_their_meaning():
    found = run(mu1=[2, 4], p=0.3, k=2, m=3)
    mine = found.assign(deadline=found["makespan"] * 2, on_time=found["mu1"] < 3)
    assert list(query(mine)) == list(query(found))
    assert count(mine, "on_time and deadline > 0") == 1


def test_query_output_feeds_a_sweep(command, tmp_path):
    (tmp_path / "a.toml").write_text(
        'mu1 = [2, 4]\np = 0.3\nk = 2\nm = 3\nn1 = 3\ndeadline = "5,9"\nconfidence = 95%\n'
    )
    assert command("sweep a.toml -o a")[0] == 0
    (tmp_path / "a.csv").write_text(command("query a --csv")[1])
    assert command("sweep --points a.csv -o b")[::2] == (0, "")
    pd.testing.assert_frame_equal(query("b"), query("a"), atol=1e-6)
    assert list(xr.open_zarr("a", chunks=None)["finish_by"].dims) == ["mu1", "deadline"]
    assert set(open_sweep("b").coords) == set(open_sweep("a").coords)
