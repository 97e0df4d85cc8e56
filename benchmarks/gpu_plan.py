"""What `run` would do on an A100: its real batches run on the CPU, and its programs compiled for it."""

import json
import os
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from unittest import mock

import jax
from makespan.kernels.common import Schedule
from makespan.sweep import run
from makespan.sweep.batching import GPU, Batch, Kernel, Solver, program_of
from numpy.testing import assert_allclose, assert_array_equal

from .offline_gpu import Counts, compile_offline, counts_of
from .sizes import axis, sized
from .sweeps import ARRIVAL_GRIDS, DEADLINES, NEEDS, NEEDS_WITH_ARRIVALS, OTHER_KINDS, SIMULATED, STANDARD
from .timing import MAKESPANS

SWEEPS = {
    "standard": STANDARD | {"mu1": axis("0.5:8", 128)},
    "band": STANDARD | {"mu1": axis("7.99:8", 128), "p": axis("0.7:0.705", 1024)},
    **ARRIVAL_GRIDS,
    **OTHER_KINDS,
    "deadlines": DEADLINES | {"mu1": axis("0.5:8", 64), "p": axis("0:1", 64)},
    "100 deadlines": DEADLINES | {"mu1": axis("0.5:8", 32), "p": axis("0:1", 32), "deadline": "0.17:17:100"},
    "a confidence": STANDARD | {"mu1": axis("0.5:8", 32), "p": axis("0:1", 32), "confidence": 0.95},
    "needs": NEEDS | {"p": axis("0:1", 512)},
    "needs with arrivals": NEEDS_WITH_ARRIVALS,
    "large simulated": SIMULATED | {"mu1": axis("0.5:8", 32), "p": axis("0:1", 32)},
    "simulated, with interruptions and arrivals": SIMULATED
    | {"mu1": axis("0.5:8", 4), "p": axis("0:1", 4), "preempt": True, "load": 0.5},
}
SWEEPS = sized(SWEEPS, {name: SWEEPS[name] for name in ("standard", "deadlines")})
_rounds = Counter[str]()


def _count_round(loop: str) -> None:
    _rounds[loop] += 1


@dataclass
class _Ledger:
    programs: dict[object, tuple[Counts, dict[str, object]]] = field(default_factory=dict)
    launches: list[int] = field(default_factory=list)
    round_trips: list[int] = field(default_factory=list)
    filled: int = 0
    places: int = 0

    def _counts(self, kernel: Kernel, batch: Batch) -> Counts:
        shapes = tuple(x.shape for x in jax.tree.leaves(batch.arguments))
        if (kernel.function, kernel.static, shapes) not in self.programs:
            started = time.perf_counter()
            compiled = compile_offline("A100", program_of(kernel, GPU), batch.arguments)
            seconds, counts, memory = (
                time.perf_counter() - started,
                counts_of(compiled),
                compiled.memory_analysis(),
            )
            facts = {
                "kernel": kernel.function.__name__,
                "lanes": shapes[0][-1],
                "unknown_loops": len(counts.per_round),
                "compile_seconds": round(seconds, 1),
                "memory_bytes": memory.temp_size_in_bytes
                + memory.argument_size_in_bytes
                + memory.output_size_in_bytes,
            }
            self.programs[kernel.function, kernel.static, shapes] = counts, facts
        return self.programs[kernel.function, kernel.static, shapes][0]

    def start(self, real_start: object, solver: Solver, kernel: Kernel, batch: Batch) -> object:
        """Run a batch with its rounds counted. A loop asks the host before each round and after the last."""
        counts = self._counts(kernel, batch)
        counting = tuple(
            Schedule(True, _count_round) if isinstance(x, Schedule) else x for x in kernel.static
        )
        _rounds.clear()
        results = jax.block_until_ready(real_start(solver, replace(kernel, static=counting), batch))
        jax.effects_barrier()
        assert _rounds.keys() <= counts.per_round.keys()
        self.launches.append(
            counts.launches + sum(_rounds[loop] * each for loop, each in counts.per_round.items())
        )
        self.round_trips.append(1 + sum(_rounds[loop] + 1 for loop in counts.per_round))
        self.filled, self.places = self.filled + batch.filled, self.places + batch.places
        return results


def plan_of(request: dict) -> dict[str, object]:
    ledger, real_start = _Ledger(), Solver._start
    with (
        mock.patch.dict(os.environ, MAKESPAN_SCHEDULE="gpu"),
        mock.patch.object(Solver, "_start", lambda *given: ledger.start(real_start, *given)),
    ):
        found = run(**request, device="cpu", threads=1, progress=False)
    expected = run(**request, device="cpu", progress=False)
    assert_array_equal(found["phase_from_start"], expected["phase_from_start"])
    for name in MAKESPANS:
        assert_allclose(found[name], expected[name], rtol=1e-8 if "load" in request else 1e-12)
    for name in found.keys() & {"on_time", "finish_by"}:
        assert_allclose(found[name], expected[name], rtol=1e-5, atol=1e-6)
    return {
        "instances": found["status"].size,
        "batches": len(ledger.launches),
        "launches": sum(ledger.launches),
        "round_trips": sum(ledger.round_trips),
        "padding": 1 - ledger.filled / ledger.places,
        "most_round_trips_in_a_batch": max(ledger.round_trips),
        "programs": [facts for _, facts in ledger.programs.values()],
    }


def print_plans(as_json: bool) -> None:
    if as_json:
        print(json.dumps({name: plan_of(request) for name, request in SWEEPS.items()}))
        return
    print(
        "| sweep | instances | batches | launches | round trips (most in a batch) | padding | "
        "programs: unknown loops, compiling, memory |"
    )
    print("|---" * 7 + "|")
    for name, request in SWEEPS.items():
        plan = plan_of(request)
        programs = "; ".join(
            f"{x['unknown_loops']}, {x['compile_seconds']:.0f} s, {x['memory_bytes'] / 1e6:,.0f} MB"
            for x in plan["programs"]
        )
        counts = " | ".join(f"{plan[key]:,}" for key in ("instances", "batches", "launches", "round_trips"))
        print(
            f"| {name} | {counts} ({plan['most_round_trips_in_a_batch']}) | "
            f"{plan['padding']:.1%} | {programs} |",
            flush=True,
        )
