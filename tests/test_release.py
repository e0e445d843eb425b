"""An installed copy, away from the checkout, builds and verifies a core.

Its dependencies are those already installed, so the test needs no network.
"""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.commands import EXAMPLES, ROOT
from tests.tiers import long


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", cwd=source)
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    call("git", "init", "-q", cwd=source)
    call("git", "add", ".", cwd=source)
    call("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "test", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, long(git_url)])
def test_an_installed_copy_builds_and_verifies(package, tmp_path):
    source, home = tmp_path / "source", tmp_path / "an environment"
    shutil.copytree(ROOT / "recfilt_hw", source / "recfilt_hw", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    flags = ("--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed")
    call(python, "-m", "pip", "install", *flags, package(source), cwd=tmp_path)
    shutil.rmtree(source)

    assert str(packages) in call(
        python, "-c", "import recfilt_hw as r; print(r.__file__)", cwd=home
    )
    words = ("build", EXAMPLES / "gray_markel.json", "--structure", "df1", "--report", "--bench")
    assert "Icarus" in call(home / "bin" / "recfilt-hw", *words, cwd=tmp_path)
