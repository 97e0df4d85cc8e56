"""The command line keeps compiled programs on disk, through JAX's own cache.

That cache writes an entry in place, and never replaces one. Its own limit on size fails for good once a kill
separates an entry from its time stamp.
"""

import hashlib
import itertools
import os
import platform
import sys
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

_MOST_BYTES = 200 * 10**6
_ENTRIES = "*-cache"
_CPU_FIELDS = ("vendor_id", "cpu family", "model", "flags", "Features", "CPU implementer", "CPU part")


def _processor() -> str:
    """A cluster's nodes share a home folder but not always a processor, and containers change their names."""
    lines = []
    with suppress(OSError), Path("/proc/cpuinfo").open() as file:
        for line in itertools.takewhile(str.strip, file):  # the first core
            if line.partition(":")[0].strip() in _CPU_FIELDS:
                lines.append(line)
    identity = "".join(lines) or platform.processor()
    return f"{platform.machine()}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def _trim(top: Path) -> None:
    """Keep the entries that were used last, of whichever processor."""
    with suppress(OSError):  # another command may be trimming too
        entries = {path: path.stat() for path in top.glob(f"*/{_ENTRIES}")}
        room = _MOST_BYTES
        for path in sorted(
            entries, key=lambda x: max(entries[x].st_atime, entries[x].st_mtime), reverse=True
        ):
            room -= entries[path].st_size
            if room < 0:
                path.unlink()


def _is_whole(entry: bytes) -> bool:
    from numcodecs import Zstd

    for decompress in (zlib.decompress, Zstd().decode):  # JAX uses the second where it is installed
        with suppress(zlib.error, RuntimeError, ValueError):
            return bool(entry and decompress(entry))
    return False


def _remove_cut_entries(folder: Path) -> None:
    for path in folder.glob(_ENTRIES):
        with suppress(OSError):
            if not _is_whole(path.read_bytes()):
                path.unlink()


def _mend_on_warning(folder: Path) -> None:
    """JAX warns of an entry that it cannot read, then compiles, and then writes the entry if it is gone."""
    show = warnings.showwarning

    def intercept(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message).startswith("Error reading persistent compilation cache"):
            _remove_cut_entries(folder)
        else:
            show(message, *details, **more)

    warnings.showwarning = intercept
    warnings.filterwarnings("always", "Error reading persistent compilation cache")
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")  # it only costs time


def keep_compiled_programs() -> None:
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(home, "makespan", _processor()))
        _trim(Path(home, "makespan"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
    _mend_on_warning(Path(os.environ["JAX_COMPILATION_CACHE_DIR"]))


def keep_no_new_programs() -> None:
    if "jax" not in sys.modules:
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "inf"
