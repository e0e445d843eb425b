"""A core in words: the rows of the table that `build` prints and of the Verilog header."""

import math
import re
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING

from recfilt_hw.blueprint import Blueprint
from recfilt_hw.fixed import Format
from recfilt_hw.sizing.cost import block_rams

if TYPE_CHECKING:
    from recfilt_hw.prover import Verdict

Row = tuple[str, str]


def command(core: Blueprint) -> str:
    """The command that builds this core."""
    flags = core.options.flags()
    if any(word.startswith(("--ripple", "--tolerance")) for word in core.source):
        flags = [flag for flag in flags if flag != "--meet-mask"]
    return shlex.join(["recfilt-hw", "build", *core.source, "--name", core.name, *flags])


def header(core: Blueprint, more: Sequence[Row] = ()) -> list[str]:
    """What the comment at the top of the Verilog says."""
    table = [f"{label:<16}{text}" for label, text in (*rows(core), *more)]
    legend = "sB,F is a signed word of B bits whose last bit weighs 2^-F."
    if "unsigned" in (core.input.coding, core.output.coding):
        legend += " uB,F is unsigned."
    lines = [command(core), "", *table, "", legend, ""]
    path = core.datapath
    lines += ["The coefficients of channel 0:"] * bool(core.bank)
    for address, (name, coefficient) in enumerate(path.coefficients.items()):
        value = f"{coefficient.raw} / 2^{coefficient.format.frac}"
        port = f", {coefficient.format}, coef_addr {address}" if core.options.reload else ""
        lines.append(f"{name:<16}{float(coefficient.value):+.9g} = {value}{port}")
    return lines


def rows(core: Blueprint) -> list[Row]:
    stale = {label: f"NOT PROVEN: {reason}" for label, reason in core.stale_claims.items()}
    accuracy = [(label, stale.get(label, text)) for label, text in _accuracy(core)]
    return [*_hardware(core), *accuracy, *_mask(core)]


def claims_mask(verilog: str) -> bool:
    """Says whether the header of this Verilog calls a mask met."""
    return bool(re.search(r"^// mask check +met ", verilog, re.MULTILINE))


def _mask(core: Blueprint) -> list[Row]:
    if (margins := core.mask_margins) is None:
        return []
    verdict = "met at every frequency (proven)" + " by the built coefficients" * core.options.reload
    if not margins.met:
        advice = "--meet-mask sizes the core for it"
        if core.options.meet_mask:
            advice = "raise --coef-bits, or leave it out"
        verdict = f"MISSED by {-margins.least:.3g} dB; {advice}"
    return [
        ("mask", str(core.filter.mask)),
        ("mask check", verdict),
        ("mask margins", str(margins)),
    ]


def equality(proof: "Verdict") -> Row:
    if proof:
        return "Verilog", "equals the datapath for every input and every pattern of stalls (proven)"
    return "Verilog", f"simulated only, NOT PROVEN; the proof is {proof.summary}"


def bound_text(core: Blueprint) -> str:
    assert core.error_bound_lsb is not None
    return f"{math.ceil(core.error_bound_lsb * 1e4) / 1e4:.4f} LSB"


def candidates(core: Blueprint) -> list[tuple[str, str, str, str]]:
    """Each candidate's label, estimated LUTs and DSP blocks, and a remark."""
    table = []
    for rank, (label, cost, remark) in enumerate(core.candidates):
        best = core.candidates[0].cost
        if cost is None or best is None:
            table.append((label, "", "", remark))
        else:
            place = f"{cost.score / best.score - 1:+.1%} cost" if rank else "chosen"
            table.append(
                (label, str(cost.luts), str(cost.dsps), ", ".join(filter(None, (place, remark))))
            )
    return table


def rate(core: Blueprint) -> str:
    if core.datapath.lanes > 1:
        return f"{core.datapath.lanes} samples per clock"
    return "one sample per clock" if core.interval == 1 else f"{core.interval} clocks per sample"


