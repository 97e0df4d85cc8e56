import os
import subprocess
import sys
from typing import NamedTuple

import jax
import pytest
from helpers import COMMAND
from makespan.sweep import InputError
from makespan.sweep.solving import devices, local_devices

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
    ("card", "seconds", "chosen"),
    [
        (Card("gpu"), 1e6, "gpu"),
        (Card("gpu"), 1, "cpu"),
        (Card("gpu", False), 1e6, "cpu"),
        (Card("METAL"), 1e6, "cpu"),
        (Card("tpu"), 1e6, "cpu"),
    ],
)
def test_auto_takes_a_gpu_only_if_it_is_right_and_repays(machine, card, seconds, chosen):
    settings = machine(card, Card("cpu"))
    assert [found.platform for found in local_devices("auto", seconds)] == [chosen]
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
