"""Set up `.venv` with nothing but Python, and run a task in it: `python3 bootstrap.py TASK`.

demo   run an example, a large sweep and a plan
lint   run ruff, mypy and the import rules
quick  run those linters and the quick tests
test   run every test
docs   build the manual's site in `build/site`
gpu    test and then time this machine's NVIDIA GPU

Further arguments go to the task's last command.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent
PROGRAMS = ROOT / ".venv" / ("Scripts" if os.name == "nt" else "bin")
LINTERS = [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]]
PYTEST = ["pytest", "-n", "2", "--dist", "worksteal", str(ROOT / "tests")]
SPHINX = ["sphinx-build", "-qWE", "--keep-going", str(ROOT / "docs"), str(ROOT / "build/site")]


class Task(NamedTuple):
    """What to install, and the commands to run. Without a `folder`, they run where this script was called."""

    requirement: str
    commands: list[list[str]]
    folder: "Path | None" = None  # quoted, so that an old Python gets as far as its message


TASKS = {
    "demo": Task(".", [["makespan", "demo"]]),
    "lint": Task(".[test,lint]", LINTERS, ROOT),
    "quick": Task(".[test,lint]", [*LINTERS, [*PYTEST, "-m", "not slow"]], ROOT),
    "test": Task(".[test,lint]", [PYTEST]),
    "docs": Task(".[docs]", [SPHINX]),
    "gpu": Task(
        ".[cuda13,test]",
        [
            ["pytest", "--optimised", "tests/sweep/batching/test_gpu_schedule.py"],
            ["python", "-m", "benchmarks", "gpu"],
        ],
        ROOT,
    ),
}


def install(requirement: str) -> None:
    if not list(PROGRAMS.glob("pip*")):
        venv.create(PROGRAMS.parent, with_pip=True)
    python = str(PROGRAMS / "python")
    # uv installs in a fraction of pip's time, but only pip reads pip's settings, such as a mirror.
    uv = [python, "-m", "uv", "pip", "install", "-q", "--compile-bytecode", "--python", python]
    uv += ["-e", requirement, "--reinstall-package", "makespan"]
    pip = [python, "-m", "pip", "install", "-q"]
    print(f"Installing into {PROGRAMS.parent}...", file=sys.stderr)
    if subprocess.call([*pip, "uv"]) or subprocess.call(uv, cwd=ROOT):
        subprocess.check_call([*pip, requirement], cwd=ROOT)


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("makespan needs Python 3.11 or later")
    task = TASKS[sys.argv[1]]
    install(task.requirement)
    *earlier, last = task.commands
    for program, *arguments in [*earlier, [*last, *sys.argv[2:]]]:
        if status := subprocess.call([str(PROGRAMS / program), *arguments], cwd=task.folder):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
