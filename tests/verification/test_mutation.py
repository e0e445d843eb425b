"""Planted faults: the bench catches them, and the prover does not excuse one that matters."""

import re
from collections import Counter

import pytest

from recfilt_hw.prover import decide
from recfilt_hw.verification import mutate, mutation
from recfilt_hw.verification.faults import KINDS, faults_in, with_fault
from recfilt_hw.verification.stimuli import scripts
from tests.tiers import long, tiered
from tests.verification.support import EXAMPLE_CORES, example_core, need, saved, small_core


@pytest.mark.parametrize("name", tiered(EXAMPLE_CORES, quick=["gray_markel_lattice1"]))
def test_a_sample_of_faults_in_an_example_core(tmp_path, name):
    need("verilator", "make", "g++")
    result = mutate(saved(example_core(name), tmp_path), faults=30)
    assert result, [mutant for mutant in result.mutants if mutant.fate != "caught"]
    assert Counter(mutant.kind for mutant in result.mutants) == dict.fromkeys(KINDS, 5)


def test_a_blind_bench_is_found_out(tmp_path, monkeypatch):
    need("iverilog")
    monkeypatch.setattr(mutation._Bench, "fails", lambda bench, number: False)
    core = small_core(in_bits=3)
    signs = [fault for fault in faults_in(core.verilog()) if fault.kind == "sign"]
    monkeypatch.setattr(mutation, "faults_in", lambda verilog: signs)
    result = mutate(saved(core, tmp_path), sim="icarus", faults=3)
    assert not result and [mutant.fate for mutant in result.mutants] == ["missed"] * 3


def only(monkeypatch, core, pattern):
    faults = [fault for fault in faults_in(core.verilog()) if re.fullmatch(pattern, fault.what)]
    monkeypatch.setattr(mutation, "faults_in", lambda verilog: faults)
    return faults


def fates(result):
    return {mutant.where.split(": ")[1]: mutant.fate for mutant in result.mutants}


def test_under_icarus_the_prover_clears_a_harmless_survivor(tmp_path, monkeypatch):
    need("iverilog")
    core = small_core()
    only(monkeypatch, core, "(spare|stalled) is not reset")
    result = mutate(saved(core, tmp_path), sim="icarus", samples=100)
    assert fates(result) == {"spare is not reset": "equivalent", "stalled is not reset": "caught"}
    assert result


@pytest.mark.long
# In a word of two limbs, a constant's last bit shows in about one sample of a thousand.
@pytest.mark.parametrize(("in_bits", "samples"), [(8, None), (20, 100_000)])
def test_a_serial_cores_coefficients_are_changed_and_every_survivor_is_decided(
    tmp_path, monkeypatch, in_bits, samples
):
    need("verilator", "make", "g++")
    core = small_core(arch="serial", in_bits=in_bits)
    faults = only(monkeypatch, core, r".*'sd.* in microcode|bit 0 of (product|valid\d) sticks at 1")
    constants = {int(n) for f in faults for n in re.findall(r"'sd(\d+) becomes", f.what)}
    assert len(constants) >= len(core.datapath.coefficients)
    for coefficient in core.datapath.coefficients.values():
        if coefficient.format.bits <= 16:  # A longer one is split to fit the DSP block.
            assert any(word % coefficient.raw == 0 for word in constants)
    result = mutate(saved(core, tmp_path), samples=samples)
    assert result, [mutant for mutant in result.mutants if mutant.fate != "caught"]


SERIAL = {"arch": "serial", "channels": 2, "out_bits": 6}


@pytest.mark.parametrize(
    ("options", "count"),
    [
        pytest.param(SERIAL, 12, id="serial-few"),
        long(SERIAL, 30, id="serial"),
        long({"channels": 2, "reload": True}, 30, id="reload"),
        long({"arch": "serial", "reload": True}, 30, id="serial-reload"),
    ],
)
def test_no_fault_that_simulation_catches_is_proven(tmp_path, options, count):
    need("verilator", "make", "g++")
    core = small_core(in_bits=6, **options)
    faults = mutation._sample(faults_in(core.verilog()), count, seed=1)
    bench = mutation._Bench(core, faults, list(scripts(core, 1, 500)), True, tmp_path, None)
    caught = [fault for number, fault in enumerate(faults) if bench.fails(number)]
    assert len(caught) > count / 2
    for fault in caught:
        assert not decide(with_fault(core.verilog(), fault), core.claim, search=False), str(fault)


@pytest.mark.long
def test_forwarded_state_is_tried_after_gaps(tmp_path, monkeypatch):
    need("iverilog")
    core = example_core("gray_markel_lattice1")
    (resting,) = re.findall(r": (\w+);  // forwarded", core.verilog())
    only(monkeypatch, core, f"bit 0 of {resting} sticks at 1")
    result = mutate(saved(core, tmp_path), sim="icarus")
    assert list(fates(result).values()) == ["caught"]
