"""The docs' `sh` and `python` blocks run, each page in a folder of its own."""

import re
import shutil
import subprocess
import sys

import pytest

import recfilt_hw
from tests.commands import ACTIVATED, EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# Searches and simulations are cut short here; other tests run them at their full length.
SHORTCUTS = {
    r"build|sweep": "import recfilt_hw.sizing.choose; "
    'sys.modules["recfilt_hw.sizing.choose"]._FINALIST_MARGIN = 1',
    r"deliver|recfilt-hw build": "from recfilt_hw.verification import run_length as r; "
    "r._ICARUS_SECONDS = 0",
    r"build.*passband": "from recfilt_hw import codesign as c; c._BEAM, c._FINALISTS = 4, 0",
}


def command(language, code):
    shortcuts = (line for pattern, line in SHORTCUTS.items() if re.search(pattern, code))
    start = "; ".join(["import sys", *shortcuts])
    if language == "python":
        return [sys.executable, "-c", f"{start}\n{code}"]
    hasty = f"python -c '{start}; from recfilt_hw import cli; cli.main()' \"$@\""
    choice = f'if [ "$1" = build ]; then {hasty}; else command recfilt-hw "$@"; fi'
    return ["bash", "-euc", f"recfilt-hw() {{ {choice}; }}\n{code}"]


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_commands_and_examples_run(page, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    for language, code in blocks(page):
        words = command(language, code)
        done = subprocess.run(words, cwd=tmp_path, env=ACTIVATED, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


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
