"""A table's columns as a specification: parameters, labels, and old results to recompute."""

import re
import unicodedata
from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ..schema import (
    ARRIVALS,
    DERIVED,
    PARAMETERS,
    TOL,
    VARIABLES,
    InputError,
    Location,
    Spec,
    load_of,
    plain_name,
    shown,
)
from ..solving import first_past_limit
from .axes import parse_single
from .cells import Column, Table
from .grids import split_settings, with_defaults
from .numbers import read_numbers
from .tables import read_table
from .text_files import unguard_cell

_RESULTS = {plain_name(name): name for name in (*VARIABLES, *DERIVED) if name not in PARAMETERS}


def _near_miss(name: str) -> str | None:
    stem = re.split(r"[(\[%]", name)[0]
    if stem in PARAMETERS or stem in ("lambda", "λ"):
        return plain_name(stem)
    if re.fullmatch(r"mu.?|m[12]|u[12]|n[0-9l]?|m[ui]{2}[12]", name):
        return ("n" if name[0] == "n" else "mu") + ("2" if name.endswith("2") else "1")
    close = get_close_matches(
        name[:50], ["lambda", "lam", "load", "mu1", "mu2", "n1", "n2"], n=1, cutoff=0.75
    )
    return plain_name(close[0]) if close else None


def _texts(column: Column) -> list[str]:
    if isinstance(column, np.ndarray):
        return ["" if value != value else str(value) for value in column.tolist()]
    return [str(cell).strip() for cell in column]


def _holds_results(name: str, column: Column) -> bool:
    if isinstance(column, np.ndarray):
        return True
    codes = VARIABLES[name].code_names if name in VARIABLES else []
    words = "|".join([*codes, "", "true", "false", "nan", "inf", "[-+0-9.,e%]+"])
    return all(re.fullmatch(words, cell.strip().lower()) for cell in set(column[:1000]))


def _sort_columns(table: Table) -> tuple[dict[str, int], dict[str, int]]:
    """The column of each parameter, and of each label."""
    parameters: dict[str, int] = {}
    labels: dict[str, int] = {}
    for index, header in enumerate(table.headers):
        name, where = plain_name(header), f"{table.source}, header, column {index + 1} ({shown(header)})"
        if not header and not any(_texts(table.columns[index])):
            continue
        if name in _RESULTS:
            if _holds_results(_RESULTS[name], table.columns[index]):
                continue
            raise InputError(
                f"{where}: that name belongs to a result: rename the column to keep it as a label"
            )
        if name == TOL.name:
            raise InputError(
                f"{where}: tol is one setting for all rows: remove the column and give it as an option"
            )
        if name not in PARAMETERS and (meant := _near_miss(name)):
            raise InputError(
                f"{where}: did you mean {meant!r}? Correct it, or rename it to keep it as a label"
            )
        group, key = (parameters, name) if name in PARAMETERS else (labels, header or f"column {index + 1}")
        if key in group:
            first = f"column {group[key] + 1} ({shown(table.headers[group[key]])})"
            raise InputError(f"{where}: {first} already gives {key}: keep one")
        group[key] = index
    return parameters, labels


def _check_arrivals_agree(table: Table, values: dict[str, np.ndarray], column: int) -> None:
    implied = load_of({name: x for name, x in values.items() if name != "load"})
    implied, load = np.broadcast_arrays(np.atleast_1d(implied), values["load"])
    wrong = ~np.isclose(implied, load, rtol=1e-9, atol=0)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{table.place(row, column)}: lam gives a load of {implied[row]:.12g}, not {load[row]:.12g}: "
            "remove the lam or the load column"
        )


def points_spec(points: Location | pd.DataFrame, given: Mapping[str, object]) -> Spec:
    """`given` fills in the columns that the table lacks."""
    named, tol = split_settings(given)
    table = read_table(points)
    columns, label_columns = _sort_columns(table)
    if not len(table.rows):
        raise InputError(f"{table.source} has no rows under its header")
    for name in named:
        for rival in ARRIVALS if name in ARRIVALS else (name,):
            if rival in columns:
                raise InputError(
                    f"{table.source} has a column for {rival}, so {name} cannot be given as well"
                )

    found = read_numbers(table, columns)
    found |= {name: parse_single(value, PARAMETERS[name]) for name, value in named.items()}
    try:
        values = with_defaults(found)
    except InputError as error:
        raise InputError(f"{table.source} lacks a column: add it, or {error}") from None
    if all(name in values for name in ARRIVALS):
        _check_arrivals_agree(table, values, columns["load"])
    # The largest values together nearly always pass, and are quicker to check than every row.
    if first_past_limit({name: x.max() for name, x in values.items()}) and (past := first_past_limit(values)):
        raise InputError(f"{table.place(past.position)}: {past.reason}")

    labels = {}
    for name, index in label_columns.items():
        texts = _texts(table.columns[index])
        if table.delimiter:
            texts = [unguard_cell(text) for text in texts]
        # Some systems save é as two characters, and nobody types that.
        if not isinstance(points, pd.DataFrame):
            texts = [unicodedata.normalize("NFC", text) for text in texts]
        labels[name] = np.array(texts, object)
    return Spec(values, tol, len(table.rows), labels, frozenset(values.keys() - found.keys()))
