"""Find the header and the cells in a CSV, TSV or xlsx file, or in a DataFrame."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..schema import PARAMETERS, InputError, Location, plain_name, shown
from .text_files import decode_text, read_bytes, unguard_cell

_MOST_BYTES = 2 * 10**9
_MOST_POINTS = 10**7
_HEADER_WITHIN = 100
Row = tuple[int, list[str]]
Column = list[str] | np.ndarray


class Table(NamedTuple):
    """A column is a sequence of text, or an array of numbers. `rows` numbers them as the user sees them."""

    source: str
    headers: list[str]
    columns: list[Column]
    rows: Sequence[object]
    unit: str = "row"
    from_csv: bool = False

    def place(self, row: int, column: int | None = None) -> str:
        where = f"{self.source}, {self.unit} {self.rows[row]}"
        return where if column is None else f"{where}, column {shown(self.headers[column])}"


def _parameter_count(cells: list[str]) -> int:
    return len({plain_name(cell) for cell in cells} & set(PARAMETERS))


def _best_header(rows: Iterable[Row]) -> int:
    return max((_parameter_count(cells) for _, cells in islice(rows, _HEADER_WITHIN)), default=0)


def _tabulate(source: str, unit: str, rows: Iterator[Row], known: int) -> Table:
    """The rows below the first one that names `known` parameters."""
    if not known:
        raise InputError(f"{source} has no header: its first row should name parameters, as in mu1,p,k,m")
    for number, headers in rows:
        if _parameter_count(headers) == known:
            break
        if sum(bool(re.fullmatch(r"[-+0-9.,/%eE ]*[0-9]%?", cell.strip())) for cell in headers) >= max(
            known, 2
        ):
            raise InputError(f"{source}, {unit} {number}: numbers stand above the header: move them below it")
    width, numbers, body = len(headers), [], []
    for number, cells in rows:
        if not "".join(cells).strip():
            continue
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                raise InputError(
                    f"{source}, {unit} {number}, column {width + 1}: {len(cells)} cells stand under {width} "
                    "headers: name the column, or look for a comma inside a number or a name"
                )
            cells = cells[:width] + [""] * (width - len(cells))
        numbers.append(number)
        body.extend(cells)
        if len(numbers) > _MOST_POINTS:
            raise InputError(f"{source} is past the limit of {_MOST_POINTS:,} rows: split it")
    return Table(
        source, [header.strip() for header in headers], [body[i::width] for i in range(width)], numbers, unit
    )


def _csv_rows(text: str, delimiter: str, source: str | None = None) -> Iterator[Row]:
    """Rows with their first lines. Without a source to blame, broken quoting just ends them."""
    # A space after a closing quote is harmless, so quoting is checked by the sentinel and not by `strict`.
    sentinel = "\uffff"
    reader = csv.reader(io.StringIO(f"{text}\n{sentinel}"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(sentinel):
                if cells == [sentinel]:
                    return
                break
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        pass
    if source:
        raise InputError(
            f"{source}, line {line}: a quote is never closed, or a cell is too long: check the quotes"
        )


def _read_csv(data: bytes, source: str) -> Table:
    text = decode_text(data, source, keeps_text=True)
    # With one column any delimiter fits, and a comma would split its decimals, so the comma comes last.
    scores = {delimiter: _best_header(_csv_rows(text[:1_000_000], delimiter)) for delimiter in "\t;|,"}
    delimiter = max(scores, key=scores.__getitem__)
    table = _tabulate(source, "line", _csv_rows(text, delimiter, source), scores[delimiter])
    return table._replace(headers=[unguard_cell(header) for header in table.headers], from_csv=True)


def _cell_text(value: object) -> str:
    return "" if value is None else str(value)


def _read_xlsx(data: bytes, source: str) -> Table:
    import openpyxl

    def rows_of(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs record the wrong size
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            yield number, [_cell_text(value) for value in values]

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            scored = [(sheet, _best_header(rows_of(sheet))) for sheet in book.worksheets]
            best = max(known for _, known in scored)
            sheets = [sheet for sheet, known in scored if known >= min(best, 2)]
            if best and len(sheets) > 1:
                names = " and ".join(shown(sheet.title) for sheet in sheets)
                raise InputError(f"{source} has points on sheets {names}: keep them on one")
            return _tabulate(source, "row", rows_of(sheets[0]), best)
    except InputError:
        raise
    except Exception as error:  # a broken workbook fails in the zip, XML or openpyxl layer
        raise InputError(
            f"{source} is not a readable xlsx file ({shown(error)}): save it again, or as CSV"
        ) from None


def _from_frame(frame: pd.DataFrame) -> Table:
    if len(frame) > _MOST_POINTS:
        raise InputError(f"the DataFrame is past the limit of {_MOST_POINTS:,} rows: split it")
    rows = frame.index
    if any(name is not None for name in rows.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns: list[Column] = []
    for _, column in frame.items():
        values = column.to_numpy()
        numeric = values.dtype.kind in "iuf"
        columns.append(
            values if numeric else [*map(_cell_text, column.astype(object).where(column.notna(), None))]
        )
    return Table("the DataFrame", [str(name).strip() for name in frame.columns], columns, rows)


def read_table(points: Location | pd.DataFrame) -> Table:
    if isinstance(points, pd.DataFrame):
        return _from_frame(points)
    if not isinstance(points, str) and not hasattr(points, "__fspath__"):
        raise InputError(f"points must be a file's path or a DataFrame, not a {type(points).__name__}")
    data = read_bytes(points, _MOST_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{points} is an old .xls or an encrypted workbook: save it as xlsx or CSV")
    return (_read_xlsx if data.startswith(b"PK\x03\x04") else _read_csv)(data, str(points))
