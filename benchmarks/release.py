"""Against version 0.1, which is taken from this repository's history and runs in a process of its own."""

import io
import os
import pickle
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from makespan.kernels.reference import sparse_opinion
from makespan.sweep.inputs import grid_spec
from makespan.sweep.solving import OneInstance
from numpy.testing import assert_allclose, assert_array_equal

from .sweeps import ARRIVAL_GRIDS, OTHER_KINDS, RELATIVES, STANDARD
from .timing import MAKESPANS, Row, best_seconds, cores, faster, span

COMMIT = "0e26ce6"
_WORKER = """
import pickle, sys, time
import jax
from makespan.sweep import run
jax.devices()
while True:
    try:
        request, wanted = pickle.load(sys.stdin.buffer)
    except EOFError:
        break
    started = time.perf_counter()
    found = run(**request, progress=False, device="cpu")
    seconds = time.perf_counter() - started
    pickle.dump((seconds, {name: found[name].values for name in wanted}), sys.stdout.buffer)
    sys.stdout.flush()
"""
_ONE = "--mu1 2 --k 2 --m 3"
_COMMANDS = {
    "`makespan solve`": f"solve {_ONE} --p 0.427",
    "`makespan solve` at load 0.9": f"solve {_ONE} --p 0.3 --load 0.9",
    "a mistyped value, until its message": f"solve {_ONE} --p 0,,4",
}


@contextmanager
def _versions() -> Iterator[dict[str, dict[str, str]]]:
    """The environment that runs each version, with a cache of its own."""
    with tempfile.TemporaryDirectory() as folder:
        archive = ["git", "archive", "--prefix=old/makespan/", COMMIT, "kernels", "sweep", "analysis", "cli"]
        packed = subprocess.run(
            archive, cwd=Path(__file__).parents[1], capture_output=True, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(packed)) as files:
            files.extractall(folder, filter="data")
        yield {
            "now": os.environ | {"XDG_CACHE_HOME": f"{folder}/now"},
            "before": os.environ | {"XDG_CACHE_HOME": f"{folder}/before", "PYTHONPATH": f"{folder}/old"},
        }


@contextmanager
def _worker(environment: dict[str, str]) -> Iterator[Callable]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", _WORKER], env=environment, **pipes) as process:

        def ask(request: dict, wanted: tuple[str, ...] = ()) -> tuple[float, dict[str, np.ndarray]]:
            pickle.dump((request, wanted), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield ask


def _settle_disputes(request: dict, new: np.ndarray, old: np.ndarray) -> None:
    """Version 0.1 can stop short of the optimum in the band. A second method then takes its place."""
    disputed = np.flatnonzero(~np.isclose(new, old, rtol=1e-8, atol=0))
    points = grid_spec(request).at(disputed)
    for number, position in enumerate(disputed):
        one = OneInstance.of({name: values[number] for name, values in points.items()})
        old.flat[position] = sparse_opinion(one.mu1, one.mu2, one.p, one.load, one.shape).makespans[0]


def _seconds_each(request: dict, now: Callable, before: Callable) -> tuple[float, float]:
    codes = ("phase", "phase_from_start", "status")
    (_, new), (first_seconds, old) = (ask(request, (*MAKESPANS, *codes)) for ask in (now, before))
    if "load" in request:
        _settle_disputes(request, new["makespan"], old["makespan"])
    for name in MAKESPANS:
        assert_allclose(new[name], old[name], rtol=1e-8 if "load" in request else 1e-12)
    for name in codes:
        assert_array_equal(new[name], old[name])
    rounds = [[ask(request)[0] for ask in (now, before)] for _ in range(3 if first_seconds > 3 else 7)]
    return tuple(np.min(rounds, axis=0) / new["status"].size)


def sweeps() -> Iterator[Row]:
    with (
        _versions() as versions,
        cores(1),
        _worker(versions["now"]) as now,
        _worker(versions["before"]) as before,
    ):
        gains = {}
        for name, request in (
            ARRIVAL_GRIDS | OTHER_KINDS | {"the standard sweep": STANDARD} | RELATIVES
        ).items():
            ours, theirs = _seconds_each(request, now, before)
            gains[name] = theirs / ours
            yield faster(name, ours, theirs)
            if name == list(ARRIVAL_GRIDS)[-1]:
                yield "those three, as a geometric mean", f"{geometric_mean(gains.values()):.1f}× faster", ""


def _command(line: list[str], environment: dict[str, str]) -> str:
    done = subprocess.run(
        [sys.executable, "-m", "makespan.cli", *line], env=environment, capture_output=True, text=True
    )
    assert done.returncode == (2 if "0,,4" in line else 0), done.stderr
    return done.stdout


def _flags(request: dict, folder: str) -> list[str]:
    if "points" not in request:
        return [f"--{name}={value}" for name, value in request.items()]
    request["points"].to_csv(f"{folder}/points.csv", index=False)
    return [f"--points={folder}/points.csv"]


def commands() -> Iterator[Row]:
    with _versions() as versions, cores(1):
        for name, line in _COMMANDS.items():
            rivals = {
                version: partial(_command, line.split(), settings) for version, settings in versions.items()
            }
            answers = [re.findall(r"makespan from \S+ \S+ +(\S{8})", rival()) for rival in rivals.values()]
            assert answers[0] == answers[1]
            seconds = best_seconds(rivals, 3)
            yield faster(name, seconds["now"], seconds["before"])

        def first_sweep(version: str) -> float:
            with _worker(versions[version]) as ask:
                return ask(next(iter(ARRIVAL_GRIDS.values())))[0]

        ours, theirs = np.min([[first_sweep(version) for version in versions] for _ in range(2)], axis=0)
        yield faster("a first sweep with arrivals, with nothing cached", ours, theirs)


def estimates() -> Iterator[Row]:
    """`--dry-run` against the whole command, both with nothing cached."""
    ratios, long_one = [], {"mu1": "1:10:256", "p": "0:1:512", "k": 4, "m": 8, "load": 0.9}
    for request in (*ARRIVAL_GRIDS.values(), *OTHER_KINDS.values(), STANDARD, long_one):
        with tempfile.TemporaryDirectory() as folder:
            line, environment = (
                ["sweep", *_flags(request, folder), "-o", f"{folder}/s"],
                os.environ | {"XDG_CACHE_HOME": folder},
            )
            said = float(re.search(r"roughly (\S+) s", _command([*line, "--dry-run"], environment))[1])
            started = time.perf_counter()
            _command(line, environment)
            seconds = time.perf_counter() - started
            ratios.append(said / seconds)
            files = sum(path.is_file() for path in Path(folder, "s").rglob("*"))
    yield (
        f"`--dry-run` against the time taken, on {len(ratios)} sweeps",
        f"{min(ratios):.2f}× to {max(ratios):.2f}×",
        "",
    )
    yield "a costly sweep of 131,072 instances into a store, all cores", f"{files} files", span(seconds)
