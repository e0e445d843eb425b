"""`verify` and `build` from a shell: exit statuses, many cores, JUnit, and absent or bad tools."""

import json
import os
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.io import wavfile
from typer.testing import CliRunner

from recfilt_hw import tools
from recfilt_hw.cli import app
from recfilt_hw.core import Core
from recfilt_hw.errors import InputError, ToolError
from recfilt_hw.verification import mutate, verify
from tests.verification.support import SMALL, command_line, need, saved, small_core, wrapped


@pytest.fixture
def filter_file(tmp_path):
    (tmp_path / "biquad.json").write_text(json.dumps({"b": SMALL[0], "a": SMALL[1]}))
    return tmp_path / "biquad.json"


def test_many_cores_in_odd_folders_from_a_venv_that_is_not_active(tmp_path):
    need("iverilog")
    good = saved(small_core(), tmp_path / "a b & <c>")
    bad = saved(small_core(), tmp_path / "bad", wrapped(small_core(), out_data="$ | 1"))
    (tmp_path / "scratch é space").mkdir()
    env = {k: v for k, v in os.environ.items() if k not in ("VIRTUAL_ENV", "PYTEST_CURRENT_TEST")}
    env |= {"PATH": os.path.dirname(tools.require("iverilog")) + os.pathsep + os.defpath}
    env |= {"TMPDIR": str(tmp_path / "scratch é space")}
    options = ("--samples", 100, "--seed", 7, "--junit", "out/results.xml")

    done = command_line("verify", good, bad, *options, cwd=tmp_path, env=env)
    assert done.returncode == 1, done.stderr
    assert "1 of 2 cores passed" in done.stdout and "reset in a stall" in done.stdout
    suite = ElementTree.parse(tmp_path / "out/results.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["2", "1", "0"]
    first, second = suite.findall("testcase")
    assert first.get("name") == str(good) and first.find("failure") is None
    assert "seed 7" in first.findtext("system-out")
    assert "but the model gives" in second.find("failure").get("message")
    assert not list((tmp_path / "scratch é space").iterdir())


def test_without_icarus_verify_refuses_and_build_says_what_it_did(tmp_path, filter_file):
    env = os.environ | {"PATH": str(tmp_path)}
    arguments = (filter_file, "--structure", "df1", "--in-bits", 8, "-o", "core")
    built = command_line("build", *arguments, cwd=tmp_path, env=env)
    assert built.returncode == 0, built.stderr
    said = " ".join(built.stdout.split())
    assert "Verilog file was not simulated" in said and "apt install iverilog" in said

    done = command_line("verify", "core", "--junit", "j.xml", cwd=tmp_path, env=env)
    assert done.returncode == 2 and "apt install iverilog" in done.stderr
    assert "passed" not in done.stdout and "Traceback" not in done.stderr
    assert ElementTree.parse(tmp_path / "j.xml").find(".//error") is not None


def test_build_exits_1_and_keeps_the_core_aside_if_it_fails(tmp_path, filter_file, monkeypatch):
    need("iverilog")
    sound = Core.verilog
    monkeypatch.setattr(Core, "verilog", lambda core: sound(core).replace("} + {", "} - {", 1))
    arguments = ["build", str(filter_file), "--structure", "df1", "-o", str(tmp_path / "core")]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 1 and "FAILED" in result.output, result.output
    assert not (tmp_path / "core" / "biquad.v").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in tools are shell scripts")
@pytest.mark.parametrize(
    ("tool", "behaviour"),
    [(tool, f"exit {status}") for tool in ("iverilog", "vvp", "verilator") for status in (0, 3)]
    + [("iverilog", "sleep 60")],
)
def test_a_broken_tool_is_never_a_pass(tmp_path, monkeypatch, tool, behaviour):
    need("iverilog", *(["make", "g++"] if tool == "verilator" else []))
    (tmp_path / tool).write_text(f"#!/bin/sh\n{behaviour}\n")
    (tmp_path / tool).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    sim = "verilator" if tool == "verilator" else "icarus"
    timeout = 1 if "sleep" in behaviour else None
    try:
        result = verify(saved(small_core(), tmp_path), sim=sim, samples=50, timeout=timeout)
    except ToolError as error:
        said = str(error)
    else:
        assert not result
        said = result.summary
    assert sim in said.lower() or tool in said


def test_a_signal_file_is_played_after_the_benchs_own(tmp_path):
    need("iverilog")
    # Only this pair of samples trips the fault.
    trap = "reg [9:0] last = 0; always @(posedge clk) last <= in_data;"
    core = small_core()
    verilog = wrapped(core, trap, in_data="$ == 77 && last == 333 ? 0 : $")
    stereo = np.zeros((50, 2), np.int16)
    stereo[20:22, 1] = 333 << 6, 77 << 6
    wavfile.write(tmp_path / "in.wav", 8000, stereo)
    result = verify(saved(core, tmp_path, verilog), samples=50, stimulus=tmp_path / "in.wav")
    assert not result and "sample 71: " in result.summary and "your signal" in result.summary


@pytest.mark.parametrize(
    ("function", "settings", "message"),
    [
        (verify, {"sim": "modelsim"}, "--sim"),
        (verify, {"seed": -1}, "--seed"),
        (verify, {"samples": 0}, "--samples"),
        (verify, {"timeout": float("nan")}, "--timeout"),
        (verify, {"stimulus": "loud.txt", "sim": "amaranth"}, "out of range"),
        (mutate, {"sim": "amaranth"}, "verilator or icarus"),
        (mutate, {"faults": 0}, "--faults"),
    ],
)
def test_bad_settings_are_refused(tmp_path, monkeypatch, function, settings, message):
    monkeypatch.chdir(saved(small_core(), tmp_path))
    (tmp_path / "loud.txt").write_text("0\n512\n")
    with pytest.raises(InputError, match=message):
        function(".", **settings)


@pytest.mark.long
def test_many_cores_from_a_script_with_no_main_guard(tmp_path):
    for name in "ab":
        saved(small_core(), tmp_path / name)
    (tmp_path / "script.py").write_text(
        "import multiprocessing\n"
        "from recfilt_hw.verification import verify_many\n"
        "multiprocessing.set_start_method('spawn')\n"
        "print([*map(bool, verify_many(['a', 'b'], jobs=2, sim='amaranth', samples=20))])\n"
    )
    done = tools.run([sys.executable, "script.py"], cwd=tmp_path, timeout=300)
    assert done.stdout == "[True, True]\n", done.stderr
