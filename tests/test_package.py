import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = [
    ".".join(["makespan", *path.parent.relative_to(ROOT).parts])
    for top in ("kernels", "sweep", "analysis", "cli")
    for path in sorted((ROOT / top).rglob("__init__.py"))
]
RELEASED = {
    "kernels": "Phase Solution Stage Status solve_batch solve_stages",
    "sweep": "DamagedStoreError InputError open_sweep run simulate solve solve_exact solve_stage",
    "analysis": "boundaries boundary_curves count phase_diagram policy_map query summary value_map verify",
    "cli": "main",
}


@pytest.mark.parametrize("name", FOLDERS)
@pytest.mark.quick
def test_each_folder_is_installed_and_serves_what_it_lists(name):
    folder = import_module(name)
    assert folder.__doc__
    assert set(getattr(folder, "__all__", ())) <= set(dir(folder))
    assert [name for name in dir(folder) if not hasattr(folder, name)] == []


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.quick
def test_released_names_remain(name):
    assert set(RELEASED[name].split()) <= set(import_module(f"makespan.{name}").__all__)


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("sweep --help", "jax xarray pandas matplotlib scipy zarr"),
        ("solve --mu1 x --p 0.5 --k 2 --m 3", "jax xarray pandas matplotlib scipy zarr"),
        ("query {store} --count", "jax matplotlib"),
        ("plot {store} --col k -o {store}.png", "jax"),
        ("solve --mu1 2 --p 0.5 --k 2 --m 3", "jax xarray pandas matplotlib scipy"),
        ("solve --mu1 2 --p 0.5 --k 2 --m 3 --load 0.9", "jax xarray pandas matplotlib"),
        ("sweep --mu1 x --p 0.5 --k 2 --m 3 -o s", "jax xarray pandas matplotlib scipy zarr"),
        ("boundary --mu1 x --k 2 --m 3", "jax xarray pandas matplotlib scipy zarr"),
        ("plan --mu1 x --p 0.5 --k 2 --mean 9", "jax xarray pandas matplotlib scipy zarr"),
        ("simulate --mu1 x --p 0.5 --k 2 --m 3", "jax xarray pandas matplotlib scipy zarr"),
    ],
)
def test_heavy_libraries_load_only_when_used(line, unused, store):
    script = "import sys; from makespan.cli import main; print(main(sys.argv[1:]), *sys.modules)"
    arguments = [word.format(store=store) for word in line.split()]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
    )
    status, *modules = done.stdout.splitlines()[-1].split()
    assert int(status) == (2 if "--mu1 x" in line else 0), done.stderr
    assert set(unused.split()) & set(modules) == set()


@pytest.mark.parametrize(("call", "is_skipped"), [("main()", True), ("main(['--version'])", False)])
def test_only_the_command_itself_skips_the_last_garbage_collection(call, is_skipped):
    report = "atexit.register(lambda: print(gc.get_freeze_count() > 0))"
    script = f"import atexit, gc; gc.unfreeze(); {report}; from makespan.cli import main; {call}"
    printed = subprocess.check_output([sys.executable, "-c", script, "--version"], text=True)
    assert printed.split()[-1] == str(is_skipped)


def test_a_type_checker_knows_the_parameters(tmp_path):
    api = pytest.importorskip("mypy.api")
    calls = [
        "run(mu1=np.ones(3), p='0:1:9', k=[1, 2], m=range(1, 4), load=0.5)",
        "solve(mu1=np.float64(2), p=Fraction(3, 7), k=2, m=3)",
        "run(mu1=2, p=0.5, k=2, m=3, laod=0.5)",
        "solve(mu1=2, k=2, m=3)",
    ]
    header = "import numpy as np; from fractions import Fraction; from makespan.sweep import run, solve"
    settings = tmp_path / "mypy.ini"  # checking these libraries too would take a minute
    settings.write_text(
        "[mypy]\n[mypy-jax.*,xarray.*,zarr.*,matplotlib.*,distributed.*]\nfollow_imports = skip"
    )
    options = ["--config-file", str(settings), "--cache-dir", str(tmp_path), "--follow-imports=silent"]
    report, _, _ = api.run([*options, "-c", "\n".join([header, *calls])])
    errors = [line for line in report.splitlines() if ": error:" in line]
    assert len(errors) == 2
    assert 'Unexpected keyword argument "laod"' in errors[0]
    assert 'Missing named argument "p"' in errors[1]
