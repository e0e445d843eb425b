import json
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.commands import EXAMPLES, recfilt

FILTER = EXAMPLES / "gray_markel.json"
QUICK = ("--structure", "df1", "--no-verify")


def test_build_verifies_and_ends_with_the_table(tmp_path):
    done = recfilt("build", FILTER, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for label in ("structure", "output", "multipliers", "latency", "response error", "noise"):
        assert f"\n{label} " in done.stdout
    assert "Icarus" in done.stdout and "chosen" in done.stdout
    folder = tmp_path / "rtl_out" / "gray_markel"
    assert sorted(path.name for path in folder.iterdir()) == ["core.json", "gray_markel.v"]
    stored = json.loads((folder / "core.json").read_text())
    assert stored["input"] == {"bits": 16, "frac": 15}
    assert stored["output"] == {"bits": 17, "frac": 15}  # The sum of |h| is 1.435.
    assert stored["error_bound_lsb"] < 1 and stored["overflow_free"] is True


def test_the_headers_command_rebuilds_the_same_bytes(tmp_path):
    name = "2 odd's `name` $(x).json"
    shutil.copy(FILTER, tmp_path / name)
    words = ("--out-bits", 14, "--snr", 60.5, "--no-pipeline", "--fs", 8000)
    recfilt("build", tmp_path / name, "-o", "first", *QUICK, *words, cwd=tmp_path)
    (first,) = (tmp_path / "first").glob("*.v")
    assert first.name == "filter_2_odd_s_name_x.v" and str(tmp_path) not in first.read_text()
    command = shlex.split(first.read_text().splitlines()[1].removeprefix("// recfilt-hw "))
    recfilt(*command, "-o", "second", "--no-verify", cwd=tmp_path)
    for file in (first.name, "core.json"):
        assert (tmp_path / "second" / file).read_bytes() == (first.parent / file).read_bytes()


@pytest.mark.long
def test_without_icarus_it_says_the_file_was_not_simulated(tmp_path):
    done = recfilt("build", FILTER, "--structure", "df1", cwd=tmp_path, env={"PATH": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    said = " ".join(done.stdout.split())
    assert "not simulated" in said and "iverilog" in said


def test_it_says_whether_the_core_keeps_up(tmp_path):
    words = (
        "build",
        FILTER,
        *QUICK,
        "--arch",
        "serial",
        "--channels",
        8,
        "--fs",
        48000,
        "--dsps",
        1,
        "--clock",
    )
    assert "it keeps up" in recfilt(*words, 20e6, cwd=tmp_path).stdout
    assert "DOES NOT keep up" in recfilt(*words, 1e6, cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        (
            '{"b": [1], "a": [1, -1.5]}',
            (),
            "|k[0]| = 1.5 is not below 1, and the largest pole radius is 1.5",
        ),
        ('{"b": [NaN], "a": [1]}', (), "finite"),
        ('{"b": [0], "a": [1]}', (), "all zeros"),
        ("", (), "empty"),
        ('{"b": [1], "a": [1]}', ("--name", "module"), "keyword"),
        ('{"b": [1], "a": [1]}', ("--name", "a-b"), "--name a_b"),
        ('{"b": [1], "a": [1]}', ("--name", "clk"), "port"),
        ('{"b": [1], "a": [1]}', ("--in-bits", 1000), "2 to 128"),
        (json.dumps({"b": [1] * 200, "a": [1]}), (), "up to 128"),
    ],
)
def test_bad_input_exits_2_with_the_cause(tmp_path, text, words, cause):
    (tmp_path / "f.json").write_text(text)
    done = recfilt("build", "f.json", *words, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "rtl_out").exists()


def test_help_loads_no_numerical_library():
    script = "import sys, recfilt_hw.cli; print({'numpy', 'flint', 'amaranth'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
