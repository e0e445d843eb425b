"""Serial cores as a user asks for them: blocks, channels, rates and the choice of architecture."""

import random

import numpy as np
import pytest
from scipy import signal

from recfilt_hw import Core, InputError, build, run, sharing, verify
from recfilt_hw.architectures import area_of
from recfilt_hw.microcode import program_of
from recfilt_hw.options import TARGETS, Options
from tests.datapaths import random_datapath

SECOND = signal.butter(2, 0.2)
CROSSOVER = [
    signal.butter(4, 0.1, output="sos"),
    signal.butter(2, 0.1, "highpass", output="sos"),
    signal.cheby1(3, 1, 0.02, output="sos"),
]
QUICK = {"structure": "sos-df1", "in_bits": 12}


@pytest.mark.parametrize("seed", range(40))
def test_the_passes_of_a_term_add_up_to_its_product(seed):
    rng = random.Random(seed)
    path = random_datapath(seed, rng.choice([8, 17, 30, 50]), exact_sums=True)
    options = Options(arch="serial", target=rng.choice(TARGETS), dsps=rng.choice([1, 3]))
    program = program_of(path, options)
    words = {name: rng.randint(f.min, f.max) for name, f in path.formats.items()}
    pads, totals = program.alignment.pads, dict.fromkeys(path.formats, 0)
    for step in (step for step in program.steps if step.node):
        for part in filter(None, step.passes):
            word = words[part.term.source] << pads[part.term.source]
            if limb := part.limb:
                word = word >> limb.low if limb.signed else word >> limb.low & (1 << limb.bits) - 1
                assert abs(2 * word + 1) < 1 << program.limb_bits
                assert abs(2 * part.constant + 1) < 1 << program.constant_bits
                word *= part.constant
            totals[step.node.name] += word << part.shift + 200
    for node in path.sums:
        exact = sum(
            path.graph.gain(t) * words[t.source] * path.formats[t.source].lsb for t in node.terms
        )
        scale = 1 << program.alignment.point + pads[node.name] + 200
        assert totals[node.name] == exact / node.format.lsb * scale


@pytest.mark.parametrize("structure", ["sos-df1", "lattice1"])
def test_channels_fill_the_waits(structure):
    sos = signal.cheby2(5, 50, 0.2, output="sos")
    core = build(sos, structure=structure, arch="serial", channels=8, in_bits=12)
    program = program_of(core.datapath, core.options)
    assert len(program.steps) >= 0.85 * core.interval and core.latency > core.interval
    assert core.error_bound_lsb < 1 and core.proof


def test_it_takes_the_fewest_blocks_that_keep_up():
    asked = {"arch": "serial", "channels": 4, "fs": 1e5, "structure": "sos-df1"}
    one = build(CROSSOVER[0], clock=1e9, **asked)
    assert one.figures.cost.dsps == 1
    clock = 0.7 * one.interval * 4e5
    enough = build(CROSSOVER[0], clock=clock, **asked)
    fewer = build(CROSSOVER[0], clock=clock, dsps=enough.figures.cost.dsps - 1, **asked)
    assert enough.interval * 4e5 <= clock < fewer.interval * 4e5
    assert fewer.figures.cost.dsps < enough.figures.cost.dsps


@pytest.mark.parametrize(("fs", "arch"), [(48e3, "serial"), (10e6, "parallel"), (None, "parallel")])
def test_auto_takes_the_cheapest_that_keeps_up(fs, arch):
    core = build(CROSSOVER[0], arch="auto", fs=fs, clock=20e6, structure="sos-df1")
    assert core.options.arch == arch


def test_auto_leaves_a_tiny_filter_parallel():
    assert build(([0.5], [1, -0.5]), arch="auto", fs=1e3, clock=1e7, **QUICK).interval == 1


@pytest.mark.parametrize(("fs", "said"), [(48e3, True), (5e6, False)])
def test_a_serial_core_is_pointed_out_where_it_would_do(fs, said):
    core = build(CROSSOVER[0], fs=fs, structure="sos-df1", in_bits=20)
    assert bool(sharing.hint(core.filter, core.structure, core.options, area_of(core))) == said


def test_each_channel_is_within_the_bound_of_its_own_filter(tmp_path):
    core = build(bank=CROSSOVER, arch="serial", **QUICK)
    assert core.error_bound_lsb < 1 and core.proof and verify(core, samples=1)
    assert Core.load(core.save(tmp_path)) == core
    x = np.random.default_rng(0).choice([-2048, 2047], (3000, 3))
    np.save(tmp_path / "x.npy", x)
    run(tmp_path, tmp_path / "x.npy", tmp_path / "y.npy")
    for sos, given, got in zip(CROSSOVER, x.T, np.load(tmp_path / "y.npy").T, strict=True):
        assert np.abs(got - signal.sosfilt(sos, given)).max() <= core.error_bound_lsb


def test_each_servo_has_its_own_gains_and_none_winds_up():
    gains = [([0.25, -0.125], [1, -1]), ([0.0625, 0], [1, -1])]
    core = build(bank=gains, arch="serial", in_bits=10, out_limits=(-0.5, 0.5))
    assert core.proof
    for channel, (b, a) in enumerate(gains):
        y = core.model(channel).run([64] * 200 + [-64])
        assert y[:20].tolist() == signal.lfilter(b, a, [64] * 20).tolist()
        assert y[-2] == 256 > y[-1]


def test_a_reloadable_smoother_has_no_idle_multipliers():
    core = build(([0.01], [1, -0.99]), in_bits=32, reload=True)
    assert (core.structure, core.datapath.multipliers) == ("df1", 3)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"bank": CROSSOVER}, "--arch serial"),
        ({"bank": CROSSOVER, "arch": "serial", "channels": 2}, "3 filters"),
        ({"bank": CROSSOVER, "filter": SECOND, "arch": "serial"}, "in place of"),
        ({"bank": [{"b": [1], "a": [1, 0.5], "fs": fs} for fs in (1, 2)], "arch": "auto"}, "rate"),
        ({"filter": SECOND, "dsps": 1}, "--arch serial"),
        ({"filter": SECOND, "arch": "serial", "per_channel": True}, "--channels"),
    ],
)
def test_what_cannot_be_shared_is_refused(asked, cause):
    with pytest.raises(InputError, match=cause):
        build(**asked)
