"""Every core that is built is proven, whatever the options."""

import pytest
from scipy import signal

from recfilt_hw import build
from recfilt_hw.options import DECLARED
from tests.prover.monitor import wrong_in_icarus
from tests.prover.requests import PAIRS, VALUES, built
from tests.tiers import tiered
from tests.verification.support import need

BUILDS = len(PAIRS)
QUICK = range(3, BUILDS, 60)

_WAYS_TO_SIZE = [{"max_error"}, {"snr", "response_error"}, {"coef_bits", "data_bits"}]
_SERIAL_ONLY = {"per_channel"}
_PARALLEL_ONLY = {"pipeline", "samples_per_clock", "look_ahead", "logic_depth"}
_DERIVED_CONSTANTS = {"samples_per_clock", "look_ahead"}
CONFLICTS = [
    *((first, second) for n, first in enumerate(_WAYS_TO_SIZE) for second in _WAYS_TO_SIZE[:n]),
    ({"max_error"}, {"sigmas"}),
    ({"integrator"}, {"max_error", "snr", "response_error", "meet_mask", *_DERIVED_CONSTANTS}),
    ({"integrator"}, {"overflow", "signs"}),
    (_SERIAL_ONLY, _PARALLEL_ONLY),
    ({"reload", "axi_lite"}, _DERIVED_CONSTANTS),
    ({"hold"}, {"samples_per_clock"}),
    ({"pipeline"}, {"logic_depth"}),
]
"""Sets of options of which none goes with any of the other set."""


def conflicts(first, second):
    return any({first, second} & one and {first, second} & other for one, other in CONFLICTS)


def test_the_campaign_has_values_for_every_option_and_500_builds():
    assert VALUES.keys() == DECLARED.keys()
    assert BUILDS - sum(conflicts(*pair) for pair in PAIRS) >= 500


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", tiered(range(BUILDS), quick=QUICK))
def test_a_core_with_any_pair_of_options_is_proven(seed):
    pair = PAIRS[seed]
    result = built(seed, pair)
    assert (result is None) == conflicts(*pair), pair
    if result:
        keywords, core = result
        assert core.proof, (core.proof.summary, keywords)


BY_HAND = {"coef_bits": 16, "data_bits": 20}
HARD = {
    "tables that round nothing": {
        "filter": signal.butter(4, 0.6, output="sos"),
        "structure": "parallel-svf",
        "target": "xilinx",
    },
    "a narrow filter with look-ahead": {
        "filter": signal.butter(4, 1e-5, output="sos"),
        "structure": "sos-svf",
        "in_bits": 14,
        "out_bits": 24,
        "look_ahead": 4,
        "logic_depth": 2,
    },
    "a product in several passes": {
        "filter": signal.butter(2, 0.04),
        "structure": "sos-df1",
        "arch": "serial",
        "reload": True,
    },
    "a state bit that is always zero": {
        "filter": signal.iirnotch(0.1, 10),
        "structure": "sos-df1",
        "samples_per_clock": 2,
        "channels": 3,
        "error_feedback": True,
        "rounding": "floor",
    },
    "a tie that cannot occur": {
        "filter": ([1], [1, 0.047418]),
        "structure": "df2",
        "rounding": "ties-to-even",
        "mult": "dsp",
        "coef_bits": 16,
        "data_bits": 17,
    },
    "a pole that look-ahead shrinks to nothing": {
        "filter": signal.butter(1, 0.5),
        "structure": "sos-df1",
        "coef_bits": 18,
        "samples_per_clock": 3,
        "look_ahead": 8,
    },
    "two nodes with opposite residues": {
        "filter": ([0.0825, 0.0825], [1, -0.835]),
        "structure": "lattice1",
        "signs": "plus",
        "arch": "serial",
        "reload": True,
        "error_feedback": True,
        "data_bits": 10,
    },
    "lanes of very few bits": {
        "filter": signal.butter(3, 0.1, output="sos"),
        "structure": "df2t",
        "in_bits": 4,
        "data_bits": 10,
        "target": "xilinx",
        "samples_per_clock": 4,
        "look_ahead": 2,
    },
    "coefficients narrower than their port": {
        "bank": [([0.81, -0.8], [1, -1])] * 2 + [([0.225, -0.2, 0.1], [1, -1])],
        "structure": "df2t",
        "arch": "serial",
        "dsps": 2,
        "reload": True,
        "in_bits": 14,
        "coef_bits": 14,
        "data_bits": 18,
    },
    "silent state that is computed ahead": {
        "filter": signal.butter(4, 1.6e-5, output="sos"),
        "structure": "lattice1",
        "signs": "plus",
        "rounding": "toward-zero",
        "snr": 30,
        "sigmas": 1,
        "out_frac": 18,
        "channels": 5,
        "look_ahead": 8,
        "logic_depth": 1,
        "max_latency": 4,
    },
    "two state memories for one name": {
        "filter": signal.ellip(6, 0.5, 60, 0.2, output="sos"),
        "structure": "df2t",
        "in_bits": 4,
        "out_frac": 15,
        "max_error": 0.75,
        "channels": 5,
        "samples_per_clock": 3,
        "look_ahead": 4,
        "logic_depth": 1,
    },
    "a section that is idle on channel 0": {
        "bank": [([2**-7], [1, 2**-7 - 1]), signal.butter(2, 0.5)],
        "structure": "sos-df2t",
        "arch": "serial",
        "in_bits": 12,
        "error_feedback": True,
    },
}


@pytest.mark.parametrize("case", tiered(HARD, quick=list(HARD)[:7]))
def test_a_core_that_is_hard_to_recognize_is_proven(case):
    core = build(**HARD[case])
    assert core.proof, core.proof.summary


@pytest.mark.parametrize("channels", [1, 2])
def test_a_held_sample_repeats_an_output_that_is_ready_before_the_last_stage(channels, tmp_path):
    """An overflow flag of the second stage makes the pipeline longer than the output needs."""
    need("iverilog")
    options = {"hold": True, "out_limits": (-0.9, 0.9), "logic_depth": 1, "channels": channels}
    core = build(([0.9, -0.8], [1, -1]), structure="df2t", reload=True, **options, **BY_HAND)
    assert core.proof and not wrong_in_icarus(core, core.verilog(), tmp_path)
    lattice = {"structure": "allpass-lattice1", "error_feedback": True, "channels": channels}
    core = build(signal.cheby1(3, 1, 0.3, "highpass"), hold=True, **lattice, **BY_HAND)
    assert core.proof and not wrong_in_icarus(core, core.verilog(), tmp_path)
