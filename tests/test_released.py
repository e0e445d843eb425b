"""Folders exactly as the releases wrote them, Verilog included. They are never regenerated."""

import shutil

import pytest

from recfilt_hw import Core, prove, verify
from recfilt_hw.verification import mutate
from tests.commands import ROOT, recfilt
from tests.tiers import long, tiered
from tests.verification.support import need

RELEASED = ROOT / "tests" / "released"
TOOLS = {"icarus": ["iverilog"], "verilator": ["verilator", "make", "g++"], "amaranth": []}

# Most are named VERSION/KIND-FILTER, where KIND is the kind of hardware.
SOUND = sorted(
    manifest.parent.relative_to(RELEASED).as_posix()
    for manifest in RELEASED.rglob("core.json")
    if manifest.parent.name != "wrong_two_pole"
)


def first_of_each_kind(names):
    first = {}
    for name in names:
        version_and_kind = name.partition("-")[0]
        first.setdefault(version_and_kind, name)
    return list(first.values())


def assert_passes(folder, scratch, sim):
    need(*TOOLS[sim])
    result = verify(shutil.copytree(folder, scratch / folder.name), sim=sim, samples=60)
    assert result, result.summary
    assert result.proof, result.proof.summary


@pytest.mark.parametrize("name", tiered(SOUND, quick=first_of_each_kind(SOUND)))
def test_a_sound_folder_is_proven_and_passes(tmp_path, name):
    assert_passes(RELEASED / name, tmp_path, "icarus")


@pytest.mark.parametrize(
    ("name", "sim"),
    [
        ("serial_reload", "amaranth"),
        long("serial_reload", "verilator"),
        long("parallel_channels_axi", "amaranth"),
        long("parallel_channels_axi", "verilator"),
    ],
)
def test_the_other_simulators_pass_it_too(tmp_path, name, sim):
    assert_passes(RELEASED / name, tmp_path, sim)


@pytest.mark.long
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
