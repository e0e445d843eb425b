"""The serial hardware against the reference model, which knows nothing of its schedule."""

import random
import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator
from scipy import signal

from recfilt_hw import InputError, build, synth
from recfilt_hw.datapath import Coefficient, Datapath, Sum
from recfilt_hw.fixed import Format
from recfilt_hw.graph import Term
from recfilt_hw.hdl import component
from recfilt_hw.model import ReferenceModel
from recfilt_hw.options import TARGETS, Options
from tests.datapaths import random_datapath, random_samples
from tests.graphs import UNIVERSAL
from tests.tiers import long, tiered

SERIAL = Options(arch="serial")
LOPSIDED = [0.2, 0.3, -0.1, 0.05], signal.butter(3, 0.2)[1]


def simulate(core, bench):
    """Run `bench(ctx, reset)`."""
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.core = core

    async def with_reset(ctx):
        await bench(ctx, domain.rst)

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(with_reset)
    simulator.run()


class Scoreboard:
    """Drives every port at random for a clock at a time, and follows along with the model."""

    def __init__(self, core, seed):
        self.core, self.rng = core, random.Random(seed)
        self.samples = iter(random_samples(seed, core.datapath.input, 10_000))
        self.checked = 0
        self.reset()

    def reset(self):
        self.models = [
            ReferenceModel(self.core.datapath) for _ in range(self.core.options.channels)
        ]
        self.expected, self.words = [], {}

    def clock(self, ctx):
        self.collect(ctx)
        self.offer(ctx)
        if self.core.options.reload:
            self.reload(ctx)

    def collect(self, ctx):
        core, take = self.core, self.rng.random() < 0.6
        ctx.set(core.output.ready, take)
        if take and ctx.get(core.output.valid):
            channel = ctx.get(core.out_channel) if len(self.models) > 1 else 0
            may = self.expected[-1][2]  # A later sample inside may have overflowed already.
            *due, must = self.expected.pop(0)
            assert [channel, ctx.get(core.output.payload)] == due
            assert must <= ctx.get(core.overflow) <= may
            self.checked += 1

    def offer(self, ctx):
        core, offered = self.core, self.rng.random() < 0.7
        channel, sample = self.rng.randrange(len(self.models)), next(self.samples)
        ctx.set(core.input.valid, offered)
        ctx.set(core.input.payload, sample)
        if len(self.models) > 1:
            ctx.set(core.in_channel, channel)
        if offered and ctx.get(core.input.ready):
            output = self.models[channel].step(sample)
            guarded = [node.name for node in core.datapath.sums if node.overflow]
            flag = any(model.overflows[name] for model in self.models for name in guarded)
            self.expected.append((channel, output, flag))

    def reload(self, ctx):
        core, rng = self.core, self.rng
        address, (name, coefficient) = rng.choice(
            list(enumerate(core.datapath.coefficients.items()))
        )
        format = coefficient.format
        word = rng.choice([format.min, format.max, rng.randint(format.min, format.max)])
        ready, write = ctx.get(core.coef_ready), rng.random() < 0.7
        if ready and write:
            self.words[name] = word
        whole = len(self.words) == len(core.datapath.coefficients)
        commit = (whole or not ready) and rng.random() < 0.1
        ctx.set(core.coef_addr, address)
        ctx.set(core.coef_data, word % (1 << len(core.coef_data)))
        ctx.set(core.coef_write, write)
        ctx.set(core.coef_commit, commit)
        if ready and commit:
            for model in self.models:
                model.reload(self.words)
            self.words = {}


def check_against_model(core, seed, outputs):
    """With a reset of one clock halfway, which may fall anywhere in a sample."""
    board = Scoreboard(core, seed)

    async def bench(ctx, reset):
        clocks = outputs * (core.interval + 2) // 2
        for _ in range(2):
            for _ in range(clocks + board.rng.randrange(core.interval)):
                board.clock(ctx)
                await ctx.tick()
            ctx.set(reset, 1)
            await ctx.tick()
            ctx.set(reset, 0)
            board.reset()

    simulate(core, bench)
    # Overlapped channels have more samples inside, which the resets discard.
    assert board.checked > (0.7 if core.options.channels == 1 else 0.4) * outputs


@pytest.mark.parametrize("seed", tiered(range(45), quick=range(1, 11)))
def test_random_datapaths_equal_the_model(seed):
    rng = random.Random(seed)
    reload = seed % 3 == 0
    styles = ("product",) if reload else ("digit", "table", "product")
    datapath = random_datapath(seed, rng.choice([3, 6, 12, 66]), exact_sums=True, styles=styles)
    options = Options(arch="serial", channels=rng.choice([1, 3, 3]), reload=reload)
    options = replace(options, dsps=rng.choice([1, 1, 2, 3]), target=rng.choice(TARGETS))
    check_against_model(component(datapath, options), seed, outputs=30)


