"""Tables as scripts and spreadsheets really write them."""

import subprocess
import sys
from contextlib import contextmanager

import openpyxl
import pytest
import xlsxwriter
from makespan.sweep import InputError, run

HEADER = ["name", "mu1", "p", "k", "m"]


@contextmanager
def by_openpyxl(path):
    book = openpyxl.Workbook()
    book.active.append(HEADER)
    yield book.active
    book.save(path)


@contextmanager
def by_xlsxwriter(path, calculated=False):
    with xlsxwriter.Workbook(path) as book:
        book.calc_on_load = not calculated
        sheet = book.add_worksheet()
        sheet.write_row(1, 0, HEADER)
        sheet.write_row(2, 0, ["a", 2, 0.5, 2, 3])
        yield sheet


@pytest.fixture
def path(tmp_path):
    return tmp_path / "points.xlsx"


def test_a_row_of_formulas_does_not_vanish(path):
    with by_openpyxl(path) as sheet:
        sheet.append(["a", 2, 0.5, 2, 3])
        sheet.append(["=A2", "=B2*2", "=C2", "=D2", "=E2"])
    with pytest.raises(InputError, match=r"cell A3: .*formula that was never calculated.*save it"):
        run(points=path)


def test_a_formula_does_not_read_as_zero(path):
    with by_xlsxwriter(path) as sheet:
        sheet.write_row(3, 0, ["b", 2, "=C3/2", 2, 3])
    with pytest.raises(InputError, match=r"cell C4: .*never calculated"):
        run(points=path)


@pytest.mark.parametrize(("calculated", "value"), [(True, 0), (True, 0.25), (False, 0.25)])
def test_calculated_formulas_are_read(path, calculated, value):
    with by_xlsxwriter(path, calculated) as sheet:
        sheet.write_formula(0, 0, "=TODAY()", None, "")
        sheet.write_row(3, 0, ["b", 2, None, 2, 3])
        sheet.write_formula(3, 2, "=C3/2", None, value)
    assert run(points=path)["p"].values.tolist() == [0.5, value]


def test_a_hidden_copy_gives_way_and_hidden_rows_are_named(path, capsys):
    with by_openpyxl(path) as sheet:
        sheet.append(["old", 9, 0.5, 2, 3])
        current = sheet.parent.copy_worksheet(sheet)
        current["A2"] = "new"
        current.append(["filtered", 1, 0.5, 2, 3])
        current.row_dimensions[3].hidden = True
        sheet.sheet_state, sheet.parent.active = "hidden", 1
    assert run(points=path)["name"].values.tolist() == ["new", "filtered"]
    assert "hidden or filtered rows are read too (1, from row 3)" in capsys.readouterr().err


def test_merged_cells_hold_their_value_throughout(path):
    with by_xlsxwriter(path) as sheet:
        sheet.merge_range("A1:E1", 2026)
        sheet.merge_range("A4:A5", "both")
        sheet.write_column("B4", [3, 4])
        sheet.merge_range("C4:C5", 0.25)
        sheet.merge_range("D4:E5", 6)
    found = run(points=path)
    assert [found[name].values.tolist()[1:] for name in HEADER] == [
        ["both"] * 2,
        [3, 4],
        [0.25] * 2,
        [6, 6],
        [6, 6],
    ]


def test_line_breaks_and_text_that_only_looks_escaped(path):
    with by_xlsxwriter(path) as sheet:
        for row, label in enumerate(["two\r\nlines", "a_x000D_b"], 3):
            sheet.write_row(row, 0, [label, 2, 0.5, 2, 3])
    assert run(points=path)["name"].values.tolist()[1:] == ["two\nlines", "a_x000D_b"]


