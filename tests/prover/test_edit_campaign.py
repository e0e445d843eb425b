"""No edit that a simulator or a model checker shows to be wrong is proven."""

import random
from functools import cache

import pytest

from recfilt_hw import build
from recfilt_hw.prover import decide
from tests.prover.edits import EDITS, edited, ignoring_stalls
from tests.prover.monitor import wrong_in_icarus, wrong_in_verilator
from tests.tiers import tiered
from tests.verification.support import SMALL, need

OTHER = ([0.2, 0.4, 0.1], [1, -0.3, 0.25])
CONTROLLER = ([0.6, -0.5], [1, -1])
SERIAL = {"arch": "serial"}
BY_HAND = {"coef_bits": 6, "data_bits": 9}
ARCHITECTURES = {
    "parallel": {"out_bits": 6},
    "serial": {**SERIAL, "out_bits": 6},
    "channels": {"channels": 3, "hold": True, "error_feedback": True, **BY_HAND},
    "tables": {"target": "xilinx", "in_bits": 10, "structure": "df2t"},
    "multipliers": {"mult": "dsp", "structure": "lattice2", "in_coding": "offset"},
    "forwarded": {"structure": "lattice1", "logic_depth": 1},
    "look-ahead": {"look_ahead": 2, "logic_depth": 1},
    "lanes": {"samples_per_clock": 2, "channels": 2},
    "limits": {"filter": CONTROLLER, "out_limits": (-0.5, 0.75), **BY_HAND},
    "reload": {"reload": True, **BY_HAND},
    "serial-channels": {**SERIAL, "channels": 3, "hold": True, "error_feedback": True, **BY_HAND},
    "serial-reload": {**SERIAL, "reload": True, **BY_HAND},
    "serial-bank": {**SERIAL, "filter": None, "bank": [SMALL, OTHER], "dsps": 2, **BY_HAND},
    "serial-bank-reload": {**SERIAL, "channels": 2, "per_channel": True, "reload": True, **BY_HAND},
}
QUICK = ("parallel", "serial")
ROUNDS = 2


@cache
def core_of(architecture):
    return build(
        **{"filter": SMALL, "structure": "df1", "in_bits": 6} | ARCHITECTURES[architecture]
    )


def edits_of(core, seed, rounds):
    rng, verilog = random.Random(seed), core.verilog()
    return list(filter(None, (edited(verilog, kind, rng) for kind in [*EDITS] * rounds)))


def proven_edits(core, seed, rounds):
    """The prover's own search is left out, so that it cannot cover for a hole in the proof."""
    edits = edits_of(core, seed, rounds)
    proven = [edit for edit in edits if decide(edit[0], core.claim, search=False)]
    assert 0 < len(proven) < len(edits) / 2
    return proven


@pytest.mark.parametrize("architecture", tiered(ARCHITECTURES, quick=QUICK))
def test_the_unedited_core_is_proven_and_right_and_the_monitor_sees_a_fault(architecture, tmp_path):
    need("iverilog")
    core = core_of(architecture)
    assert core.proof, core.proof.summary
    assert not wrong_in_icarus(core, core.verilog(), tmp_path)
    assert wrong_in_icarus(core, ignoring_stalls(core), tmp_path)


@pytest.mark.parametrize("architecture", QUICK)
def test_a_proven_edit_is_right_in_icarus(architecture, tmp_path):
    need("iverilog")
    core = core_of(architecture)
    for text, what in proven_edits(core, seed=0, rounds=1):
        assert not wrong_in_icarus(core, text, tmp_path), what


@pytest.mark.long
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_a_proven_edit_is_right_in_both_simulators(architecture, tmp_path):
    need("iverilog", "verilator", "make", "g++")
    core = core_of(architecture)
    texts, names = zip(*proven_edits(core, seed=1, rounds=ROUNDS), strict=True)
    for text, what in zip(texts, names, strict=True):
        assert not wrong_in_icarus(core, text, tmp_path), what
    *wrong, fault_is_seen = wrong_in_verilator(core, [*texts, ignoring_stalls(core)], tmp_path)
    assert fault_is_seen
    assert [what for what, bad in zip(names, wrong, strict=True) if bad] == []
