"""The starting views that the page links to."""

from collections.abc import Mapping
from typing import NamedTuple


class Example(NamedTuple):
    """`settings` and `simulated` are as in a `View`."""

    title: str
    settings: Mapping[str, str]
    simulated: Mapping[str, object] | None = None


EXAMPLES = {
    "paper": Example(
        "The paper's example",
        {"p": "0.42:0.435", "mu1": "1.97:2.03", "k": "2", "m": "3", "n1": "2", "n2": "2"}
        | {"variable": "phase_from_start"},
    ),
    "band": Example("The band", {"p": "0.55:0.63", "mu1": "3.6:4.4"}),
    "deadlines": Example("Deadlines", {"x": "deadline", "y": "m", "deadline": "0:30", "m": "1..12"}),
    "needs": Example(
        "Needs with arrivals",
        {"x": "load", "y": "p", "load": "0.5:0.95", "p": "0.1:0.9", "variable": "regret_q1", "tol": "1e-4"}
        | {"mu1": "2", "k": "2", "m": "11", "need1": "2", "need2": "3", "n1": "3", "n2": "2"},
    ),
    "times": Example(
        "Real service times",
        {"p": "0:1", "cv2": "0:2", "mu1": "2"},
        {"distribution": "lognormal", "preempt": False, "runs": 1000},
    ),
}
