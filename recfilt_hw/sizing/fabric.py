"""What arithmetic costs on each FPGA family. The figures are fitted to Yosys 0.23."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from recfilt_hw.datapath import Addend
from recfilt_hw.fixed import signed_bits, trailing_zeros
from recfilt_hw.microcode import DSP_SHAPES

# What other resources count for, in LUTs, when designs are compared.
DSP_PRICE = 100
RAM_PRICE = 50
REGISTER_PRICE = 0.1


@dataclass(frozen=True)
class Fabric:
    """LUTs for each bit of: an adder, a table beside its adder, and a word that is subtracted.

    `memory` is for each bit of state that channels share: a fixed part, and a part per channel.
    A product too large for a DSP block of `dsp_shape` is cut into slices of `dsp_slice` bits, and
    a piece with fewer than `dsp_least` bits in all is left to logic. With `dsp_cascades` the
    blocks add up the pieces themselves. `sum_credit` comes off for each bit of a sum: `adder`
    allows for partial sums that outgrow their addends, and the last one does not. `staged` is
    for each bit added outside a loop, where a subtrahend from a pipeline register takes inverters.
    `mark` is for each channel's flag beside block RAM, which a reset cannot clear.
    """

    adder: float
    table: float
    inverter: float
    memory: tuple[float, float]
    table_bits: int
    dsp_shape: tuple[int, int]
    dsp_slice: int
    dsp_least: int = 0
    dsp_cascades: bool = False
    sum_credit: float = 0
    staged: float = 0
    mark: float = 2

    def multiplier(self, *widths: int) -> tuple[int, int]:
        """DSP blocks for one signed product, and bits of adders to join them."""
        slices = []
        for width, side in zip(sorted(widths, reverse=True), self.dsp_shape, strict=True):
            whole = max(math.ceil((width - side) / self.dsp_slice), 0)
            slices.append([self.dsp_slice] * whole + [width - whole * self.dsp_slice])
        pieces = list(product(*slices))
        slivers = [piece for piece in pieces if min(piece) < 2 or sum(piece) < self.dsp_least]
        adders = sum(map(sum, pieces[1:])) + sum(map(math.prod, slivers))
        return len(pieces) - len(slivers), adders

    def luts(self, addend: Addend) -> float:
        """For making the addend and adding it in."""
        per_bit = self.adder + (self.table if addend.kind == "table" else 0)
        return per_bit * adder_width(addend)

    def spared(self, addends: Sequence[Addend]) -> float:
        """A sum has one adder fewer than addends, unless each needs one's carry or subtraction."""
        live = [addend for addend in addends if adder_width(addend)]
        plain = any(a.kind == "table" or (a.sign > 0 and a.drop <= 0) for a in live)
        return self.adder * min(map(adder_width, live)) if plain else 0


FABRICS = {
    "ice40": Fabric(
        1.11,
        1.25,
        0.63,
        (1, 0.7),
        4,
        DSP_SHAPES["ice40"],
        16,
        dsp_least=11,
        sum_credit=0.24,
        staged=0.21,
        mark=2.3,
    ),
    "ecp5": Fabric(1.25, 1.25, 0, (5, 0.3), 4, DSP_SHAPES["ecp5"], 18, mark=3.3),
    "xilinx": Fabric(1.1, 0.6, 0, (2.5, 0.05), 5, DSP_SHAPES["xilinx"], 17, dsp_cascades=True),
}


@lru_cache(maxsize=1 << 14)
def adder_width(addend: Addend) -> int:
    """The addend's width less its low zeros, which need no adder."""
    if addend.extremes == (0, 0):
        return 0
    return signed_bits(*addend.extremes) - max(trailing_zeros(addend.factor) - addend.drop, 0)