def _hardware(core: Blueprint) -> list[Row]:
    path, options, cost = core.datapath, core.options, core.figures.cost
    signs = " ".join("+" if sign > 0 else "-" for sign in core.signs)
    order = max(own.order for own in (core.filter, *core.bank))
    structure = f"{core.structure}, order {order}" + (signs and f", signs {signs}")
    if options.steps_ahead > 1:
        structure += f", look-ahead {options.steps_ahead}"
    if options.channels > 1:
        structure += f", {options.channels} channels"
        structure += ", each with its own coefficients" * options.per_channel
    words = {
        "coefficients": [coefficient.format for coefficient in path.coefficients.values()],
        "nodes": [node.format for node in path.sums if node not in path.ys],
    }
    widths = ", ".join(f"{kind} {_widths(formats)}" for kind, formats in words.items() if formats)
    if options.arch == "serial":
        multipliers = f"{max(cost.dsps, 1)}, shared by {path.multipliers} constants"
    elif options.uses_multipliers:
        multipliers = f"{path.multipliers}, for DSP blocks"
    else:
        multipliers = f"{path.multipliers} constant, in logic"
    return [
        ("structure", structure),
        ("input", _with_range(core.input)),
        ("output", _with_range(core.output) + _limits(core)),
        ("inner words", widths or "none"),
        ("multipliers", multipliers + ", reloadable" * options.reload),
        ("latency", f"{core.latency} clocks, {rate(core)}"),
        (
            "area",
            f"about {cost.in_words(block_rams(path, options))} on {options.target} (estimated)",
        ),
    ]


def _accuracy(core: Blueprint) -> list[Row]:
    figures, options = core.figures, core.options
    table = [("error bound", _error_bound(core)), ("overflow", _overflow(core))]
    if not figures.levels:
        return table
    error = figures.response_error_db
    table.append(("response error", "none" if error is None else f"{error:.1f} dB from the peak"))
    noise = "none"
    if figures.snr_db is not None:
        noise = (
            f"{figures.noise_rms_lsb:.2f} LSB rms, SNR {figures.snr_db:.1f} dB, "
            f"DC offset {figures.dc_offset_lsb:+.2f} LSB ({figures.noise_source})"
        )
    if figures.snr_measured_db is not None:
        worst = " at the worst level" * options.statistical
        noise += f"; SNR {figures.snr_measured_db:.1f} dB with the offset{worst} (measured)"
    table.append(("noise", noise))
    bound, found = figures.limit_cycle_bound_lsb, figures.limit_cycle_found_lsb
    cycles = "no bound" if bound is None else f"at most {bound:.0f} LSB (proven)"
    if bound == 0 and core.datapath.rest:
        cycles = "none: silence in gives the limit nearest to 0 (proven)"
    elif bound == 0:
        cycles = "none: silence in gives silence out (proven)"
    elif options.by_hand and found is not None:
        cycles += f"; the largest found is {found:.0f} LSB"
    return [*table, ("limit cycles", cycles)]


def _error_bound(core: Blueprint) -> str:
    if core.error_bound_lsb is not None:
        each = " and lane" * (core.datapath.lanes > 1) + " and channel" * bool(core.bank)
        return f"{bound_text(core)} for every input{each} (proven)"
    if core.options.reload:
        return "none: the coefficients can change"
    return "none: inner nodes may overflow" if core.figures.levels else "none: it integrates"


def _overflow(core: Blueprint) -> str:
    risky = core.figures.at_risk
    if core.overflow_free:
        return "only the output, which saturates" if risky else "impossible (proven)"
    where = ", ".join(risky[:6]) + ", ..." * (len(risky) > 6)
    if core.options.reload:
        where = "any node"
    return f"possible at {where}; nodes {core.options.overflow} and raise `overflow`"


def _with_range(format: Format) -> str:
    top = format.full_scale
    coding = {"offset": ", offset binary", "unsigned": ", unsigned"}.get(format.coding, "")
    bottom = 0 if format.coding == "unsigned" else -top
    return f"{format.bits} bits, {format.frac} fractional{coding}: [{bottom:g}, {top:g})"


def _limits(core: Blueprint) -> str:
    y, zero = core.datapath.y, core.output.zero
    if not core.options.limits:
        return ""
    low, high = (float(end * y.format.lsb) for end in (y.low, y.high))
    return f"; kept within {low:.6g} to {high:.6g}, codes {y.low + zero} to {y.high + zero}"


def _widths(formats: list[Format]) -> str:
    low, high = min(f.bits for f in formats), max(f.bits for f in formats)
    return f"{low} bits" if low == high else f"{low} to {high} bits"
