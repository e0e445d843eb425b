"""The cocotb side of test_axi_lite.py: cocotbext-axi's master makes the writes that the C made."""

import json
import os

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiResp,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

from recfilt_hw import Core

STATUS, COMMIT, CHANNEL, FIRST = 0x0, 0x4, 0x8, 0x10


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_processor_reloads_one_channel(dut):
    core, job = Core.load(os.environ["CORE_FOLDER"]), json.loads(os.environ["JOB"])
    Clock(dut.aclk, 10, unit="ns").start(start_high=False)
    wiring = dut.aclk, dut.aresetn, False
    master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), *wiring)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), *wiring)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), *wiring)
    for number, channel in enumerate(("aw_channel", "w_channel", "b_channel"), 2):
        pauses = ([True] * number + [False]) * 1000
        getattr(master.write_if, channel).set_pause_generator(iter(pauses))
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    models = [core.model(channel) for channel in range(2)]

    async def write(address, word):
        return (await master.write(address, word.to_bytes(4, "little"))).resp

    def send(channel):
        samples = [100, -128, 7, 127]
        source.send_nowait(AxiStreamFrame(bytes(x % 256 for x in samples), tid=channel))
        return bytes(int(y) % 256 for y in models[channel].run(samples))

    async def check_both():
        for expected in [send(0), send(1)]:
            assert bytes((await sink.recv()).tdata) == expected

    await check_both()
    for address, word in job["writes"]:
        assert await write(address, word) == AxiResp.OKAY
    models[1].reload(job["words"])
    assert await master.read_dword(CHANNEL) == 1
    await check_both()

    beyond = FIRST + 4 * (len(job["writes"]) - 2)
    assert await write(CHANNEL, 2) == await write(beyond, 0) == AxiResp.SLVERR
    assert (await master.write(FIRST, b"\0")).resp == AxiResp.SLVERR

    # With the output blocked a commit stays pending, and the bus must still answer.
    sink.pause = True
    source.send_nowait(AxiStreamFrame(bytes(3), tid=0))
    for address, word in job["writes"]:
        await write(address, word)
    assert await master.read_dword(STATUS) & 1
    assert await write(FIRST, 0) == await write(COMMIT, 1) == AxiResp.SLVERR
    sink.pause = False
    await sink.recv()
    assert not await master.read_dword(STATUS) & 1
