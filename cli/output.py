"""Printing: results go to standard output, and everything else to standard error."""

import io
import json
import math
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..sweep import InputError
from ..sweep.text_files import guard_cell

_PICTURES = (".png", ".pdf", ".svg")


def note(message: str) -> None:
    print(message, file=sys.stderr)


def printable(text: Any) -> str:
    """Users' text cannot move the cursor or break a row."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], str(text))


def size_text(size: float) -> str:
    power = min(int(math.log10(max(size, 1)) // 3), 4)
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} s"


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(_strict, value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    print(json.dumps(_strict(value)))


def print_fields(fields: Iterable[tuple[str, str]]) -> None:
    fields = list(fields)
    width = max(len(name) for name, _ in fields)
    for name, text in fields:
        print(printable(f"{name:<{width}}  {text}"))


def _print_csv(pages: Iterable[Any]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a file of results does not depend on the locale
    for number, page in enumerate(pages):
        texts = [name for name in page if page[name].dtype.kind == "O" and page[name].dtype != "category"]
        page = page.assign(**{name: page[name].map(guard_cell) for name in texts}).rename(columns=guard_cell)
        page.to_csv(sys.stdout, index=False, header=number == 0, lineterminator="\n", chunksize=20_000)


def _print_json_rows(pages: Iterable[Any]) -> None:
    lead = "[\n"
    for page in pages:
        for row in page.itertuples(index=False, name=None):
            sys.stdout.write(lead + json.dumps(_strict(dict(zip(page.columns, row, strict=True)))))
            lead = ",\n"
    print("[]" if lead == "[\n" else "\n]")


def _print_aligned(pages: Iterable[Any], digits: int) -> None:
    widths: list[int] = []
    pieces = (
        page.iloc[first : first + 5000] for page in pages for first in range(0, max(len(page), 1), 5000)
    )
    for piece in pieces:
        columns = [[printable(name)] * (not widths) for name in piece]
        for cells, (_, values) in zip(columns, piece.items(), strict=True):
            shown_digits = 2 if values.dtype == "float32" else digits
            cells += [
                f"{x:.{shown_digits}g}" if isinstance(x, float) else printable(x) for x in values.tolist()
            ]
        widths = [
            max(width, *map(len, cells))
            for width, cells in zip(widths or [0] * len(columns), columns, strict=True)
        ]
        for row in zip(*columns, strict=True):
            print("  ".join(map(str.rjust, row, widths)))


def print_table(pages: Iterable[Any], form: str, digits: int = 8) -> None:
    """Stream DataFrames as one table, CSV file or JSON array."""
    if form == "table":
        _print_aligned(pages, digits)
    else:
        (_print_csv if form == "csv" else _print_json_rows)(pages)


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"cannot tell a format from {path}: end it with {', '.join(_PICTURES)}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


def save_picture(figure: Any, path: Path) -> None:
    import matplotlib as mpl

    picture = io.BytesIO()  # drawn in full first, so that a failure leaves an older file as it was
    with mpl.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=300)
    try:
        file = path.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}): choose another place") from None
    with file:
        file.write(picture.getvalue())
    note(f"Wrote {path}")
