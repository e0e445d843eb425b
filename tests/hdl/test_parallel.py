"""The parallel hardware against the reference model, in Amaranth's simulator."""

import random
from dataclasses import replace

import pytest
from amaranth.sim import Simulator
from scipy import signal

from recfilt_hw import build
from recfilt_hw.hdl import component
from recfilt_hw.model import ReferenceModel
from recfilt_hw.options import Options
from tests.datapaths import random_datapath, random_samples
from tests.filters import filtered
from tests.tiers import tiered


def simulate(core, bench):
    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("seed", tiered(range(75), quick=range(25, 37)))
def test_random_datapaths_equal_the_model_under_stalls(seed):
    rng = random.Random(seed)
    datapath = random_datapath(seed, bits=rng.choice([3, 6, 12, 66]))
    options = Options(pipeline=seed % 4 > 0, channels=rng.choice([1, 1, 3]))
    options = replace(options, logic_depth=1) if seed % 2 else options
    core = component(datapath, options)
    models = [ReferenceModel(datapath) for _ in range(options.channels)]
    inputs = [(rng.randrange(len(models)), x) for x in random_samples(seed, datapath.input, 50)]
    expected = [(channel, models[channel].step(x)) for channel, x in inputs]
    checked = [node.name for node in datapath.sums if node.overflow]
    got, flag = [], []

    async def bench(ctx):
        for _ in range(1000):
            offer, take = bool(inputs) and rng.random() < 0.7, rng.random() < 0.6
            ctx.set(core.input.valid, offer)
            ctx.set(core.output.ready, take)
            if offer:
                ctx.set(core.input.payload, inputs[0][1])
                if len(models) > 1:
                    ctx.set(core.in_channel, inputs[0][0])
                if ctx.get(core.input.ready):
                    inputs.pop(0)
            if take and ctx.get(core.output.valid):
                channel = ctx.get(core.out_channel) if len(models) > 1 else 0
                got.append((channel, ctx.get(core.output.payload)))
            if len(got) == len(expected):
                break
            await ctx.tick()
        flag.append(ctx.get(core.overflow))

    simulate(core, bench)
    assert got == expected
    assert flag == [any(model.overflows[name] for model in models for name in checked)]


@pytest.mark.parametrize("seed", range(5))
def test_latency_is_as_stated(seed):
    core = component(random_datapath(seed), Options())
    valid = []

    async def bench(ctx):
        ctx.set(core.output.ready, 1)
        for clock in range(core.latency + 2):
            ctx.set(core.input.valid, clock == 0)
            valid.append(ctx.get(core.output.valid))
            await ctx.tick()

    simulate(core, bench)
    assert valid == [0] * core.latency + [1, 0]


@pytest.mark.parametrize(
    ("filter", "options"),
    [
        (([1], [1, 0.3, 0.25]), {}),
        (signal.butter(2, 0.15, output="sos"), {"in_bits": 8}),
        (signal.butter(4, 0.3, "highpass", output="sos"), {"structure": "sos-df1"}),
    ],
)
def test_a_sum_taken_a_sample_early_keeps_its_own_sign(filter, options):
    built = build(filter, **options)
    core, got = built.component(), []
    samples = random_samples(0, built.input, 40)

    async def bench(ctx):
        ctx.set(core.output.ready, 1)
        ctx.set(core.input.valid, 1)
        for sample in samples + [0] * core.latency:
            ctx.set(core.input.payload, sample)
            got.extend([ctx.get(core.output.payload)] * ctx.get(core.output.valid))
            await ctx.tick()

    simulate(core, bench)
    ideal = filtered(built.filter, samples)
    assert got == pytest.approx(ideal, abs=1)
