"""Folders exactly as release 0.1.0 wrote them, Verilog included. They are never regenerated."""

import shutil

import pytest

from recfilt_hw import Core, prove, verify
from recfilt_hw.verification import mutate
from tests.commands import ROOT, recfilt
from tests.verification.support import need

RELEASED = ROOT / "tests" / "released"
TOOLS = {"icarus": ["iverilog"], "verilator": ["verilator", "make", "g++"], "amaranth": []}


@pytest.mark.parametrize(
    ("name", "sim"), [("parallel_channels_axi", "icarus"), *(("serial_reload", s) for s in TOOLS)]
)
def test_a_sound_folder_is_proven_and_passes(tmp_path, name, sim):
    need(*TOOLS[sim])
    result = verify(shutil.copytree(RELEASED / name, tmp_path / name), sim=sim, samples=60)
    assert result and result.proof, result.summary


def test_it_can_still_be_mutated():
    need("iverilog")
    result = mutate(RELEASED / "parallel_channels_axi", sim="icarus", faults=2, samples=100)
    assert result and "now writes" in result.summary


def test_the_wrong_two_pole_core_is_refuted_and_its_datapath_gives_a_sound_one(tmp_path):
    done = recfilt("prove", RELEASED / "wrong_two_pole", cwd=tmp_path)
    assert done.returncode == 1 and "at node v: sample" in done.stdout
    assert prove(Core.load(RELEASED / "wrong_two_pole").save(tmp_path))


def test_a_reloadable_serial_core_that_copies_its_result_is_proven_and_passes(tmp_path):
    need("iverilog")
    folder = shutil.copytree(RELEASED / "serial_reload_deemphasis", tmp_path / "core")
    result = verify(folder, samples=60)
    assert result and result.proof, result.summary
