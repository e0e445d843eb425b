"""A Datapath as a program for DSP blocks and one accumulator.

The serial hardware runs the program, and sizing reads its size.
"""

from recfilt_hw.microcode.alignment import DSP_SHAPES, Alignment, Cast, Limb, limb_count
from recfilt_hw.microcode.passes import CLOCK_PRICE, Pass, Piece
from recfilt_hw.microcode.program import Program, Step, program_of

__all__ = [
    "CLOCK_PRICE",
    "DSP_SHAPES",
    "Alignment",
    "Cast",
    "Limb",
    "Pass",
    "Piece",
    "Program",
    "Step",
    "limb_count",
    "program_of",
]
