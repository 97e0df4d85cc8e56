import gzip
import io
import re
import shutil
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_bits
from makespan.analysis import query
from makespan.sweep import InputError, open_sweep, run
from makespan.sweep.inputs import build_spec

CLEAN = "name,mu1,p,k,m,n1\ncafé,2.5,0.427,2,3,2\nb,1e-3,0.25,1,4,30\nc,8,0.5,3,1,0\n"
TOML = 'mu1 = [2.5, 4]\np = "0:3/7:3"\nk = 2 # café\nm = 3\nlam = 0\n'


def saved(tmp_path, content, name="points.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def resavings(text):
    encodings = ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")
    return [*(text.encode(x) for x in encodings), *(text.replace("\n", x) for x in ("\r\n", "\r", "\n\n"))]


def test_rows_keep_their_order_and_equal_single_runs(tmp_path):
    found = run(points=saved(tmp_path, CLEAN), n2=5)
    assert found["name"].values.tolist() == ["café", "b", "c"]
    assert found["n2"].dims == ("point",)
    for row, point in pd.read_csv(io.StringIO(CLEAN)).drop(columns="name").iterrows():
        assert_same_bits(found.isel(point=row), run(**point, n2=5))


@pytest.mark.parametrize(
    "content",
    [
        *resavings(CLEAN),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " ,  "),
        CLEAN.replace("\n", ",,\n") + ",,,,,\n",
        "Runs for mu1, p and k\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        *(CLEAN.replace("mu1", header).replace("n1", "N1") for header in ("μ1", "µ1", "MU_1", "μ₁")),
        CLEAN.replace("0.427,2,3", "42.7%,2.0,3e0").replace("0.25", "1/4"),
        workbook(
            [
                ["Title"],
                [],
                ["name", "mu1", "p", "k", "m", "n1"],
                ["café", 2.5, 0.427, 2.0, 3, 2],
                ["b", "1e-3", "1/4", 1, 4, 30],
                ["c", 8, 0.5, 3, 1, 0],
            ]
        ),
    ],
    ids=lambda content: "",
)
def test_ordinary_tables_give_the_clean_result(content, tmp_path):
    xr.testing.assert_identical(
        run(points=saved(tmp_path, content)), run(points=pd.read_csv(io.StringIO(CLEAN)))
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("mu1,p,k,m\n2,0.5,2,3\n\n2,,2,3\n", "line 4, column 'p': the cell is empty"),
        ('mu1,p,k,m\n"1,000",0.5,2,3\n', "line 2, column 'mu1': '1,000' is ambiguous"),
        ("mu1;p;k;m\n1,250;1;2;3\n", "'1,250' is ambiguous"),
        ("mu1;p;k;m\n1.250;0,5;2;3\n", "'1.250' is ambiguous"),
        ("mu1,p,k,m\n1,000,0.5,2,3\n", "line 2, column 5"),
        ("mu1,μ1,p,k,m\n1,1,0.5,2,3\n", "already gives mu1"),
        ("mu1,p,k,m,lamda\n2,0.5,2,3,1\n", "column 5 ('lamda'): did you mean 'lam'"),
        ("mu1,p,k,m,load (%)\n2,0.5,2,3,1\n", "did you mean 'load'"),
        ("mu1,p,k,m,status\n2,0.5,2,3,draft\n", "rename the column"),
        ("mu1,p,k,m\n2,0.5,2,3\n2,1.5,2,3\n", "line 3, column 'p': p must be"),
        ("mu1,p,k,m\n2,0.5,2,3\n1_0,0.5,2,3\n", "line 3, column 'mu1'"),
        ("mu1,p,k,m,lam,load\n2,0.25,2,3,1.5,0.6\n", "lam gives a load of 0.5"),
        ("mu1,p,k,m,load\n2,0.25,2,99,0\n2,0.25,2,99,0.5\n", "line 3: m is 99 with arrivals"),
        ('mu1,p,k,m,a\n2,0.5,2,3,"x\n2,0.6,2,3,y\n', "line 2: a quote is never closed"),
        ("2,0.5,2,3\nmu1,p,k,m\n2,0.5,2,3\n", "line 1: numbers stand above the header"),
        ("mu1,p,k,m,a\n2,1,2,3,Москва\n".encode("cp1251"), "line 2: the text is in another code page"),
        ("mu1,p,k,m,a\n2,1,2,3,é".encode() + b"\xe9", "line 2: the text is in another code page, or in two"),
        ("mu1,p,k,m,a\n2,1,2,3,a\0b\n", "line 2: there is a NUL"),
        ("mu1,p,k\n2,0.5,2\n", "lacks a column"),
        ("mu1,p,k,m\n", "no rows"),
        ("", "no header"),
        (gzip.compress(CLEAN.encode(), mtime=0), "compressed with gzip"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (workbook([["mu1", "p", "k", "m"], [2, date(2020, 3, 7), 2, 3]]), "row 2, column 'p'"),
        (workbook([["mu1", "p"], [2, 1]], [["mu1", "p"], [3, 1]]), "keep them on one"),
    ],
    ids=lambda content: "",
)
def test_doubtful_tables_are_refused_with_the_place(content, message, tmp_path):
    with pytest.raises(InputError, match=rf"points\.csv.*{re.escape(message)}"):
        run(points=saved(tmp_path, content))


