import os
import re
import subprocess
import sys
from importlib.util import find_spec
from types import SimpleNamespace
from typing import NamedTuple

import jax
import pytest
from helpers import COMMAND
from makespan.sweep import InputError
from makespan.sweep.devices import choosing as devices
from makespan.sweep.devices import local_devices, reachable_gpus

SWEEP = "sweep --mu1 2 --p 0.5 --k 2 --m 3 -o s"


class Card(NamedTuple):
    platform: str
    float64: bool = True


@pytest.fixture
def machine(monkeypatch):
    """Pretend that JAX finds these devices, and record whether it would have preallocated."""
    settings = []

    def install(*cards):
        def find(backend):
            settings.append(os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE"))
            if found := [card for card in cards if card.platform == backend]:
                return found
            raise RuntimeError(f"Unknown backend {backend}")

        monkeypatch.setattr(jax, "local_devices", find)
        monkeypatch.setattr(devices, "_has_float64", lambda card: card.float64)
        monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)
        return settings

    return install


@pytest.mark.parametrize(
    ("card", "is_usable"),
    [(Card("gpu"), True), (Card("gpu", False), False), (Card("METAL"), False), (Card("tpu"), False)],
)
def test_only_a_gpu_with_float64_is_used_and_none_takes_memory_in_advance(machine, card, is_usable):
    settings = machine(card, Card("cpu"))
    assert reachable_gpus() == [card] * is_usable
    assert local_devices("auto") == [Card("cpu")]
    assert set(settings) == {"false"}
    assert "XLA_PYTHON_CLIENT_PREALLOCATE" not in os.environ


def test_without_a_cpu_back_end(machine):
    machine(Card("gpu"))
    assert local_devices("auto") == [Card("gpu")]
    with pytest.raises(InputError, match="unset JAX_PLATFORMS"):
        local_devices("cpu")


def test_float64_is_tried_and_not_assumed():
    assert devices._has_float64(jax.devices("cpu")[0])


def test_the_command_starts_no_gpu_that_it_will_not_use_and_names_its_device(tmp_path):
    line = [*COMMAND, *SWEEP.split(), "--device", "cpu"]
    done = subprocess.run(
        line, env=os.environ | {"JAX_PLATFORMS": "cuda"}, cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert ["device", "cpu"] in [row.split() for row in done.stdout.splitlines()]


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has an accelerator")
def test_the_library_says_so_when_jax_is_held_to_an_absent_gpu():
    script = "from makespan.sweep import run; run(mu1=2, p=0.5, k=2, m=3)"
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"JAX_PLATFORMS": "cuda"},
        capture_output=True,
        text=True,
    )
    assert "InputError: JAX has no CPU back end" in done.stderr.splitlines()[-1]


BUSY_GPU = """
from jax._src import hardware_utils, xla_bridge
from makespan.sweep import InputError, run
from makespan.sweep.running import devices_for

def start():
    raise RuntimeError("devices are busy")

hardware_utils.has_visible_nvidia_gpu = lambda: True
xla_bridge.register_backend_factory("cuda", start, priority=200, fail_quietly={quietly})
for kind in {kinds}:
    try:
        print(devices_for(None, kind, recorded="a GPU")[0].platform)
    except InputError as error:
        print("quoted" if "devices are busy" in str(error) else error)
"""


@pytest.mark.skipif(find_spec("jax_plugins") is not None, reason="a real plug-in would take the fake's place")
@pytest.mark.parametrize(
    ("kinds", "quietly", "platforms"),
    [("cpu auto gpu", False, ""), ("gpu cpu auto", False, "cuda,cpu"), ("auto gpu cpu", True, "")],
)
def test_a_gpu_that_fails_to_start(kinds, quietly, platforms):
    done = subprocess.run(
        [sys.executable, "-c", BUSY_GPU.format(kinds=kinds.split(), quietly=quietly)],
        env=os.environ | {"JAX_PLATFORMS": platforms},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == kinds.replace("auto", "cpu").replace("gpu", "quoted").split()
    assert len(re.findall("so this runs on the CPU.*devices are busy", done.stderr)) == 1


def test_a_cheap_view_does_not_shut_the_explorer_off_from_a_gpu():
    pytest.importorskip("bokeh")
    script = """
import os
from makespan.analysis.explorer.launching import explorer
from makespan.sweep.devices import local_devices
from makespan.sweep.devices import own_this_process
own_this_process()
with explorer(None, {}, port=0):
    local_devices("auto")
print(os.environ.get("JAX_PLATFORMS"))
"""
    environment = {name: x for name, x in os.environ.items() if name != "JAX_PLATFORMS"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) == "None\n"


@pytest.mark.parametrize(("card", "threads", "batch"), [(6e9, 3, 1e9), (6e9, 12, 2.5e8), (6e10, 3, 2**31)])
def test_the_batches_of_all_threads_fit_on_the_card(card, threads, batch):
    assert devices.batch_memory(SimpleNamespace(memory_stats=lambda: {"bytes_limit": card}), threads) == batch


@pytest.mark.parametrize(
    ("line", "kernel"),
    [("solve --stages 3", "staging.solve_stages"), ("simulate", "memoryless._call_kernel")],
)
def test_running_out_of_device_memory_is_explained(command, monkeypatch, line, kernel):
    def exhausted(*given, **more):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")

    monkeypatch.setattr(f"makespan.sweep.instance.{kernel}", exhausted)
    status, _, message = command(f"{line} --mu1 2 --p 0.9 --k 2 --m 3")
    assert (status, message) == (1, "makespan: out of memory: make the request smaller\n")
