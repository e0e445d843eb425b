"""The C header, compiled and run, and its writes played into the AXI4-Lite wrapper."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from recfilt_hw import InputError, build, reload_words
from tests.commands import recfilt
from tests.tiers import long

NEW = {"b": [0.3, -0.2], "a": [1, 0.4]}
PROGRAM = """
#include <stdio.h>
#define DUT_READ(base, offset) ((void)(base), 0u)
#define DUT_WRITE(base, offset, value) printf("%u %u\\n", (unsigned)(offset), (unsigned)(value))
#include "dut.h"
#include "new.h"
int main(void) { return dut_load(0, 1, new_words) || !dut_load(0, 2, new_words); }
"""


@pytest.mark.skipif(not (shutil.which("iverilog") and shutil.which("cc")), reason="needs tools")
@pytest.mark.parametrize("coef_bits", [12, long(40)])
def test_a_processor_reloads_one_channel(coef_bits, tmp_path, monkeypatch):
    options = {"in_bits": 8, "out_bits": 8, "coef_bits": coef_bits, "data_bits": 12}
    options |= {"arch": "serial", "reload": True, "axi": True, "axi_lite": True}
    core = build(bank=[([0.2, 0.1], [1, -0.5]), ([0.5], [1, 0.25])], name="dut", **options)
    assert core.proof
    core.save(tmp_path)
    (tmp_path / "new.json").write_text(json.dumps(NEW))
    assert not recfilt("reload", ".", "new.json", "-o", "new.h", cwd=tmp_path).returncode
    (tmp_path / "main.c").write_text(PROGRAM)
    command = "cc -std=c99 -Wall -Wextra -Werror -pedantic main.c -o main"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    said = subprocess.run([tmp_path / "main"], check=True, capture_output=True, text=True).stdout
    writes = [list(map(int, line.split())) for line in said.splitlines()]

    sources = [tmp_path / f"dut{suffix}.v" for suffix in ("_axil", "_axis", "")]
    if shutil.which("verilator"):
        lint = ["verilator", "--lint-only", "-Wall", "--default-language", "1364-2005"]
        subprocess.run([*lint, *sources], check=True)
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner = get_runner("icarus")
    runner.build(sources=sources, hdl_toplevel="dut_axil", build_dir=tmp_path / "sim")
    job = json.dumps({"writes": writes, "words": reload_words(core, NEW)})
    settings = {"CORE_FOLDER": str(tmp_path), "JOB": job}
    settings["COCOTB_REWRITE_ASSERTION_FILES"] = "axi_lite_bench.py"
    assert get_results(runner.test("axi_lite_bench", "dut_axil", extra_env=settings)) == (1, 0)


@pytest.mark.skipif(not shutil.which("verilator"), reason="needs Verilator")
def test_it_wraps_a_plain_parallel_core_too(tmp_path):
    build(NEW, name="dut", reload=True, axi_lite=True, in_bits=6).save(tmp_path)
    command = "verilator --lint-only -Wall --default-language 1364-2005 dut_axil.v dut.v"
    subprocess.run(command.split(), cwd=tmp_path, check=True)


def test_it_needs_a_reloadable_core():
    with pytest.raises(InputError, match="--reload"):
        build(NEW, axi_lite=True)
