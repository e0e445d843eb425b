"""Planted faults: the bench catches them, and the prover does not excuse one that matters."""

import re
from collections import Counter

import pytest

from recfilt_hw.prover import decide
from recfilt_hw.verification import mutate, mutation
from recfilt_hw.verification.faults import KINDS, faults_in, with_fault
from recfilt_hw.verification.stimuli import scripts
from tests.verification.support import example_core, need, saved, small_core


@pytest.mark.parametrize("name", ["gray_markel_lattice1"])
def test_a_sample_of_faults_in_an_example_core(tmp_path, name):
    need("verilator", "make", "g++")
    result = mutate(saved(example_core(name), tmp_path), faults=30)
    assert result, [mutant for mutant in result.mutants if mutant.fate != "caught"]
    assert Counter(mutant.kind for mutant in result.mutants) == dict.fromkeys(KINDS, 5)


def test_a_blind_bench_is_found_out(tmp_path, monkeypatch):
    need("iverilog")
    monkeypatch.setattr(mutation._Bench, "fails", lambda bench, number: False)
    monkeypatch.setattr(mutation, "KINDS", ("sign",))
    result = mutate(saved(small_core(in_bits=3), tmp_path), sim="icarus", faults=3)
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


def test_a_serial_cores_coefficients_are_changed_and_every_survivor_is_decided(
    tmp_path, monkeypatch
):
    need("verilator", "make", "g++")
    core = small_core(arch="serial", in_bits=8)
    faults = only(monkeypatch, core, r".*'sd.* in microcode|bit 0 of (product|valid\d) sticks at 1")
    constants = {int(n) for f in faults for n in re.findall(r"'sd(\d+) becomes", f.what)}
    for coefficient in core.datapath.coefficients.values():
        assert any(word % coefficient.raw == 0 for word in constants)
    result = mutate(saved(core, tmp_path))
    assert result, [mutant for mutant in result.mutants if mutant.fate != "caught"]


def test_no_fault_that_simulation_catches_is_proven(tmp_path):
    need("verilator", "make", "g++")
    core = small_core(in_bits=6, arch="serial", channels=2, out_bits=6)
    faults = mutation._sample(faults_in(core.verilog()), 12, seed=1)
    bench = mutation._Bench(core, faults, list(scripts(core, 1, 500)), True, tmp_path, None)
    caught = [fault for number, fault in enumerate(faults) if bench.fails(number)]
    assert len(caught) > 6
    for fault in caught:
        assert not decide(with_fault(core.verilog(), fault), core.claim, search=False), str(fault)


def test_forwarded_state_is_tried_after_gaps(tmp_path, monkeypatch):
    need("iverilog")
    core = example_core("gray_markel_lattice1")
    (resting,) = re.findall(r": (\w+);  // forwarded", core.verilog())
    only(monkeypatch, core, f"bit 0 of {resting} sticks at 1")
    result = mutate(saved(core, tmp_path), sim="icarus")
    assert list(fates(result).values()) == ["caught"]
