import re
import runpy
import shlex
from pathlib import Path

import pytest
from makespan.sweep.schema import DERIVED, PARAMETERS, VARIABLES

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


@pytest.mark.parametrize(
    "page", ["README.md", "guide.md", "simulation.md", "logs.md", "large-jobs.md", "atlas.md"]
)
def test_commands_and_snippets_run(page, command, tmp_path):
    names, ran, text = {}, 0, PAGES[page].read_text(encoding="utf-8")
    files = iter(re.findall(r"Suppose that this is `(.*?)`", text))
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language in ("toml", "csv"):
            (tmp_path / next(files)).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, names)
            ran += 1
        elif language == "sh":
            for line in block.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, _, message = command("", *arguments)
                assert (program, status) == ("makespan", 0), f"{line}: {message}"
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", PAGES[page].read_text(encoding="utf-8")):
        assert (PAGES[page].parent / target).exists(), target


def test_every_column_is_documented():
    text = "".join(PAGES[page].read_text(encoding="utf-8") for page in ("guide.md", "dataset.md"))
    assert [name for name in (*PARAMETERS, *VARIABLES, *DERIVED) if f"`{name}`" not in text] == []


def test_the_reference_is_current():
    page = runpy.run_path(ROOT / "docs" / "make_reference.py")["page"]
    assert PAGES["reference.md"].read_text(encoding="utf-8") == page(), "run python docs/make_reference.py"
