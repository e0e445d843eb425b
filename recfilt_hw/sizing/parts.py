"""The FPGAs on which `synth` places a core, and against which `build` holds its estimate."""

from typing import NamedTuple


class Part(NamedTuple):
    """`flags` select it in nextpnr."""

    name: str
    flags: tuple[str, ...]
    luts: int
    dsps: int
    rams: int
    times_dsps: bool = True


def _ecp5(size: int, luts: int, dsps: int, rams: int) -> Part:
    return Part(f"LFE5U-{size}F-6", (f"--{size}k", "--package", "CABGA381"), luts, dsps, rams)


PARTS = {
    "ice40": (
        Part("iCE40HX8K", ("--hx8k", "--package", "ct256"), 7680, 0, 32),
        Part("iCE40UP5K", ("--up5k", "--package", "sg48"), 5280, 8, 30, times_dsps=False),
    ),
    "ecp5": (_ecp5(25, 24288, 28, 56), _ecp5(45, 43848, 72, 108), _ecp5(85, 83640, 156, 208)),
    "xilinx": (),
}


def largest_part(target: str, dsps: int) -> Part | None:
    """The target's part with the most room, among those with DSP blocks if any are needed."""
    suitable = [part for part in PARTS[target] if part.dsps or not dsps]
    return max(suitable, key=lambda part: part.luts, default=None)
