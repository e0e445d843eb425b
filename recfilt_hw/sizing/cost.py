"""A datapath's estimated resources. benchmarks/area.py holds the estimate against synthesis."""

import math

from recfilt_hw.datapath import Addend, Datapath, Sum
from recfilt_hw.figures import Cost
from recfilt_hw.microcode import program_of
from recfilt_hw.options import Options
from recfilt_hw.sizing.fabric import (
    DSP_PRICE,
    FABRICS,
    RAM_PRICE,
    REGISTER_PRICE,
    Fabric,
    adder_width,
)
from recfilt_hw.sizing.memories import Memory, blocks_of
from recfilt_hw.sizing.serial_cost import serial_cost, serial_memories


def estimate(datapath: Datapath, options: Options, rough: bool = False) -> Cost:
    if options.arch == "serial":
        return serial_cost(datapath, options, rough)
    fabric = FABRICS[options.target]
    state = sum(datapath.formats[name].bits for name in datapath.delays)
    dsps, joining = _multipliers(datapath, fabric)
    luts = datapath.output.bits + 10.0  # The output's spare register and the handshake.
    luts += sum(_sum_luts(node, datapath.addends[node.name], fabric) for node in datapath.sums)
    luts += joining + _operand_luts(datapath, options, fabric)
    staged = _staged_bits(datapath) * options.pipeline
    luts += fabric.staged * staged
    rams = 0
    if options.channels > 1:
        luts += _channel_luts(datapath, options, fabric)
        rams = block_rams(datapath, options)
    score = luts + DSP_PRICE * dsps + RAM_PRICE * rams + REGISTER_PRICE * (state + staged)
    return Cost(round(luts), dsps, round(score, 2))


def block_rams(datapath: Datapath, options: Options) -> int:
    """The estimated block RAMs: of 4 kbit on iCE40, and of 18 kbit on the other targets."""
    if options.arch == "serial":
        memories = serial_memories(program_of(datapath, options), options)
    else:
        memories = _parallel_memories(datapath, options)
    return sum(blocks_of(memory, options.target) for memory in memories)


def _parallel_memories(datapath: Datapath, options: Options) -> list[Memory]:
    """With channels, each word of state is a memory."""
    if options.channels == 1:
        return []
    graph, depth = datapath.graph, 1 << (options.channels - 1).bit_length()
    in_loops = {name for loop in graph.loops for name in loop}
    drops = {node.name: node.drop for node in datapath.sums}
    widths = []
    for name in datapath.delays:
        bits = datapath.formats[name].bits
        # Retiming turns a loop's older taps into partial sums, which are not yet rounded.
        if options.pipeline and not options.reload and name in in_loops and graph.lag(name) > 1:
            bits += drops[graph.origins[name]]
        widths.append(bits)
    if datapath.hold:
        widths.append(datapath.output.bits)
    return [Memory(bits, depth) for bits in widths]


def _channel_luts(datapath: Datapath, options: Options, fabric: Fabric) -> float:
    """Those of the memories in the fabric, or of the multiplexers behind block RAM."""
    luts, uses_blocks = 0.0, False
    for memory in _parallel_memories(datapath, options):
        if blocks_of(memory, options.target):
            luts, uses_blocks = luts + memory.bits, True
        else:
            luts += memory.bits * (fabric.memory[0] + fabric.memory[1] * options.channels)
    if uses_blocks:  # Each stage with state marks the channels that have started, in registers.
        loops = datapath.graph.loops
        stages = len(loops) + bool(set(datapath.delays).difference(*loops))
        luts += fabric.mark * stages * (1 << (options.channels - 1).bit_length())
    return luts


def _sum_luts(node: Sum, addends: list[Addend], fabric: Fabric) -> float:
    narrowest = min(filter(None, map(adder_width, addends)), default=0)
    luts = sum(map(fabric.luts, addends)) - fabric.spared(addends)
    luts = max(luts - fabric.sum_credit * node.format.bits, 0)
    if node.drop and node.rounding != "floor":
        # A half joins the narrowest addend; the other modes add one to the result.
        folded = node.rounding == "nearest" and not node.feedback
        luts += min(node.format.bits, narrowest if folded else math.inf)
    saturation = 1.3 * node.format.bits * (node.overflow == "saturate")
    saturation *= 1 + sum(end not in (0, node.format.max) for end in node.limits or ()) / 2
    return luts + saturation + abs(node.feedback) * node.drop


def _staged_bits(datapath: Datapath) -> int:
    """Those added outside loops, or from so far down a delay line that retiming stages them too."""
    loop_of = {name: loop for loop in datapath.graph.loops for name in loop}
    return sum(
        adder_width(addend)
        for name, addends in datapath.addends.items()
        for addend in addends
        if addend.source not in loop_of.get(name, ()) or datapath.graph.lag(addend.source) > 2
    )


def _operand_luts(datapath: Datapath, options: Options, fabric: Fabric) -> float:
    """What digits share: the odd multiples of each word, and its inverse for subtracting."""
    inverted: dict[tuple[str, int], int] = {}
    for name, addends in datapath.addends.items():
        for addend in (a for a in addends if a.kind == "digit"):
            early = datapath.graph.multiplied_at(addend.source, name)
            word = early if options.pipeline else addend.source, addend.factor
            inverted[word] = max(inverted.get(word, 0), adder_width(addend) * (addend.sign < 0))
    multiples = sum(datapath.formats[source].bits for source, factor in inverted if factor > 1)
    return fabric.adder * multiples + fabric.inverter * sum(inverted.values())


def _multipliers(datapath: Datapath, fabric: Fabric) -> tuple[int, float]:
    """DSP blocks, and the LUTs that join those of one product."""
    sizes = [
        fabric.multiplier(addend.bits, datapath.coefficients[addend.coefficient].format.bits)
        for addends in datapath.addends.values()
        for addend in addends
        if addend.kind == "product" and addend.coefficient
    ]
    joining = 0 if fabric.dsp_cascades else 0.7 * sum(adders for _, adders in sizes)
    return sum(blocks for blocks, _ in sizes), joining
