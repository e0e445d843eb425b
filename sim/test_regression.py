"""Every structure and mode: the prover, cocotb, a plain bench, Verilator's lint and Yosys."""

import re

import pytest
from scipy import signal

import recfilt_hw
from recfilt_hw.fixed import ROUNDINGS
from recfilt_hw.verification import verify, write_bench
from tests.graphs import UNIVERSAL
from tests.tiers import tiered
from tests.verification.support import need, plain_bench, succeed

SAMPLES = 300
# A symmetric numerator would hide reversed taps.
LOPSIDED = ([0.31, -0.12, 0.57, 0.083], [1, -1.62, 1.19, -0.33])
NARROW = ([0.004, 0.007], [1, -1.9, 0.911])
INTEGRATOR = ([0.26, -0.21], [1, -1.5, 0.5])
DELAYED = ([0, 0, 0.4, 0.1], [1, 0, 0.6])
ODD_ORDER = signal.ellip(3, 1, 30, 0.1)
TRAPEZOID = ([0.1, 0, 0, 0, -0.1, 0, 0, -0.1, 0, 0, 0, 0.1], [1, -2, 1])

UNSIGNED = {"in_coding": "unsigned", "out_coding": "unsigned"}
CONTROLLER = {"out_limits": (0.05, 0.9), "hold": True}
BY_HAND = {"coef_bits": 10, "data_bits": 12}
AT_RISK = {**BY_HAND, "sigmas": 0.7}

VARIANTS = {
    **{structure: {"structure": structure} for structure in UNIVERSAL},
    **{
        f"rounding-{rounding}": {"structure": structure, "rounding": rounding, **BY_HAND}
        for rounding, structure in zip(ROUNDINGS, UNIVERSAL[::2], strict=False)
    },
    "allpass": {"filter": ODD_ORDER, "structure": "allpass"},
    "allpass-lattice1": {"filter": ODD_ORDER, "structure": "allpass-lattice1", "arch": "serial"},
    "saturate": {"structure": "lattice1", **AT_RISK},
    "wrap": {"structure": "df2", "overflow": "wrap", **AT_RISK},
    "narrow-output": {"structure": "sos-df2t", "out_bits": 8},
    "error-feedback": {"filter": NARROW, "structure": "df1", "error_feedback": True, **BY_HAND},
    "snr": {"structure": "sos-df1", "snr": 50, "response_error": -40},
    "dsp": {"structure": "lattice1", "mult": "dsp"},
    "tables": {"structure": "df2t", "target": "xilinx", "in_bits": 16},
    "no-pipeline": {"structure": "sos-df1", "pipeline": False},
    "integrator": {"filter": INTEGRATOR, "structure": "df1", "coef_bits": 12, "data_bits": 16},
    "pure-delay": {"filter": DELAYED, "structure": "df2t"},
    "two-bits": {"structure": "df1", "in_bits": 2},
    "wide": {"filter": NARROW, "structure": "df1", "in_bits": 66, "mult": "dsp"},
    "channels": {"structure": "lattice2", "channels": 5, "axi": True},
    "reload": {"structure": "lattice1", "reload": True},
    "reload-channels": {"structure": "sos-df1", "reload": True, "channels": 2, "overflow": "wrap"},
    "serial": {"structure": "sos-df1", "arch": "serial", "axi": True},
    "serial-saturate": {"structure": "lattice1", "arch": "serial", **AT_RISK},
    "serial-error-feedback": {
        "filter": NARROW,
        "structure": "df1",
        "arch": "serial",
        "error_feedback": True,
        "rounding": "toward-zero",
        **BY_HAND,
    },
    "serial-channels": {"structure": "df2t", "arch": "serial", "channels": 16},
    "serial-reload": {"structure": "lattice2", "arch": "serial", "reload": True},
    "serial-reload-channels": {
        "structure": "lattice2",
        "arch": "serial",
        "reload": True,
        "channels": 3,
    },
    "offset": {"structure": "sos-df1", "in_coding": "offset", "out_coding": "offset", "axi": True},
    "unsigned": {"structure": "df2t", **UNSIGNED, "channels": 2, "axi": True},
    "serial-per-channel": {
        "structure": "df1",
        "arch": "serial",
        "reload": True,
        "channels": 2,
        "per_channel": True,
        "dsps": 2,
        "in_bits": 8,
    },
    "serial-unsigned": {"structure": "df1", "arch": "serial", **UNSIGNED, "out_bits": 10},
    "limits": {"structure": "lattice1", "out_limits": (-0.3, 0.7), "hold": True},
    "controller": {"filter": INTEGRATOR, **CONTROLLER, "out_coding": "offset", "axi": True},
    "controllers": {"filter": INTEGRATOR, **CONTROLLER, "structure": "df2t", "channels": 3},
    "serial-controller": {"filter": INTEGRATOR, **CONTROLLER, "arch": "serial", "reload": True},
    "serial-controllers": {"filter": INTEGRATOR, **CONTROLLER, "arch": "serial", "channels": 2},
    "running-sum": {"filter": TRAPEZOID, "structure": "df1"},
    "look-ahead": {"filter": NARROW, "structure": "df1", "look_ahead": 4, "logic_depth": 1},
    "lanes": {"filter": NARROW, "structure": "df1", "samples_per_clock": 3, "axi": True},
    "lanes-offset": {
        "filter": NARROW,
        "structure": "sos-svf",
        "samples_per_clock": 2,
        "channels": 2,
        "in_coding": "offset",
        "out_coding": "offset",
        "out_bits": 8,
        "out_frac": 9,
    },
    "serial-running-sum": {"filter": TRAPEZOID, "structure": "df1", "arch": "serial"},
}
# Each of these repeats or combines what other variants have.
LONG_VARIANTS = {
    *("lattice1", "lattice2", "df1", "df2", "df2t", "sos-df1", "sos-df2t"),
    *("reload-channels", "offset", "controllers", "lanes"),
    *("serial-saturate", "serial-reload-channels", "serial-per-channel", "serial-unsigned"),
    *("serial-controller", "serial-controllers", "serial-running-sum"),
}


