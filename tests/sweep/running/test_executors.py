"""Real processes: killed, interrupted, racing, forked, and on a cluster."""

import os
import random
import signal
import subprocess
import sys
import time

import jax
import numpy as np
import pytest
from distributed import Client
from helpers import assert_same_bits, files_of, local_cluster
from makespan.analysis import verify
from makespan.sweep import InputError, open_sweep, run
from makespan.sweep.batching import Solver
from makespan.sweep.running import Job

GRID = {"mu1": "1:8:200", "p": "0:1:300", "k": [2, 3], "m": 4}
FLAGS = [f"--{name}={str(value).strip('[]')}" for name, value in GRID.items()]
BLOCKS = 200
# The command, but it holds back from a given block on until it is stopped. So it cannot outrun its test.
BRAKED = """
import signal, sys
from makespan.cli import main
from makespan.sweep.running import Job

limit, run_task = int(sys.argv[1]), Job.run_task

def braked(job, pieces, solver):
    if pieces[0] >= limit:
        solver.stop.wait()
    return run_task(job, pieces, solver)

Job.run_task = braked
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main(sys.argv[2:]))
"""


def start(store, limit=BLOCKS):
    line = [sys.executable, "-c", BRAKED, str(limit), "sweep", *FLAGS, "--block-size", "600", "-o", store]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finished_blocks(store):
    return sum(name == "0" for _, _, names in os.walk(store / "status") for name in names)


def wait_for_blocks(process, store, count):
    deadline = time.monotonic() + 200
    while not (store.exists() and finished_blocks(store) >= count):
        assert process.poll() is None, process.communicate()
        if time.monotonic() > deadline:
            process.kill()
        time.sleep(0.001)


def test_kills_and_interrupts_lose_nothing(tmp_path):
    store, chance, expected, done = tmp_path / "s", random.Random(4), run(**GRID), {}
    for how in (signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        # The first kill lands in the store's creation, and the rest among its blocks.
        target = finished_blocks(store) + chance.randint(1, 25) if store.exists() else 0
        process = start(store, limit=target + 20)
        wait_for_blocks(process, store, target)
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
    assert 0 < len(done) < BLOCKS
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
from makespan.sweep.batching import solver
run(**{GRID}, store={str(tmp_path / "s")!r}, block_size=3000)
print(len({{device for device, _ in solver._programs}}))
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
def test_a_cluster_survives_a_killed_worker(tmp_path, command, monkeypatch):
    store, expected, last_words = tmp_path / "s", run(**GRID), tmp_path / "last words"

    def die_in_the_first_task():
        def dying(job, pieces, solver):
            last_words.touch()
            os.kill(os.getpid(), signal.SIGKILL)

        Job.run_task = dying

    with local_cluster(n_workers=2, threads_per_worker=1) as cluster, Client(cluster) as client:
        submit, in_flight = client.submit, []

        def counting(*given, **more):
            in_flight.append(len(client.futures))
            return submit(*given, **more)

        monkeypatch.setattr(client, "submit", counting)
        client.run(die_in_the_first_task, workers=[next(iter(client.nthreads()))])
        found = run(**GRID, store=store, client=client, block_size=1500)
        assert last_words.exists()
        assert 0 < max(in_flight) <= 6
        assert_same_bits(found, expected)
        status, out, _ = command("sweep -o s --scheduler", cluster.scheduler_address, *FLAGS)
    assert (status, "already done 120,000" in out) == (0, True)


@pytest.fixture
def cluster():
    """Its workers are threads of this process, so a test can make them fail."""
    with local_cluster(n_workers=0, processes=False, protocol="tcp") as made:
        yield made


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
def test_a_cluster_without_workers_says_so_and_carries_on(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "makespan.sweep.running.cluster.notice", lambda text: (said.append(text), cluster.scale(1))
    )
    monkeypatch.setattr("makespan.sweep.running.cluster._PATIENCE_SECONDS", 0.5)
    said, not_json = [], {"config": object(), "seen": {1, 2}}
    with Client(cluster) as client:
        found = run(**GRID, store=tmp_path / "s", client=client, storage_options=not_json)
    assert_same_bits(found, run(**GRID))
    assert ["no workers" in text for text in said] == [True]


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(("failures", "status"), [(2, 0), (99, 1)])
def test_a_failing_worker_is_retried_and_then_named(cluster, command, monkeypatch, failures, status):
    run_task, attempts = Job.run_task, []

    def falter(*given):
        attempts.append(given)
        if len(attempts) <= failures:
            raise ZeroDivisionError("bad node")
        return run_task(*given)

    monkeypatch.setattr(Job, "run_task", falter)
    cluster.scale(1)
    found, _, message = command(
        "sweep --mu1 2 --p 0.5 --k 2 --m 3 -o s --scheduler", cluster.scheduler_address
    )
    assert (found, len(attempts)) == (status, 3), message
    assert ("makespan: the dask cluster failed (ZeroDivisionError: bad node)" in message) == bool(status)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
def test_a_forked_worker_fails_at_once_if_it_would_hang():
    script = """
import multiprocessing
from makespan.sweep import InputError, run

def work(mu1):
    return run(mu1=mu1, p=0, k=1, m=1, n1=1, n2=0)["makespan"].item()

for _ in range(2):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            print(pool.apply_async(work, [4]).get(100))
        except InputError as error:
            print(error)
    work(2)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    before, after = done.stdout.splitlines()
    assert (before, '"spawn"' in after) == ("0.25", True)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
def test_tasks_are_cut_for_the_workers_device_which_remembers_running_out(cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("MAKESPAN_SCHEDULE", "gpu")
    monkeypatch.setattr("makespan.sweep.batching.tuning._LARGEST_GPU_TASK", 600)
    start, calls = Solver._start, []

    def small_device(solver, kernel, batch):
        calls.append((batch.filled, batch.places))
        if batch.places > 50:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
        return start(solver, kernel, batch)

    monkeypatch.setattr(Solver, "_start", small_device)
    cluster.new_spec["options"]["nthreads"] = 1
    cluster.scale(1)
    with Client(cluster) as client:
        run(
            mu1="1:8:30", p="0:1:40", k=3, m=4, n1=6, n2=6, store=tmp_path / "s", block_size=40, client=client
        )
    filled, places = np.sum([call for call in calls if call[1] <= 50], axis=0)
    assert (filled, places < 1.25 * filled, sum(places > 50 for _, places in calls)) == (1200, True, 1)