def test_three_decimals_after_a_comma_are_read_when_the_file_shows_its_mark(tmp_path):
    assert run(points=saved(tmp_path, "mu1;p;k;m\n2,125;0,5;2;3\n"))["mu1"].item() == 2.125


def test_a_flag_cannot_silently_lose_to_a_column(tmp_path):
    with pytest.raises(InputError, match="has a column for k"):
        run(points=saved(tmp_path, CLEAN), k=2)


def test_labels_stay_text_and_query_output_feeds_back(command):
    labels = ["=1+1", "+a", "-3", "@b", "'=c", "007", "NA", "", 'x,"y"\nz']
    table = pd.DataFrame(
        {"=my/label": labels, "mu1": range(1, 10), "p": 1 / 3, "k": 2, "m": 3, "lam": [0] * 8 + [99]}
    )
    first = run(points=table, store="a")
    columns = "=my/label,mu1,p,k,m,lam,load,phase,makespan,error,status,regret_q1,covered,mu1/mu2"
    out = command("query a --csv --columns", columns)[1]
    cells = pd.read_csv(io.StringIO(out), dtype=str, keep_default_na=False)["'=my/label"]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    with open("again.csv", "w") as file:  # noqa: PTH123
        file.write(out)
    assert command("sweep --points again.csv -o b")[0] == 0
    assert query("b")["=my/label"].tolist() == labels
    assert_same_bits(first, open_sweep("b"))


@pytest.mark.parametrize(
    "content",
    [
        *resavings(TOML),
        TOML.replace("café", "Москва").encode("cp1251"),
        'μ1 = ["5/2", 4.0]\nP = 0:3/7:3\nK = 2.0\n  M=3\n"λ" = 0\n',
        "mu_1 = [5/2, 4]\np = [0%, 3/14, 3 / 7]\nk = “2”\nm = 3\nlambda = 0\n",
    ],
    ids=lambda content: "",
)
def test_ordinary_specifications_give_the_clean_result(content, tmp_path):
    xr.testing.assert_identical(
        run(saved(tmp_path, content, "a.toml")), run(mu1=[2.5, 4], p="0:3/7:3", k=2, m=3)
    )


