"""A plain table, with a row for each job."""

import re

import numpy as np
import pandas as pd

from ..schema import InputError
from .columns import Columns
from .jobs import Jobs, Links, Outcome, counted_once
from .times import between, durations

_NONE = ("", "-", "NA", "None", "nan", "null", "NULL")
_SEPARATORS = re.compile(r"""[\s,;|\[\]'"]+""")


def _text(cell: object, zero: str) -> str | None:
    """A spreadsheet or pandas may have made a number of an id."""
    text = str(cell).strip().removesuffix(".0").removesuffix(zero)
    return None if text in _NONE or text == "<NA>" else text


def _keys(columns: Columns, names: list[str]) -> list[np.ndarray]:
    found = [np.asarray(columns[name]) for name in names]
    if all(column.dtype.kind in "iuf" for column in found):
        return found
    zero = ",0" if columns.table.delimiter == ";" else ""
    return [np.array([_text(cell, zero) for cell in column], object) for column in found]


def _links(ids: np.ndarray, known: pd.Index, parents: np.ndarray) -> Links | None:
    """A cell that is no id may be a list of them."""
    children = np.flatnonzero(pd.notna(parents))
    found = known.get_indexer(parents[children])
    if parents.dtype.kind == "O" and (lists := children[found < 0]).size:
        pairs = [(row, name) for row in lists for name in set(_SEPARATORS.split(parents[row])) if name]
        children = np.append(children[found >= 0], [row for row, _ in pairs]).astype(int)
        found = np.append(found[found >= 0], known.get_indexer([name for _, name in pairs]))
    return Links(ids, children, found) if children.size else None


def read_plain(columns: Columns) -> Jobs:
    source = columns.table.source
    if "duration" in columns:
        seconds = durations(columns, "duration")
    elif "start" in columns and "end" in columns:
        seconds = between(columns, "start", "end")
    else:
        raise InputError(f"{source} has no times: add a column named duration, or two named start and end")
    stages, outcomes = columns.stages("stage"), columns.outcomes("status")
    for row in np.flatnonzero((stages.codes < 0) & ~np.isnan(seconds))[:1]:
        raise columns.refusal(row, "stage", "the cell is empty: name the job's stage, or remove the row")
    jobs = Jobs(stages, seconds, outcomes, np.ones(columns.size, np.int64), columns.numbers("cores"))
    if "id" not in columns:
        if "parent" in columns:
            raise InputError(f"{source} has a parent column, and no id for it to refer to: add one")
        return jobs
    keys, *parents = _keys(columns, [name for name in ("id", "parent") if name in columns])
    ids, known = pd.factorize(keys)
    ids = np.where(ids < 0, len(known) + np.arange(ids.size), ids)
    if len(known) < ids.size:  # an id need only be unique within its stage
        identity = ids * (len(stages.categories) + 1) + stages.codes
        finished = np.flatnonzero(outcomes == Outcome.FINISHED)
        outcomes[finished[pd.Index(identity[finished]).duplicated(keep="last")]] = Outcome.REPEATED
        jobs = jobs._replace(counts=counted_once(outcomes, identity))
    return jobs._replace(links=_links(ids, pd.Index(known), parents[0]) if parents else None)
