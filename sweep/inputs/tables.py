"""Read a table from a CSV, TSV or xlsx file, or from a DataFrame."""

import csv
import io
from collections.abc import Iterator

import pandas as pd

from ..schema import InputError, Location
from .cells import MOST_POINTS, Column, Row, Table, best_header, cell_text, tabulate
from .text_files import decode_text, read_bytes, unguard_cell

_MOST_BYTES = 2 * 10**9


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
    scores = {delimiter: best_header(_csv_rows(text[:1_000_000], delimiter)) for delimiter in "\t;|,"}
    delimiter = max(scores, key=scores.__getitem__)
    table = tabulate(source, "line", _csv_rows(text, delimiter, source), scores[delimiter])
    return table._replace(headers=[unguard_cell(header) for header in table.headers], delimiter=delimiter)


def _from_frame(frame: pd.DataFrame) -> Table:
    if len(frame) > MOST_POINTS:
        raise InputError(f"the DataFrame is past the limit of {MOST_POINTS:,} rows: split it")
    rows = frame.index
    if any(name is not None for name in rows.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns: list[Column] = []
    for _, column in frame.items():
        values = column.to_numpy()
        if values.dtype.kind in "iuf":
            columns.append(values)
        else:
            columns.append([cell_text(value) for value in column.astype(object).where(column.notna(), None)])
    return Table("the DataFrame", [str(name).strip() for name in frame.columns], columns, rows)


def read_table(points: Location | pd.DataFrame) -> Table:
    if isinstance(points, pd.DataFrame):
        return _from_frame(points)
    if not isinstance(points, str) and not hasattr(points, "__fspath__"):
        raise InputError(f"points must be a file's path or a DataFrame, not a {type(points).__name__}")
    data = read_bytes(points, _MOST_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{points} is an old .xls or an encrypted workbook: save it as xlsx or CSV")
    if data.startswith(b"\x1f\x8b"):
        raise InputError(f"{points} is compressed with gzip: unpack it")
    if data.startswith(b"PK\x03\x04"):
        from .workbooks import read_workbook

        return read_workbook(data, str(points))
    return _read_csv(data, str(points))
