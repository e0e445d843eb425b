"""Estimated resources of the serial engine, from the sizes of its parts."""

import math
from collections import Counter

from recfilt_hw.datapath import Coefficient, Datapath
from recfilt_hw.figures import Cost
from recfilt_hw.graph import OUTPUT
from recfilt_hw.microcode import CLOCK_PRICE, DSP_SHAPES, Program, limb_count, program_of
from recfilt_hw.options import TARGETS, Options
from recfilt_hw.sizing.fabric import DSP_PRICE, RAM_PRICE
from recfilt_hw.sizing.memories import Memory, blocks_of, pruned, ram_luts

# LUTs for one unit of each part, mostly a bit, on iCE40, ECP5 and Xilinx. They are fitted to
# Yosys 0.23 over cores of all structures and modes.
_LUTS = {
    "control": (72, 72, 15),
    "adders": (1, 0.93, 1.7),
    "operands": (0.58, 0.67, 0.41),
    "taps": (1.1, 1.3, 0.77),
    "pieces": (0.95, 1.5, 0.7),
    "rom_bits": (0.035, 0.032, 0.0053),
    "channel_bits": (8.5, 6.1, 3.9),
    "memory_luts": (0.7, 0.68, 1),
    "guards": (0.44, 1.4, 0.77),
    "subtractors": (1, 1.4, 0.4),
    "incrementer": (1.2, 1.5, 0.47),
    "feedback": (3.4, 2.5, 1.3),
    "sets": (2.9, 5, 3.1),
}


_BIT_PRICE = 0.1


def passes_of(word_bits: int, constant_bits: int, options: Options) -> int:
    """For one product, if the taps happen to suit it."""
    word_port, constant_port = DSP_SHAPES[options.target]
    return limb_count(word_bits, word_port) * math.ceil(constant_bits / constant_port)


def term_price(word_bits: int, coefficient: Coefficient | None, options: Options) -> float:
    """A word that is only added can often go past the multiplier. Its width costs a little too."""
    passes: float = passes_of(word_bits, coefficient.format.bits if coefficient else 1, options)
    return CLOCK_PRICE * (passes if coefficient else (1 + passes) / 2) + _BIT_PRICE * word_bits


def bits_over_a_limb(word_bits: int, options: Options) -> int:
    """How many bits a word must lose to take a pass less; 0 if it takes only one."""
    port = DSP_SHAPES[options.target][0]
    return (word_bits - port - 1) % (port - 1) + 1 if word_bits > port else 0


def serial_cost(datapath: Datapath, options: Options, rough: bool) -> Cost:
    program, column = program_of(datapath, options, rough), TARGETS.index(options.target)
    parts = _parts(program, options)
    luts = sum(amount * _LUTS[part][column] for part, amount in parts.items() if part in _LUTS)
    dsps = sum(any(part.limb for part in program.passes(n)) for n in range(program.multipliers))
    score = (
        luts
        + DSP_PRICE * dsps
        + RAM_PRICE * parts["block_rams"]
        + CLOCK_PRICE * (options.dsps or 1) ** 2 * program.interval
    )
    return Cost(round(luts), dsps, round(score, 2))


def _parts(program: Program, options: Options) -> Counter[str]:
    alignment, target, units = program.alignment, options.target, program.multipliers
    path = alignment.datapath
    casts = {alignment.cast(node) for node in path.sums}
    guarded = {node.name for node in path.sums if node.overflow}
    channel_bits = (options.channels - 1).bit_length()
    sets = 1 << channel_bits * options.per_channel
    parts = Counter(
        control=1,
        adders=alignment.accumulator_bits * units,
        channel_bits=channel_bits,
        guards=bool(guarded - {OUTPUT}) * alignment.word_bits
        + (OUTPUT in guarded) * path.output.bits,
        incrementer=any(cast.increments for cast in casts) * alignment.word_bits,
        feedback=alignment.point * sum(cast.feedback != 0 for cast in casts),
        sets=sets * options.reload,
    )
    for passes in map(program.passes, range(units)):
        limbs, pieces = ({p.limb for p in passes if p.limb}, {p.piece for p in passes if p.piece})
        parts["operands"] += alignment.word_bits + program.limb_bits * max(len(limbs) - 1, 0)
        product_bits = program.limb_bits + program.constant_bits
        parts["taps"] += (len({part.tap for part in passes}) - 1) * product_bits
        parts["pieces"] += sum(piece.bits for piece in pieces)
        parts["subtractors"] += alignment.accumulator_bits * any(p.subtract for p in passes)

    for memory in serial_memories(program, options):
        if blocks := blocks_of(memory, target):
            parts["block_rams"] += blocks
        elif memory.is_rom:
            parts["rom_bits"] += memory.bits * memory.depth
        else:
            parts["memory_luts"] += round(ram_luts(memory, target))
    return parts


def serial_memories(program: Program, options: Options) -> list[Memory]:
    """The engine's memories. The width of the program's ROM is approximate."""
    alignment, units = program.alignment, program.multipliers
    path = alignment.datapath
    channel_bits, slot_bits = (options.channels - 1).bit_length(), (program.slots - 1).bit_length()
    unit_controls = slot_bits + 6 + (5 if options.tabled else program.constant_bits)
    memories = [Memory(units * unit_controls + slot_bits + 6, program.interval, is_rom=True)]
    words = Memory(alignment.word_bits, 1 << slot_bits + channel_bits)
    for unit in range(units):
        highest = max((part.slot or 0 for part in program.passes(unit)), default=0)
        memories.append(pruned(words, 1 << highest.bit_length() + channel_bits, options.target))
    if channel_bits:  # It marks the channels that have started.
        memories.append(Memory(1, 1 << channel_bits))
    if path.hold:
        memories.append(Memory(path.output.bits, 2 << channel_bits))
    if residues := sum(alignment.cast(node).feedback != 0 for node in path.sums):
        depth = 1 << max((residues - 1).bit_length(), 1) + channel_bits
        memories.append(Memory(alignment.point + 1, depth))
    if options.tabled and path.coefficients:
        sets = 1 << channel_bits if options.per_channel else 1
        bits, count = max(c.format.bits for c in path.coefficients.values()), len(path.coefficients)
        memories += [Memory(bits, count * sets, is_rom=True)] * units
        if options.reload:
            memories += [Memory(bits, 2 * sets << (count - 1).bit_length())] * units
    return memories
