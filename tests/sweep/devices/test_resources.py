import re
import shlex
import subprocess
import sys
import threading

import pytest
from helpers import COMMAND, GRID, assert_same_bits
from makespan.analysis import query
from makespan.sweep import InputError, run
from makespan.sweep.devices import resources
from makespan.sweep.running import Job

VERSION_2 = {
    "memberships": "0::/job/step",
    "job/cpu.max": "250000 100000",
    "job/step/cpu.max": "max 100000",
    "job/memory.max": "900000000",
    "job/memory.current": "700000000",
    "job/memory.stat": "anon 400000000\ninactive_file 200000000\nactive_file 100000000",
    "job/step/memory.max": "max",
}
VERSION_1 = {  # inside a container, the host's path for the group is not there
    "memberships": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n1:name=systemd:/",
    "cpu/cpu.cfs_quota_us": "250000",
    "cpu/cpu.cfs_period_us": "100000",
    "memory/memory.limit_in_bytes": "900000000",
    "memory/memory.usage_in_bytes": "700000000",
    "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 300000000",
}


@pytest.fixture
def confine(tmp_path, monkeypatch):
    def lay_out(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    for name in ("_cpu_quotas", "_memory_limits"):
        monkeypatch.setattr(resources, name, getattr(resources, name).__wrapped__)
    return lay_out


@pytest.fixture
def solving_threads(monkeypatch):
    run_task, names = Job.run_task, set()
    monkeypatch.setattr(
        Job, "run_task", lambda *given: names.add(threading.current_thread().name) or run_task(*given)
    )
    return names


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_containers_limits_hold_on_a_large_host(confine, files, solving_threads):
    confine(files)
    assert (resources.usable_cores(), resources.free_memory()) == (3, 500_000_000)
    run(**GRID, block_size=10, device="cpu")
    assert len(solving_threads) <= 3
    with pytest.raises(InputError, match=r"0\.5 GB is free"):
        run(mu1="1:2:5000", p="0:1:5000", k=2, m=3)


def test_a_query_minds_them_too(confine, store):
    confine(VERSION_2 | {"job/memory.max": "400001000"})
    with pytest.raises(InputError, match="do not fit in memory"):
        query(store)


def test_no_limit_is_no_limit(confine):
    confine(VERSION_1 | {"cpu/cpu.cfs_quota_us": "-1"})
    assert resources.usable_cores() == 64


def test_threads_is_a_cap_and_changes_no_bit(confine, solving_threads, command):
    alone = run(**GRID, block_size=10, threads=1)
    assert len(solving_threads) == 1
    assert_same_bits(alone, run(**GRID))
    assert "threads must be" in command("sweep --mu1 2 --p 1 --k 2 --m 3 --threads 0 -o s")[2]


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_too_little_address_space_is_refused_with_a_limit_that_works(tmp_path):
    def sweep_under(limit):
        line = (
            f"ulimit -v {limit}; exec {shlex.join(COMMAND)} sweep --mu1 2 --p 0.3 --k 2 --m 3 --load 0.9 -o s"
        )
        return subprocess.run(["bash", "-c", line], cwd=tmp_path, capture_output=True, text=True)

    refused = sweep_under(1_200_000)
    assert (refused.returncode, list(tmp_path.iterdir())) == (2, [])
    assert sweep_under(re.search(r"raise it to (\d+)", refused.stderr)[1]).returncode == 0


def test_a_dry_run_counts_the_memory_that_its_sample_took(command, monkeypatch):
    monkeypatch.setattr("makespan.sweep.running.estimates.memory_taken", lambda: (600e6, 700e6))
    said = re.search(r"memory +about (\d+) MB", command("sweep --mu1 2 --p 0.5 --k 2 --m 3 --dry-run")[1])
    assert 700 < int(said[1]) < 1400
