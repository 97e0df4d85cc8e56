"""Which stages a log has, which of them a name means, and which pairs are worth fitting."""

from collections import Counter
from difflib import get_close_matches
from fnmatch import fnmatchcase
from itertools import combinations

import numpy as np
import pandas as pd

from ..schema import InputError, shown
from .jobs import Jobs
from .slurm import SACCT

_MOST_COMPARED = 60
_MOST_SUGGESTED = 3


def stage_names(logs: list[Jobs]) -> list[str]:
    """In the order in which they first appear."""
    codes = (pd.unique(jobs.stages.codes) for jobs in logs)
    return list(
        dict.fromkeys(
            name for jobs, x in zip(logs, codes, strict=True) for name in jobs.stages.categories[x[x >= 0]]
        )
    )


def _last_part(name: str) -> str:
    return name.rpartition(":")[2]


def stages_meant(logs: list[Jobs], typed: str) -> list[str]:
    """By a whole name, the last part of one, or a glob."""
    if not isinstance(typed, str):
        raise InputError(f"a stage's name must be text, not {shown(typed)}")
    names, cut = stage_names(logs), {name for jobs in logs for name in jobs.cut}
    meant = [typed] if typed in names else [name for name in names if _last_part(name) == typed]
    if len(meant) > 1:
        raise InputError(
            f"{shown(typed)} could be {' or '.join(map(repr, meant[:5]))}: give a whole name, or a glob"
        )
    meant = meant or [
        name for name in names if fnmatchcase(name, typed) or fnmatchcase(_last_part(name), typed)
    ]
    for name in sorted(
        name for name in cut if name in meant or (typed not in names and typed.startswith(name[:-1]))
    ):
        raise InputError(
            f"fixed-width output has cut the name {shown(name)}, so it may be several stages: "
            f"write the log with {SACCT}"
        )
    if not meant:
        spelled = {part.lower(): name for name in names[:5000] for part in (_last_part(name), name)}
        nearest = [spelled[part] for part in get_close_matches(typed[:200].lower(), spelled, 1, 0.55)]
        advice = f"did you mean {nearest[0]!r}?" if nearest else "leave out --first to list them"
        raise InputError(f"the log has no stage {shown(typed)}: {advice}")
    return meant


def stage_table(logs: list[Jobs], seconds_in_unit: float) -> pd.DataFrame:
    """A row for each stage: its jobs, how many were measured, their mean time and their cv."""
    rows = pd.concat(
        pd.DataFrame(
            {
                "stage": np.asarray(x.stages),
                "jobs": x.counts,
                "time": np.where(x.is_measured, x.seconds, np.nan),
            }
        )
        for x in logs
    )
    stages = rows.groupby("stage", sort=False)
    times = stages["time"].agg(["count", "mean", "std"])
    found = {
        "jobs": stages["jobs"].sum(),
        "measured": times["count"],
        "mean": times["mean"] / seconds_in_unit,
    }
    return pd.DataFrame(found | {"cv": times["std"] / times["mean"]}).reset_index()


def _only_parents(jobs: Jobs) -> Counter[tuple[str, str]]:
    """For each pair of stages, the jobs of the second that have just one parent in the first."""
    if jobs.links is None:
        return Counter()
    ids, children, parents = jobs.links
    row_of = np.full(ids.max() + 2, -1)
    row_of[ids[::-1]] = np.arange(ids.size)[::-1]
    names, known = np.asarray(jobs.stages), parents >= 0
    links = pd.DataFrame({"first": names[row_of[parents[known]]], "child": children[known]}).drop_duplicates(
        keep=False
    )
    return Counter(zip(links["first"], names[links["child"]], strict=True))


def likely_pairs(
    logs: list[Jobs], table: pd.DataFrame, firsts: list[str] | None = None
) -> list[tuple[str, str]]:
    """Those that fan out and hold the most work come first. Without links, a stage can feed any later one."""
    stages = table[
        (table["mean"] > 0) & ~table["stage"].isin([x for jobs in logs for x in jobs.cut])
    ].set_index("stage")
    work, count = (stages["mean"] * stages["jobs"]).to_dict(), stages["jobs"].clip(lower=1).to_dict()
    if linked := sum(map(_only_parents, logs), Counter()):
        fits = {
            pair: n / count[pair[1]]
            for pair, n in linked.items()
            if pair[0] != pair[1] and set(pair) <= work.keys()
        }
    else:
        largest = {*sorted(work, key=work.__getitem__)[-_MOST_COMPARED:], *(firsts or ())[:_MOST_COMPARED]}
        fits = dict.fromkeys(combinations([name for name in work if name in largest], 2), 1.0)

    def promise(pair: tuple[str, str]) -> tuple[bool, float]:
        first, second = pair
        return count[second] > count[first] > 1, fits[pair] * work[first] * work[second]

    return sorted((x for x in fits if not firsts or x[0] in firsts), key=promise, reverse=True)[
        :_MOST_SUGGESTED
    ]
