"""The options as keyword arguments. `make keywords` writes this file from options.py."""

from typing import TypedDict


class SharedKeywords(TypedDict, total=False):
    in_bits: int
    """Input width, for [-1, 1)."""
    out_bits: int | None
    """Output width, saturating. Default: as the worst case needs."""
    out_frac: int | None
    """Output fraction bits. Default: the input's."""
    sigmas: float | None
    """Scale nodes to S times their rms, not to the worst case."""
    overflow: str
    """Where an inner node can overflow."""
    error_feedback: bool
    """Feed rounding errors back where that lowers the noise."""
    arch: str
    """One sample per clock, shared DSP blocks, or the cheaper that keeps up."""
    mult: str | None
    """Constants in fabric or in DSP blocks."""
    target: str
    """The fabric whose cost is minimized."""
    pipeline: bool
    """Register the cuts outside loops."""
    channels: int
    """Channels that share the datapath."""


class BuildKeywords(SharedKeywords, total=False):
    structure: str
    """auto takes the cheapest."""
    max_error: float | None
    """Proven bound on the output's error, for every input. Default: 1."""
    snr: float | None
    """Instead: rounding noise against a full-scale sine."""
    response_error: float | None
    """Instead: largest response error relative to the peak, such as -60."""
    coef_bits: int | None
    """Instead: coefficient length by hand."""
    data_bits: int | None
    """Instead: data word length by hand."""
    signs: str
    """The one-multiplier lattice's signs."""
    rounding: str | None
    """Default: unbiased."""
    reload: bool
    """Coefficients writable at run time."""
    axi: bool
    """Also write an AXI4-Stream wrapper."""
    in_coding: str
    """offset adds 2^(N-1); unsigned covers [0, 1)."""
    out_coding: str
    """The same for the output."""
    out_limits: tuple[float, float] | str | None
    """The output's range, with anti-windup. Full scale is 1."""
    integrator: bool
    """Take a pole within a last digit of z = 1 as an integrator."""
    hold: bool
    """Add in_hold, which freezes the state and the output."""
    meet_mask: bool
    """Size for the mask that FILTER holds. The flags of a mask imply this."""
    clock: float | None
    """The clock rate to reach on --target."""
    samples_per_clock: int
    """Samples in each word of in_data and out_data."""
    max_latency: int | None
    """The most clocks from input to output."""
    look_ahead: int | None
    """Stretch each loop over M clocks: 1, 2, 4, 8 or 16. Default: as --clock needs."""
    logic_depth: int | None
    """Adders in series between registers, where the loops allow."""
    dsps: int | None
    """The most DSP blocks for --arch serial. Default: as few as keep up."""
    per_channel: bool
    """Each channel has its own coefficients. Several FILTERs imply this."""
    axi_lite: bool
    """Also write an AXI4-Lite wrapper and a C header, for --reload."""