def test_keywords_override_the_file(tmp_path):
    found = run(saved(tmp_path, TOML, "a.toml"), k=5, load=2)
    assert (found["k"].item(), found["load"].item(), "lam" in found.coords) == (5, 2, False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("lamda = 1", "line 6: unknown parameter 'lamda': did you mean 'lam'"),
        ("K = 2", "line 6: k is given twice"),
        ("n1 = 2.5", "line 6: n1 must be"),
        ("n1 = 1,000", "line 6"),
        ("deadline = 08:15:30", "line 6: deadline = '08:15:30' looks like a clock time"),
        ("deadline = 8:30:05", "looks like a clock time"),
        ('deadline = "10:05:30"', "looks like a clock time"),
        ("n1 = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda content: "",
)
def test_doubtful_specifications_are_refused_with_the_place(line, message, tmp_path):
    with pytest.raises(InputError, match=rf"a\.toml.*{re.escape(message)}"):
        run(saved(tmp_path, TOML + line, "a.toml"))


@pytest.mark.parametrize(
    ("name", "typed", "is_noted"),
    [("deadline", "10:30:21", True), ("deadline", '"10:30:21"', False), ("mu2", "10:30:21", False)],
)
def test_a_range_that_could_be_a_clock_time_stays_a_range(name, typed, is_noted, tmp_path, capsys):
    spec = build_spec(saved(tmp_path, f"{TOML}{name} = {typed}", "a.toml"), None, {})
    assert spec.values[name].tolist() == list(range(10, 31))
    assert ("not as a clock time" in capsys.readouterr().err) == is_noted


@pytest.mark.parametrize("name", ["mu2", "deadline"])
@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,200.5", "900"], [1200.5, 900]),
        (["1.200,5", "2,5"], [1200.5, 2.5]),
        (["1 200,5", "1\u202f300"], [1200.5, 1300]),
        (["1'200.5", "7"], [1200.5, 7]),
        (["1,200.5", "1,500"], [1200.5, 1500]),
        (["1.200,5", "3.000"], [1200.5, 3000]),
        (["1,200,000", "2,000"], [1200000, 2000]),
    ],
)
def test_thousands_are_read_in_any_column(name, cells, expected, tmp_path, capsys):
    table = saved(tmp_path, "\n".join([f"k;{name}", *(f"2;{cell}" for cell in cells)]))
    assert build_spec(None, table, {"mu1": 2, "p": 0.5, "m": 3}).values[name].tolist() == expected
    assert not capsys.readouterr().err


def test_a_store_that_was_begun_with_such_a_column_as_a_label_resumes(tmp_path, capsys):
    shutil.unpack_archive(Path(__file__).parents[2] / "stores" / "version-2-label.zarr.zip", tmp_path)
    rows = '0.004,0.5,2,3,2,2,"1,200.5",0.9\n0.002,0.25,2,3,2,2,900,0.5\n'
    table, store = (
        saved(tmp_path, f"mu1,p,k,m,n1,n2,deadline,confidence\n{rows}"),
        tmp_path / "version-2-label.zarr",
    )
    assert open_sweep(store)["status"].values.tolist() == [1, 0]
    found = run(points=table, store=store)
    assert (found["deadline"].values.tolist(), found["status"].values.tolist()) == (
        ["1,200.5", "900"],
        [1, 1],
    )
    assert "finish_by" in found and "begun with deadline as a label" in capsys.readouterr().err
    with pytest.raises(InputError, match="different sweep"):
        run(points=saved(tmp_path, table.read_text().replace("900", "901")), store=store)


def test_a_store_that_was_begun_with_unequal_needs_as_labels_resumes(tmp_path, capsys):
    shutil.unpack_archive(
        Path(__file__).parents[2] / "stores" / "version-2-needs-as-labels.zarr.zip", tmp_path
    )
    table = saved(tmp_path, "mu1,p,k,m,n1,n2,lam,need1,need2\n2,0.3,2,7,2,2,0.5,2,3\n3,0.5,2,7,2,2,0.5,3,2\n")
    found = run(points=table, store=tmp_path / "version-2-needs-as-labels.zarr")
    assert (found["need1"].values.tolist(), "lam_max" in found) == (["2", "3"], False)
    assert found["makespan"][1] == pytest.approx(
        run(mu1=3, p=0.5, k=2, m=7, n1=2, n2=2, lam=0.5)["makespan"].item()
    )
    assert "begun with need1 as a label" in capsys.readouterr().err
