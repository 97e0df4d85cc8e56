"""Each dataset variable, declared once: its type, fill value and attributes."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ..kernels import Phase, Status

Results = dict[str, np.ndarray]


@dataclass(frozen=True)
class Variable:
    name: str
    dtype: type
    meaning: str
    codes: type[IntEnum] | None = None

    @property
    def fill(self) -> float:
        """What was not computed must not read as a plausible answer."""
        return 0 if self.codes else np.nan

    @property
    def code_names(self) -> list[str]:
        return [code.name.lower() for code in self.codes or ()]

    @property
    def attributes(self) -> dict[str, Any]:
        names = self.code_names
        flags = {"flag_values": list(range(len(names))), "flag_meanings": " ".join(names)}
        return {"long_name": self.meaning} | (flags if names else {})


# `status` comes last, because writing it marks a block as complete.
VARIABLES = {
    variable.name: variable
    for variable in (
        Variable("phase", np.int8, "optimal policy over all states", Phase),
        Variable("phase_from_start", np.int8, "optimal policy over the start's window", Phase),
        Variable("makespan", np.float64, "least expected makespan"),
        Variable("makespan_q1", np.float64, "expected makespan under Q1 priority"),
        Variable("makespan_q2", np.float64, "expected makespan under Q2 priority"),
        Variable("error", np.float32, "estimated relative error of the makespans"),
        Variable("status", np.int8, "outcome of the solve", Status),
    )
}
MAKESPANS = ("makespan", "makespan_q1", "makespan_q2")
BYTES_PER_INSTANCE = sum(np.dtype(variable.dtype).itemsize for variable in VARIABLES.values())


def empty_results(count: int) -> Results:
    return {name: np.empty(count, variable.dtype) for name, variable in VARIABLES.items()}
