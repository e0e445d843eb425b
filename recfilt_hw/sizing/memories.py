"""Where synthesis puts a memory: in block RAM or in the fabric, whichever Yosys finds cheaper."""

import math
from functools import lru_cache
from typing import NamedTuple


class Memory(NamedTuple):
    bits: int
    depth: int
    is_rom: bool = False


class _Block(NamedTuple):
    """One block RAM, as Yosys's library describes it.

    `depths` has the depth at each width, and a write changes no fewer than `byte` bits of a word.
    `price` is in Yosys's units, in which a register is 1 and a bit of ROM in logic is `rom_bit`.
    """

    depths: dict[int, int]
    byte: int
    price: int
    rom_bit: float


_DEPTHS_18K = {1: 16384, 2: 8192, 4: 4096, 9: 2048, 18: 1024, 36: 512}
_BLOCKS = {
    "ice40": _Block({2: 2048, 4: 1024, 8: 512, 16: 256}, 1, 64, 1 / 16),
    "ecp5": _Block(_DEPTHS_18K, 9, 128, 1 / 16),
    "xilinx": _Block(_DEPTHS_18K, 9, 129, 1 / 64),
}


@lru_cache(maxsize=1 << 12)
def blocks_of(memory: Memory, target: str) -> int:
    """How many block RAMs the memory takes, which is 0 if it stays in the fabric."""
    block, layouts = _BLOCKS[target], []
    for width, depth in block.depths.items():
        banks = math.ceil(memory.depth / depth)
        # Banks can share a block's word, as far as each can be written alone.
        unit = 1 if memory.is_rom else min(block.byte, width)
        count = math.ceil(math.ceil(memory.bits / unit) * unit * banks / width)
        layouts.append((count * block.price + _multiplexer_price(memory, banks), count))
    price, count = min(layouts)
    return count if price < _fabric_price(memory, target) else 0


def pruned(memory: Memory, read_depth: int, target: str) -> Memory:
    """The memory without the blocks that synthesis drops, as they lie past all that is read."""
    deepest_block = max(_BLOCKS[target].depths.values())
    return memory._replace(depth=min(memory.depth, max(read_depth, deepest_block)))


def _fabric_price(memory: Memory, target: str) -> float:
    bits, depth = memory.bits, memory.depth
    if memory.is_rom:
        return bits * depth * _BLOCKS[target].rom_bit
    if target == "ice40":
        return bits * depth
    if target == "ecp5":
        banks = math.ceil(depth / 16)
        return 4 * math.ceil(bits / 4) * banks + _multiplexer_price(memory, banks)
    banks = math.ceil(depth / 64)
    return 8 * bits * banks / (6 if depth <= 32 else 3) + _multiplexer_price(memory, banks)


def _multiplexer_price(memory: Memory, banks: int) -> float:
    return (memory.bits + 1) * (banks - 1) / 2


def ram_luts(memory: Memory, target: str) -> float:
    """The LUTs of a writable memory that stays in the fabric."""
    bits, depth = memory.bits, memory.depth
    if target == "ice40":  # Registers, with a decoder and a multiplexer.
        return depth * (1.5 + 0.7 * bits)
    if target == "ecp5":
        banks = math.ceil(depth / 16)
        return 6 * math.ceil(bits / 4) * banks + bits * (banks - 1)
    return 4 * (math.ceil(bits / 6) if depth <= 32 else math.ceil(bits / 3) * math.ceil(depth / 64))
