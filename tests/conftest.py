import gc
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
import stack_room
from hypothesis import settings

TESTS = Path(__file__).parent
IN_MEMORY = "/dev/shm"
ROOM_FOR_FILES = 2**31
# These use the same programs for arrivals, needs, deadlines and simulation. The rest hardly do.
SHARING_PROGRAMS = (
    "analysis/boundary",
    "analysis/checks",
    "analysis/planning",
    "cli/",
    "kernels/arrivals",
    "kernels/deadlines",
    "kernels/needs",
    "kernels/simulation",
    "sweep/batching/test_batching",
    "sweep/instance",
    "sweep/logs",
    "sweep/problems",
    "test_docs",
)

# Set before JAX loads, and inherited by the processes that tests start, which share compiled programs.
os.environ["JAX_NUMPY_DTYPE_PROMOTION"] = "strict"
os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"  # under pytest they are long, and slow to lower
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin, on a core that another test needs
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(TESTS / "startup"), os.getenv("PYTHONPATH")]))
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of them would compile our source again
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    _programs = tempfile.TemporaryDirectory(prefix="makespan-tests-")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = _programs.name

gc.set_threshold(100_000, 20, 100)  # JAX's caches make each collection slow

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--optimised", action="store_true", help="compile every program as it is for a user")


def can_keep_files_in_memory():
    """Only where that folder can do all that a disk can. A container often has little room in it."""
    if sys.platform != "linux" or not os.access(IN_MEMORY, os.W_OK):
        return False
    can_run_programs = not os.statvfs(IN_MEMORY).f_flag & os.ST_NOEXEC
    return can_run_programs and shutil.disk_usage(IN_MEMORY).free > ROOM_FOR_FILES


def pytest_configure(config):
    stack_room.install()
    if can_keep_files_in_memory():  # the tests write and delete 60,000 of them
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", IN_MEMORY)
    if not config.getoption("--optimised"):
        import unoptimised

        unoptimised.install()


def shares_programs(item):
    return item.path.relative_to(TESTS).as_posix().startswith(SHARING_PROGRAMS)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    # A test is slow unless it is marked quick, so that the quick set never grows by accident.
    for item in items:
        if not item.get_closest_marker("quick"):
            item.add_marker(pytest.mark.slow)
    # Each worker begins with a run of neighbours, and would compile again what the other has.
    items.sort(key=shares_programs, reverse=True)


def pytest_runtest_setup():
    """What is left from earlier tests is mostly caches, which no later collection need search."""
    gc.collect(0)
    gc.freeze()


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command line in a scratch folder, and give its status, output and messages."""
    from makespan.cli import main

    monkeypatch.chdir(tmp_path)

    def run_command(line, *more):
        status = main([*line.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run_command


@pytest.fixture(scope="session")
def original_store(tmp_path_factory):
    from helpers import GRID
    from makespan.sweep import run

    path = tmp_path_factory.mktemp("original") / "s"
    run(**GRID, store=path, block_size=100)
    return path


@pytest.fixture
def store(original_store, tmp_path):
    """A finished store of eight blocks, which a test may change."""
    return shutil.copytree(original_store, tmp_path / "s", copy_function=shutil.copyfile)
