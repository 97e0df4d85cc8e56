"""The `method` attribute, which says how a sweep's results were found."""

import re

from ..batching import Overview
from ..engine import problems_of
from ..problems import PROBLEMS
from ..schema import Spec, instances_of

# Stores once had this one text for every problem. Their results agree with those of these revisions.
UNNAMED_METHODS = "idle time by the difference form and first-passage matrices, revision 1"
_AGREE_WITH_UNNAMED = {"no arrivals": 1, "unequal needs": 1, "arrivals": 2, "unstable": 1, "deadlines": 1}
_ENTRY = re.compile(r"([^:]+): .+, revision ([0-9]+)")


def methods_of(spec: Spec) -> str:
    """Each problem in the sweep, with its method and revision.

    A grid is judged by its corners and a sample.
    """
    seen = [instances_of(spec.values)] if spec.rows else [instances_of(spec.corners), Overview(spec).sample]
    used = [problem for instances in seen for problem in problems_of(instances)]
    return "; ".join(f"{x.name}: {x.method}, revision {x.revision}" for x in PROBLEMS if x in used)


def is_current(methods: str) -> bool:
    """Whether results that were found by these methods agree with today's, within their errors."""
    today = {problem.name: problem.revision for problem in PROBLEMS}
    if methods == UNNAMED_METHODS:
        return _AGREE_WITH_UNNAMED.items() <= today.items()
    entries = [_ENTRY.fullmatch(entry) for entry in methods.split("; ")]
    return all(entry and today.get(entry[1]) == int(entry[2]) for entry in entries)