@pytest.mark.parametrize("channels", [long(1), 2])
@pytest.mark.parametrize("structure", tiered(UNIVERSAL, quick=UNIVERSAL[::2]))
def test_sized_cores_equal_the_model(structure, channels):
    core = build(LOPSIDED, structure=structure, arch="serial", channels=channels)
    assert core.error_bound_lsb < 1
    check_against_model(core.component(), seed=0, outputs=16)


@pytest.mark.parametrize("overflow", ["saturate", "wrap", None])
@pytest.mark.parametrize("rounding", ["floor", "nearest", "ties-to-even", "toward-zero"])
def test_a_narrow_output_that_other_sums_read(rounding, overflow):
    """Its words are padded in memory, and a sum after it can be the first to overflow."""
    gain = {"c": Coefficient(5, Format(4, 2))}
    sums = (
        Sum("y", (Term("x", 1, "c"), Term("d", -1)), Format(4, 2), 7, rounding, overflow),
        Sum("v", (Term("y", -1, "c"), Term("x")), Format(7, 6), 6, overflow="saturate"),
    )
    datapath = Datapath(Format(6, 5), gain, sums, {"d": "v"})
    check_against_model(component(datapath, SERIAL), seed=1, outputs=30)


def test_a_program_of_one_step():
    format = Format(8, 7)
    datapath = Datapath(format, {}, (Sum("y", (Term("x", -1),), format, 7),), {})
    check_against_model(component(datapath, SERIAL), seed=2, outputs=20)


@pytest.mark.parametrize("seed", range(3))
def test_latency_and_interval_are_as_stated(seed):
    core = component(random_datapath(seed, exact_sums=True), SERIAL)
    taken, given = [], []

    async def bench(ctx, reset):
        ctx.set(core.input.valid, 1)
        ctx.set(core.output.ready, 1)
        for clock in range(2 * core.interval):
            taken.extend([clock] * ctx.get(core.input.ready))
            given.extend([clock] * ctx.get(core.output.valid))
            await ctx.tick()

    simulate(core, bench)
    assert taken == [0, core.interval]
    assert given == [core.latency, core.interval + core.latency]


@pytest.mark.parametrize("structure", ["sos-df1", "lattice1"])
def test_a_source_that_cannot_wait_loses_no_sample(structure):
    built = build(LOPSIDED, structure=structure, arch="serial", channels=2, in_bits=8)
    core, samples, given = built.component(), [100, -77, 5, 31, -128, 127], []
    assert core.latency > core.interval

    async def bench(ctx, reset):
        ctx.set(core.output.ready, 1)
        await ctx.tick().repeat(2)
        for n, sample in enumerate(samples):
            ctx.set(core.input.payload, sample)
            ctx.set(core.in_channel, n % 2)
            for clock in range(core.latency + 2 + n // 2):
                ctx.set(core.input.valid, clock == 0)
                given.extend([ctx.get(core.output.payload)] * ctx.get(core.output.valid))
                await ctx.tick()

    simulate(core, bench)
    assert [given[::2], given[1::2]] == [list(built.model().run(samples[n::2])) for n in (0, 1)]


def test_sums_that_round_each_addend_are_refused():
    datapath = random_datapath(0, exact_sums=True, styles=("product",))
    first, *rest = datapath.sums
    inexact = replace(datapath, sums=(replace(first, sum_frac=first.format.frac), *rest))
    with pytest.raises(InputError, match="--arch serial"):
        component(inexact, SERIAL)


@pytest.mark.skipif(not shutil.which("yosys"), reason="needs Yosys")
@pytest.mark.long
@pytest.mark.parametrize("in_bits", [6, 16])
def test_the_verilog_has_one_multiplier_and_no_path_from_port_to_port(tmp_path, in_bits):
    options = {
        "structure": "sos-df1",
        "channels": 3,
        "reload": True,
        "error_feedback": True,
        "in_bits": in_bits,
    }
    verilog = build(LOPSIDED, name="dut", arch="serial", **options).verilog()
    assert re.sub(r"//.*|/\*.*?\*/", "", verilog).count("*") == 1
    (tmp_path / "dut.v").write_text(verilog)
    script = (
        "read_verilog dut.v; proc; memory; select -assert-count 1 t:$mul; "
        "select -assert-any i:* %co* o:* %i; select -assert-none i:* %co*:-$dff o:* %i"
    )
    subprocess.run(["yosys", "-q", "-p", script], cwd=tmp_path, check=True)


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("yosys"), reason="needs Yosys")
def test_the_multiplier_maps_to_as_many_dsp_blocks_as_estimated():
    core = build(LOPSIDED, structure="sos-df1", arch="serial")
    assert synth(core, "ice40", place=False).dsps == core.figures.cost.dsps > 0


@pytest.mark.skipif(not shutil.which("yosys"), reason="needs Yosys")
@pytest.mark.parametrize(("target", "dsps"), [("ice40", 1), long("ecp5", 2)])
def test_wide_words_take_no_more_blocks_than_allowed(target, dsps):
    core = build(LOPSIDED, structure="sos-df1", arch="serial", in_bits=24, target=target, dsps=dsps)
    assert synth(core, place=False).dsps == core.figures.cost.dsps == dsps
