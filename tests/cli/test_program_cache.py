import os
import subprocess

from helpers import COMMAND


def test_the_cache_is_shared_by_hosts_bounded_and_mended(tmp_path):
    environment = {name: x for name, x in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.05"}

    def sweep(host):
        script = f"import platform; platform.node = lambda: {host!r}; from makespan.cli import main; main()"
        line = [COMMAND[0], "-c", script, *f"sweep --mu1 2 --p 0,1 --k 2 --m 3 -o {host}".split()]
        assert (
            subprocess.run(line, env=environment, cwd=tmp_path, capture_output=True, check=True).stderr == b""
        )

    sweep("one")
    entry = max(tmp_path.glob("makespan/*/*-cache"), key=lambda path: path.stat().st_size)
    entry.write_bytes(entry.read_bytes()[:999])
    stale, notes = tmp_path / "makespan/old-host/a-cache", tmp_path / "makespan/old-host/notes"
    stale.parent.mkdir()
    notes.write_text("mine")
    with stale.open("wb") as file:
        file.truncate(10**9)
    os.utime(stale, (0, 0))
    sweep("two")
    assert entry.stat().st_size > 999
    assert {path.parent for path in tmp_path.glob("makespan/*/*-cache")} == {entry.parent}
    assert notes.exists()


def test_a_size_limit_is_kept_in_private_folders_and_a_failure_is_told(tmp_path):
    environment = {name: x for name, x in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.05"}

    def sweep(**settings):
        line = [
            *COMMAND,
            *["sweep", "--mu1", "2", "--p", "0,1", "--k", "2", "--m", "3", "--overwrite", "-o"],
            tmp_path / "s",
        ]
        return subprocess.run(
            line, env=environment | settings, capture_output=True, text=True, check=True
        ).stderr

    (tmp_path / "makespan").mkdir(0o777)
    assert sweep(JAX_COMPILATION_CACHE_MAX_SIZE="100000000") == ""
    entry, *_ = tmp_path.glob("makespan/*/*-cache")
    assert [folder.stat().st_mode & 0o777 for folder in entry.parents[:2]] == [0o700] * 2
    sweep(JAX_COMPILATION_CACHE_MAX_SIZE="10")
    assert not entry.exists()
    (tmp_path / "a file").touch()
    message = sweep(JAX_COMPILATION_CACHE_DIR=str(tmp_path / "a file"))
    assert (message.count("\n"), "are not being kept" in message) == (1, True)
