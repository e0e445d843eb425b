"""The AXI4-Stream wrapper in Icarus, between cocotbext-axi's source and sink."""

import shutil
import subprocess
from pathlib import Path

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from scipy import signal

from recfilt_hw import build
from tests.tiers import tiered

CORES = {
    "padded": {"in_bits": 12, "channels": 3},
    "saturating": {"in_bits": 8, "out_bits": 8, "out_frac": 9},
    "serial": {"arch": "serial", "channels": 2, "reload": True, "in_bits": 8},
    "serial-16-bits": {"arch": "serial", "channels": 2, "reload": True},
}


@pytest.fixture(scope="module", params=tiered(CORES, quick=["padded", "saturating", "serial"]))
def folder(request, tmp_path_factory):
    options = {"name": "dut", "structure": "sos-df1", "axi": True, **CORES[request.param]}
    return build(signal.butter(4, 0.4), **options).save(tmp_path_factory.mktemp("axi"))


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus")
def test_frames_come_back_as_the_model_has_them(folder, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner = get_runner("icarus")
    runner.build(
        sources=[folder / "dut.v", folder / "dut_axis.v"],
        hdl_toplevel="dut_axis",
        build_dir=folder / "sim",
        timescale=("1ns", "1ps"),
    )
    settings = {"CORE_FOLDER": str(folder), "COCOTB_REWRITE_ASSERTION_FILES": "axi_bench.py"}
    assert get_results(runner.test("axi_bench", "dut_axis", extra_env=settings)) == (1, 0)


@pytest.mark.skipif(not shutil.which("verilator"), reason="needs Verilator")
def test_it_is_clean_verilog_2005(folder):
    command = "verilator --lint-only --default-language 1364-2005 dut_axis.v dut.v"
    subprocess.run(command.split(), cwd=folder, check=True)
