"""What differs between FPGA families: the Yosys command and the cells to count."""

from collections.abc import Mapping
from typing import NamedTuple


class Target(NamedTuple):
    """`logic` synthesizes a core without multipliers, and `dsp` one with them.

    The four mappings go from a pattern of cell types to what one such cell counts for.
    """

    logic: str
    dsp: str
    luts: Mapping[str, int]
    registers: Mapping[str, int]
    dsps: Mapping[str, int]
    rams: Mapping[str, int]


TARGETS = {
    "ice40": Target(
        "synth_ice40",
        "synth_ice40 -dsp",
        luts={"SB_LUT4": 1},
        registers={"SB_DFF*": 1},
        dsps={"SB_MAC16": 1},
        rams={"SB_RAM40*": 1},
    ),
    "ecp5": Target(
        "synth_ecp5 -nodsp",
        "synth_ecp5",
        luts={"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
        registers={"TRELLIS_FF": 1},
        dsps={"MULT18X18D": 1},
        rams={"DP16KD": 1, "PDPW16KD": 1},
    ),
    "xilinx": Target(
        "synth_xilinx -flatten -nodsp -noiopad",
        "synth_xilinx -flatten -noiopad",
        luts={
            "LUT[1-6]": 1,
            "INV": 1,
            "SRL*": 1,
            "RAM32M": 4,
            "RAM64M": 4,
            "RAM[36][24]X1S": 1,
            "RAM[36][24]X1D": 2,
            "RAM128X1S": 2,
            "RAM128X1D": 4,
            "RAM256X1S": 4,
        },
        registers={"FD*": 1},
        dsps={"DSP48E1": 1},
        rams={"RAMB18E1": 1, "RAMB36E1": 2},
    ),
}
