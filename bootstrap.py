"""Set up `.venv` with nothing but Python, and run something in it: `python3 bootstrap.py demo|test|docs|gpu`.

`docs` builds the manual's site in `build/site`. `gpu` tests and then times this machine's NVIDIA GPU.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PROGRAMS = ROOT / ".venv" / ("Scripts" if os.name == "nt" else "bin")
TASKS = {
    "demo": (".", [["makespan", "demo"]]),
    "test": (".[test,lint]", [["pytest", "-n", "2", "--dist", "worksteal", str(ROOT / "tests")]]),
    "docs": (
        ".[docs]",
        [["sphinx-build", "-qWE", "--keep-going", str(ROOT / "docs"), str(ROOT / "build/site")]],
    ),
    "gpu": (
        ".[cuda,test]",
        [["pytest", str(ROOT / "tests/kernels/test_gpu_schedule.py")], ["python", "-m", "benchmarks", "gpu"]],
    ),
}


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("makespan needs Python 3.11 or later")
    requirement, commands = TASKS[sys.argv[1]]
    if not list(PROGRAMS.glob("pip*")):
        venv.create(PROGRAMS.parent, with_pip=True)
    python = str(PROGRAMS / "python")
    # uv installs in a fraction of pip's time, but only pip reads pip's settings, such as a mirror.
    uv = [
        python,
        "-m",
        "uv",
        "pip",
        "install",
        "-q",
        "--compile-bytecode",
        "--python",
        python,
        "-e",
        requirement,
    ]
    pip = [python, "-m", "pip", "install", "-q"]
    print(f"Installing into {PROGRAMS.parent}...", file=sys.stderr)
    if subprocess.call([*pip, "uv"]) or subprocess.call([*uv, "--reinstall-package", "makespan"], cwd=ROOT):
        subprocess.check_call([*pip, requirement], cwd=ROOT)
    folder = ROOT if sys.argv[1] == "gpu" else None  # the demo writes where it is run
    for program, *arguments in commands:
        if status := subprocess.call([str(PROGRAMS / program), *arguments, *sys.argv[2:]], cwd=folder):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
