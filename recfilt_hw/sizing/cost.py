"""A datapath's estimated resources. benchmarks/area.py holds the estimate against synthesis."""

import math

from recfilt_hw.datapath import Addend, Datapath, Sum
from recfilt_hw.figures import Cost
from recfilt_hw.options import Options
from recfilt_hw.sizing.fabric import DSP_PRICE, FABRICS, REGISTER_PRICE, Fabric, adder_width
from recfilt_hw.sizing.serial_cost import serial_cost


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
    if options.channels > 1:
        luts += state * (fabric.memory[0] + fabric.memory[1] * options.channels)
    score = luts + DSP_PRICE * dsps + REGISTER_PRICE * (state + staged)
    return Cost(round(luts), dsps, round(score, 2))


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
