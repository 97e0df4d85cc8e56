"""Real processes: killed, interrupted, racing, on a cluster, and writing to S3 on loopback."""

import os
import random
import signal
import subprocess
import sys
import threading
import time

import boto3
import jax
import pytest
from distributed import Client, LocalCluster
from helpers import COMMAND, assert_same_bits, files_of
from makespan.analysis import verify
from makespan.sweep import InputError, open_sweep, run
from moto.server import ThreadedMotoServer

GRID = {"mu1": "1:8:200", "p": "0:1:300", "k": [2, 3], "m": 4}
FLAGS = [f"--{name}={str(value).strip('[]')}" for name, value in GRID.items()]


def start(store):
    line = [*COMMAND, "sweep", *FLAGS, "--block-size", "600", "-o", store]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finished_blocks(store):
    return sum(name == "0" for _, _, names in os.walk(store / "status") for name in names)


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def test_kills_and_interrupts_lose_nothing(tmp_path):
    store, chance, expected, done = tmp_path / "s", random.Random(4), run(**GRID), {}
    for how in (signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        # The first kill lands in the store's creation, and the rest among its blocks.
        target = finished_blocks(store) + chance.randint(1, 25) if store.exists() else 0
        process = start(store)
        wait_until(lambda target=target: store.exists() and finished_blocks(store) >= target)
        time.sleep(chance.random() / 200)
        process.send_signal(how)
        _, message = process.communicate()
        assert process.returncode == (130 if how == signal.SIGINT else -how)
        assert "Traceback" not in message
        now = {
            key: file
            for key, file in files_of(store).items()
            if key.startswith("status/c") and key[-2:] == "/0"
        }
        assert done.items() <= now.items()
        done = now
    assert 0 < len(done) < 200
    assert_same_bits(run(**GRID, store=store), expected)
    assert done.items() <= files_of(store).items()


def test_two_processes_on_one_store(tmp_path):
    processes = [start(tmp_path / "s") for _ in range(2)]
    assert [(process.communicate()[1], process.returncode) for process in processes] == [("", 0)] * 2
    assert_same_bits(open_sweep(tmp_path / "s"), run(**GRID))
    assert verify(tmp_path / "s", sample=0).ok


def test_every_device_takes_a_share(tmp_path):
    script = f"""
from makespan.sweep import run
from makespan.sweep.solving import devices
run(**{GRID}, store={str(tmp_path / "s")!r}, block_size=3000)
print(len({{device for device, _ in devices._programs}}))
"""
    environment = os.environ | {
        "XLA_FLAGS": "--xla_force_host_platform_device_count=3",
        "JAX_PLATFORMS": "cpu",
    }
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert done.stdout == "3\n"
    assert_same_bits(open_sweep(tmp_path / "s"), run(**GRID, device="cpu"))


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has an accelerator")
def test_a_missing_gpu_is_an_error(tmp_path):
    with pytest.raises(InputError, match="cuda extra"):
        run(**GRID, device="gpu", store=tmp_path / "s")
    assert not (tmp_path / "s").exists()


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
def test_a_cluster_survives_a_killed_worker(tmp_path, command):
    store, expected = tmp_path / "s", run(**GRID)
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        victim, in_flight = next(iter(client.run(os.getpid).values())), []

        def kill_one():
            wait_until(lambda: in_flight.append(len(client.futures)) or finished_blocks(store) >= 10)
            os.kill(victim, signal.SIGKILL)
            in_flight.append(-finished_blocks(store))

        killer = threading.Thread(target=kill_one)
        killer.start()
        found = run(**GRID, store=store, client=client, block_size=1500)
        killer.join()
        assert -in_flight[-1] < 80
        assert 0 < max(in_flight) <= 6
        assert_same_bits(found, expected)
        status, out, _ = command("sweep -o s --scheduler", cluster.scheduler_address, *FLAGS)
    assert (status, "already done 120,000" in out) == (0, True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_s3(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        options = {
            "endpoint_url": endpoint,
            "key": "dummy",
            "secret": "dummy",
            "client_kwargs": {"region_name": "us-east-1"},
        }
        bucket = boto3.client(
            "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id="dummy", aws_secret_access_key="dummy"
        )
        bucket.create_bucket(Bucket="sweeps")
        where = {"store": "s3://sweeps/a.zarr", "storage_options": options}
        assert (run(**GRID, **where, part="1/2", block_size=40_000)["status"] == 0).any()
        assert_same_bits(run(**GRID, **where), run(**GRID))
        bucket.delete_object(Bucket="sweeps", Key="a.zarr/error/c/0/0/0")
        assert verify(**where, repair=True, sample=0).repaired == ["error/c/0/0/0 is missing"]
        with pytest.raises(InputError, match="m is 4, not 5"):
            run(**GRID | {"m": 5}, **where)
        assert_same_bits(run(**GRID | {"m": 5}, **where, overwrite=True), run(**GRID | {"m": 5}))
        bucket.put_object(Bucket="sweeps", Key="other/notes.txt", Body=b"mine")
        with pytest.raises(InputError, match="not a makespan store"):
            run(**GRID, store="s3://sweeps/other", storage_options=options, overwrite=True)
    finally:
        server.stop()