def test_a_number_in_a_cell_is_never_thousands(path):
    with by_openpyxl(path) as sheet:
        sheet.append(["a", 1.125, "0,5", 2, 3])
    assert run(points=path)["mu1"].item() == 1.125
    with by_openpyxl(path) as sheet:
        sheet.append(["a", 2, 0.5, 2, 1.002])
    with pytest.raises(InputError, match=r"m must be a whole number .* not 1\.002"):
        run(points=path)


def labelled(tmp_path, label, encoding):
    (tmp_path / "a.csv").write_bytes(f"mu1;p;k;m;name\n2;1;2;3;{label}\n".encode(encoding))
    return run(points=tmp_path / "a.csv")["name"].item()


@pytest.mark.parametrize(
    ("labels", "encoding"),
    [
        ("東京 日本 テスト 案A 山 山田 大 本 低 電波 高速 ﾃｽﾄ 京都 名古屋", "shift_jis"),
        ("北京 中 甲", "gbk"),
        ("台北 一", "big5"),
        ("서울 가", "euc_kr"),
        ("Да Омск", "cp1251"),
        ("Łódź", "cp1250"),
        ("café Zürich", "mac_roman"),
    ],
)
def test_other_code_pages_are_refused(tmp_path, labels, encoding):
    for label in labels.split():
        with pytest.raises(InputError, match="save it as UTF-8"):
            labelled(tmp_path, label, encoding)


@pytest.mark.parametrize(
    "label",
    [
        "café",
        "Größe",
        "ação",
        "Åland",
        "à côté",
        "Škoda",
        "cœur",
        "l’été",
        "“best” – so far…",
        "5 µs ± 3°",
        "€5",
        "¿sí?",
        "ÉTÉ",
    ],
)
def test_western_text_is_read_and_said_to_be(tmp_path, label, capsys):
    assert labelled(tmp_path, label, "cp1252") == label
    assert "read as Windows-1252" in capsys.readouterr().err


def whole_column(tmp_path, p, *cells):
    (tmp_path / "a.csv").write_text(
        "".join(["p;n2\n", *(f"{p};{cell}\n" for cell in cells)]), encoding="utf-8"
    )
    return run(points=tmp_path / "a.csv", mu1=2, k=2, m=3, n1=1)["n2"].values.tolist()


@pytest.mark.parametrize("p", ["1", "0.5", "0,5"])
@pytest.mark.parametrize("cell", ["1,200", "1.200", "1 200", "1\u202f200", "1'200", "1,200.0", "1.200,00"])
def test_thousands_in_a_column_of_whole_numbers(tmp_path, p, cell):
    assert whole_column(tmp_path, p, cell) == [1200]


@pytest.mark.parametrize(
    ("p", "cells", "expected"),
    [
        ("0.5", ["3,000", "3.000"], [3000, 3]),
        ("0,5", ["3,000", "3.000"], [3, 3000]),
        ("1", ["3,000", "1,200"], [3000, 1200]),
        ("1", ["3.000", "1.200"], [3000, 1200]),
        ("1", ["3 000"], [3000]),
    ],
)
def test_the_rest_of_the_file_settles_round_thousands(tmp_path, p, cells, expected):
    assert whole_column(tmp_path, p, *cells) == expected


def test_or_else_they_are_doubted(tmp_path, capsys):
    for p, cells in (("1", ["3,000"]), ("0,5", ["3,000", "1,200"])):
        with pytest.raises(InputError, match="'3,000' is ambiguous"):
            whole_column(tmp_path, p, *cells)
    assert whole_column(tmp_path, "1", "3.000") == [3]
    assert "'3.000' is read as 3" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_small_table_needs_little_memory(tmp_path):
    (tmp_path / "a.csv").write_text("mu1,p,k,m\n2,0.5,2,3\n")
    line = f'ulimit -d 1900000; exec "{sys.executable}" -m makespan.cli sweep --points a.csv -o s'
    done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_an_accent_saved_as_its_own_character_is_composed(tmp_path):
    assert labelled(tmp_path, "cafe\u0301", "utf-8") == "café"