@pytest.fixture(scope="module", params=tiered(VARIANTS, quick=VARIANTS.keys() - LONG_VARIANTS))
def built(request, tmp_path_factory):
    options = {"filter": LOPSIDED, "in_bits": 12, **VARIANTS[request.param]}
    core = recfilt_hw.build(name="dut", **options)
    return core, core.save(tmp_path_factory.mktemp(request.param))


def sources(core):
    return [name for name in core.files() if name.endswith(".v")]


@pytest.mark.long
def test_prove_accepts_the_folder(built):
    _, folder = built
    verdict = recfilt_hw.prove(folder)
    assert verdict.outcome == "proven", verdict.summary


def test_it_reads_as_written_by_hand(built):
    code = re.sub(r"//.*|/\*.*?\*/", "", built[0].verilog())
    assert re.findall(r"\\|\b_\w*|\$(?!signed)", code) == []  # No escaped or generated name.
    assert re.findall(r"^ *(?:wire|assign) [^=]*= [a-z]\w*;", code, re.MULTILINE) == []  # No alias.
    for memory in re.findall(r"(\w+) \[0:\d+\];", code):
        reads = re.findall(rf"(\S+)\s+{memory}\[[^;]*\];", code)
        assert reads == ["<="], memory  # One read, into a register.


def test_it_is_proven_and_passes_cocotb_under_verilog_2005(built):
    need("iverilog")
    core, folder = built
    result = verify(folder, sim="icarus", samples=SAMPLES)
    assert result, result.summary
    assert result.proof, result.proof.summary
    unreached = {case for case, count in result.handshake.items() if not count}
    assert unreached <= {"reset with overflow high"}
    if core.options.sigmas or core.options.reload or core.options.out_bits:
        assert any(result.saturation.values())


def test_plain_bench_under_systemverilog_2012(built):
    need("iverilog")
    core, folder = built
    write_bench(core, folder, samples=SAMPLES // 3)
    status, output = plain_bench(folder, core.name, "-g2012")
    assert status == 0 and output.startswith("PASS"), output


def test_verilator_finds_nothing_but_dropped_bits(built, tmp_path):
    need("verilator")
    core, folder = built
    lint = ("verilator", "--lint-only", "-Wall", "-Wno-fatal", *sources(core))
    assert "%" not in succeed(*lint, cwd=folder)
    for name in sources(core):
        (tmp_path / name).write_text((folder / name).read_text().replace("lint_off", "lint_on"))
    warnings = re.findall(r"%.*", succeed(*lint, cwd=tmp_path))
    assert [warning for warning in warnings if "Bits of signal are not used" not in warning] == []


def test_yosys_finds_no_loop_latch_or_bad_driver(built):
    need("yosys")
    core, folder = built
    read = f"read_verilog {' '.join(sources(core))}; hierarchy -check -auto-top; proc; flatten"
    check = "check -assert; select -assert-none t:*latch*"
    succeed("yosys", "-q", "-p", f"{read}; {check}", cwd=folder)
