import inspect
import sys
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import pytest
from makespan.sweep import run
from makespan.sweep.inputs import single_spec
from makespan.sweep.schema import instances_of
from oracles import Rational, RationalWithNeeds
from timed_oracles import Clock

MAKESPANS = ("makespan", "makespan_q1", "makespan_q2")
ON_TIME = ("on_time", "on_time_q1", "on_time_q2")
FINISH_BY = ("finish_by", "finish_by_q1", "finish_by_q2")
COMMAND = [sys.executable, "-m", "makespan.cli"]
# A suite that was started in the background ignores SIGINT, and its children inherit that.
INTERRUPTIBLE = [
    sys.executable,
    "-c",
    "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "from makespan.cli import main; sys.exit(main())",
]
EXAMPLE = {"mu1": 2, "k": 2, "m": 3, "n1": 2, "n2": 2}
GRID = {"mu1": "1:8:15", "p": "0:1:21", "k": [1, 3], "m": 4}
FLAGS = "--mu1 1:8:15 --p 0:1:21 --k 1,3 --m 4"


def local_cluster(**settings):
    """On free ports, since with no dashboard address parallel tests would all take port 8787."""
    from distributed import LocalCluster

    return LocalCluster(
        host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}, **settings
    )


def columns_of(**parameters):
    return instances_of(single_spec(parameters).values)


def one_of(**parameters):
    return columns_of(**parameters).one()


def makespans(**parameters):
    found = run(**parameters)
    return np.array([found[name].values for name in MAKESPANS])


def assert_same_bits(left, right):
    assert set(left.data_vars) == set(right.data_vars)
    for name in left.data_vars:
        assert left[name].values.tobytes() == right[name].values.tobytes(), name


def files_of(folder):
    """Each file's contents and when it was written."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def contents_of(folder):
    return {name: data for name, (data, _) in files_of(folder).items()}


def colours_at(ax, points):
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.colors import to_hex

    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    return [to_hex(pixels[int(y), int(x)] / 255) for x, y in ax.transData.transform(points)]


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def note_of(figure):
    return " ".join(figure.legends[0].get_title().get_text().split())


def assert_all_exact(found):
    """Against rational arithmetic, within the error that each instance claims."""
    for row in found.to_dataframe().reset_index().itertuples():
        needs = [getattr(row, name, 1) for name in ("need1", "need2")]
        oracle = Rational(row.mu1, row.mu2, row.p, row.k, row.m // needs[0])
        if needs[0] != needs[1]:
            oracle = RationalWithNeeds(row.mu1, row.mu2, row.p, row.k, row.m, *needs)
        for name, exact in zip(MAKESPANS, oracle.makespans(row.n1, row.n2), strict=True):
            assert (
                abs(Fraction(getattr(row, name)) - exact)
                <= exact * Fraction(row.error)
                <= exact * Fraction(1e-12)
            )
        everywhere = (row.m + 2, 3) if needs[0] == needs[1] else (row.n1, row.n2)
        assert (row.phase, row.phase_from_start) == (oracle.phase(*everywhere), oracle.phase(row.n1, row.n2))


def random_table(rows, k, m, start):
    """Dyadic rates keep the oracle's fractions short."""
    random = np.random.default_rng(rows)
    wholes = {"k": (1, k), "m": (1, m), "n1": (0, start), "n2": (0, start)}
    columns = {name: random.integers(low, high + 1, rows) for name, (low, high) in wholes.items()}
    return pd.DataFrame(
        {"mu1": random.integers(1, 40, rows) / 4, "p": random.integers(0, 33, rows) / 32, **columns}
    )


def assert_chances_right(found):
    """Against the oracles, within the error that each instance claims."""
    for row in found.stack(row=[...]).reset_index("row").to_dataframe().to_dict("records"):
        clock = Clock(**{name: row[name] for name in inspect.signature(Clock).parameters if name in row})
        assert row["status"] == 1
        if "deadline" in row:
            assert row["on_time_error"] <= 1e-6
            expected = pytest.approx(clock.chances(row["deadline"]), abs=row["on_time_error"] + 3e-9)
            assert [row[name] for name in ON_TIME] == expected, row
        if "confidence" in row:
            assert row["finish_by_error"] <= 1e-5
            curves = (
                lambda t, c=clock: c.best_everywhere(t)[c.start],
                *(partial(clock.under, q) for q in ("q1", "q2")),
            )
            for name, curve, own_error in zip(FINISH_BY, curves, (1e-6, 1e-9, 1e-9), strict=True):
                early, late = (
                    curve(row[name] * (1 + side * (row["finish_by_error"] + own_error))) for side in (-1, 1)
                )
                assert early <= row["confidence"] <= late, (name, row)


def random_needs(rows, start, most_need=5):
    """Coarse rates, so that exact ties are common."""
    random, table = np.random.default_rng(start), random_table(rows, k=3, m=12, start=start)
    table[["need1", "need2"]] = random.integers(1, most_need + 1, (rows, 2))
    table["m"] += table[["need1", "need2"]].max(axis=1) - 1
    return table.assign(mu1=random.integers(1, 9, rows) / 2, p=random.integers(0, 5, rows) / 4)
