import sys

import numpy as np
from makespan.sweep import run

MAKESPANS = ("makespan", "makespan_q1", "makespan_q2")
COMMAND = [sys.executable, "-m", "makespan.cli"]
EXAMPLE = {"mu1": 2, "k": 2, "m": 3, "n1": 2, "n2": 2}
GRID = {"mu1": "1:8:15", "p": "0:1:21", "k": [1, 3], "m": 4}
FLAGS = "--mu1 1:8:15 --p 0:1:21 --k 1,3 --m 4"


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
