import io
import sys
import time
from types import SimpleNamespace

import pytest
from makespan.analysis import boundaries
from makespan.sweep import devices, run, simulate, solve
from makespan.sweep.batching import solver
from makespan.sweep.devices import progress

ONE = {"mu1": 2, "k": 2, "m": 3, "n1": 2, "n2": 2}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("work", "shown"),
    [
        (lambda: run(p="0:1:1000", **ONE), "solving:   0%"),
        (lambda: solve(p=0.5, **ONE), "compiling [00:"),
        (lambda: boundaries(**ONE), "compiling [00:"),
        (lambda: simulate(p=0.5, **ONE), "simulating:"),
    ],
)
def test_long_work_shows_itself_on_a_terminal(work, shown, monkeypatch):
    terminal, compile_for = Terminal(), devices.compile_for

    def compile_once_seen(*given, **more):
        deadline = time.monotonic() + 60
        while "compiling" not in terminal.getvalue():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return compile_for(*given, **more)

    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.02)
    monkeypatch.setattr(solver, "_programs", {})
    monkeypatch.setattr(devices, "compile_for", compile_once_seen)
    work()
    assert shown in terminal.getvalue()
    assert terminal.getvalue().endswith("\r")  # the line is wiped


def test_a_sweep_shows_a_bar_in_a_notebook_but_not_in_a_pipe(monkeypatch, capsys):
    run(p="0:1:1000", **ONE)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(kernel=object()))
    run(p="0:1:1000", **ONE)
    assert "solving:   0%" in capsys.readouterr().err
