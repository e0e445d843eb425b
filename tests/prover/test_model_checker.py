"""A second opinion on very small cores, from ABC and a monitor that uses none of the prover."""

import random
from functools import cache

import pytest

from recfilt_hw import build
from recfilt_hw.prover import decide
from tests.prover.edits import EDITS, edited, ignoring_stalls
from tests.prover.monitor import wrong_within
from tests.tiers import tiered
from tests.verification.support import need

SMOOTHER = ([0.375, 0.125], [1, -0.5])
TINY = {"filter": ([0.375], [1, -0.5]), "in_bits": 2, "coef_bits": 4, "data_bits": 3}
GAIN = ([0.75], [1])
# With each, the clocks from power-up for which ABC tries every run within a few seconds.
CORES = {
    "parallel": ({"filter": SMOOTHER}, 10),
    "saturating": ({"filter": ([0.75], [1, -0.5]), "out_bits": 2}, 10),
    "channels": ({"channels": 2, "hold": True}, 9),
    "reload": ({"reload": True}, 9),
    "reloaded-gain": ({"filter": GAIN, "reload": True}, 10),
    "serial": ({"arch": "serial"}, 40),
    "serial-channels": ({"arch": "serial", "channels": 2}, 28),
    "serial-reload": ({"arch": "serial", "reload": True}, 24),
}
# ABC has no X: to it an undefined bit is 0 or 1.
CHANGES_LOGIC = [kind for kind in EDITS if not kind.startswith("x ")]


@cache
def core_of(name):
    return build(structure="df1", **TINY | CORES[name][0])


def wrong_in_abc(name, text, folder):
    return wrong_within(core_of(name), text, folder, clocks=CORES[name][1])


@pytest.mark.parametrize(
    "name",
    tiered(CORES, quick=["parallel"]),
)
def test_abc_agrees_on_a_core_and_on_a_fault_in_it(name, tmp_path):
    need("yosys", "yosys-abc")
    core = core_of(name)
    assert core.proof and not wrong_in_abc(name, core.verilog(), tmp_path)
    faulty = ignoring_stalls(core)
    assert not decide(faulty, core.claim, search=False)
    assert wrong_in_abc(name, faulty, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("name", CORES)
def test_abc_refutes_no_edit_that_is_proven(name, tmp_path):
    need("yosys", "yosys-abc")
    core, rng = core_of(name), random.Random(2)
    edits = filter(None, (edited(core.verilog(), kind, rng) for kind in CHANGES_LOGIC))
    proven = [(text, what) for text, what in edits if decide(text, core.claim, search=False)]
    assert proven
    for text, what in proven:
        assert not wrong_in_abc(name, text, tmp_path), what
