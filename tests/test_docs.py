"""The docs' `sh` and `python` blocks run, each page in a folder of its own."""

import re
import shutil
import subprocess
import sys

import pytest

import recfilt_hw
from tests.commands import ACTIVATED, EXAMPLES, ROOT
from tests.tiers import tiered

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# The examples on these pages run searches or simulations that take long.
LONG_PAGES = {
    *("README.md", "api.md", "build.md", "design.md", "masks.md", "reload.md", "serial.md"),
    *("structures.md", "studies.md", "tutorial.md"),
}


def blocks(page, languages="sh|python"):
    pattern = rf"^```({languages})\n(.*?)^```"
    return re.findall(pattern, page.read_text(), re.DOTALL | re.MULTILINE)


def run(language, code, folder):
    """Run one block as a reader would, and return what it printed."""
    command = ["bash", "-euc", code] if language == "sh" else [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=ACTIVATED, capture_output=True, text=True)
    assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
    return done.stdout


WITH_EXAMPLES = [page for page in PAGES if blocks(page)]
QUICK_PAGES = [page for page in WITH_EXAMPLES if page.name not in LONG_PAGES]


@pytest.mark.parametrize("page", tiered(WITH_EXAMPLES, quick=QUICK_PAGES), ids=lambda p: p.name)
def test_the_commands_and_examples_run(page, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    for language, code in blocks(page):
        run(language, code, tmp_path)


def without_numbers(text):
    return re.sub(r"\d[\d.,]*", "N", " ".join(text.split()))


@pytest.mark.long
def test_the_readmes_first_command_prints_what_is_shown(tmp_path):
    """Numbers are not compared, since close calls in sizing vary by processor."""
    _, transcript = blocks(ROOT / "README.md", "console")[0]
    command, *shown = transcript.removesuffix("...\n").splitlines()
    printed = without_numbers(run("sh", command.removeprefix("$ "), tmp_path))
    assert shown
    for line in shown:
        assert without_numbers(line) in printed
    assert "samples in Icarus" in printed


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    linked = {}
    for page in PAGES:
        targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
        linked[page] = {(page.parent / target).resolve() for target in targets}
        assert [path for path in linked[page] if not path.exists()] == []
    assert {page.resolve() for page in PAGES[1:]} <= linked[PAGES[0]]


def test_the_api_page_names_the_whole_public_api():
    text = (ROOT / "docs" / "api.md").read_text()
    for name in recfilt_hw.__all__:
        assert f"`{name}" in text
        assert getattr(recfilt_hw, name).__doc__
