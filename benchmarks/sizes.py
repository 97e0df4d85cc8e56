"""`--tiny` shrinks every benchmark, to show that it still runs. Its times then mean nothing."""

import os
from typing import TypeVar

T = TypeVar("T")
SWITCH = "MAKESPAN_TINY_BENCHMARKS"


def sized(full: T, tiny: T) -> T:
    return tiny if os.environ.get(SWITCH) else full


def axis(ends: str, count: int) -> str:
    return f"{ends}:{sized(count, min(count, 8))}"


def some(named: dict[str, T]) -> dict[str, T]:
    """All of them, or only the first."""
    return dict(list(named.items())[: sized(None, 1)])
