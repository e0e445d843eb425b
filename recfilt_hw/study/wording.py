"""A study in words: what the command prints and the report says."""

import math

from recfilt_hw.numerals import NOTHING, area, bound, number
from recfilt_hw.study.findings import Findings
from recfilt_hw.study.rows import Row, Tailored


def words(row: Row) -> str:
    return (
        f"{row.variant.label} with {row.coef_bits}-bit coefficients, {row.data_bits}-bit data "
        f"and {row.rounding} rounding"
    )


def tally(study: Findings) -> str:
    rows = study.rows
    meeting, unstable = sum(r.meets_goal for r in rows), sum(r.stable is False for r in rows)
    return f"Points: {len(rows)}, meeting the goal: {meeting}, unstable: {unstable}."


def verdict(study: Findings) -> str:
    row = next(iter(study.leaders.values()))
    if not row.meets_goal:
        return f"No point meets the goal ({study.goal}). {miss(study, row)}"
    return f"The cheapest point for the goal ({study.goal}) is {words(row)}, at {cost(row)}:"


def tailored_verdict(study: Findings) -> str:
    assert study.tailored
    core = study.tailored
    return f"The smallest core for the goal is {tailored_words(core)}, at {cost(core)}:"


def tailored_words(core: Tailored) -> str:
    return f"{core.structure} with a length of its own for each word"


def cost(core: Row | Tailored) -> str:
    if core.synth_luts is None:
        return f"about {area(core.luts, core.dsps)}"
    return f"{area(core.synth_luts, core.synth_dsps)} by synthesis"


def mask_warning(study: Findings) -> str:
    """Where the filter has a mask that the goal leaves out, and the best point misses it."""
    margin = study.best.mask_margin_db if study.best else None
    if margin is None or margin >= 0:
        return ""
    return (
        f"That point misses the filter's mask by {-margin:.3g} dB; --meet-mask makes it the goal."
    )


def miss(study: Findings, row: Row) -> str:
    """What to do when `row` is the nearest to the goal."""
    way_out = "Leave out --coef-bits, --data-bits and --rounding, or relax the goal."
    shortfall = study.goal.shortfall(row)
    if not row.buildable:
        return f"None can be built; for {row.structure}, {row.remark}. {way_out}"
    if math.isinf(shortfall):
        return f"All that can be built may overflow. {way_out}"
    return f"The nearest is {words(row)}, {shortfall:.3g} dB short ({row.missed}). {way_out}"


def leader_table(study: Findings) -> list[list[str]]:
    """Each structure's best point and the tailored core, under a header."""
    header = ["structure", "coef", "data", "rounding", "bound LSB", "SNR dB", "response dB"]
    synthesized = any(row.synth_luts is not None for row in study.rows)
    masked = study.setting.filter.mask is not None
    table = [
        [*header, *["mask margin dB"] * masked, "estimate", *["synthesis"] * synthesized, "goal"]
    ]
    for row in study.leaders.values():
        outcome = f"missed: {row.missed}" if row.buildable else row.missed
        table.append(
            [
                *(row.variant.label, str(row.coef_bits), str(row.data_bits), row.rounding),
                bound(row.error_bound_lsb) if row.buildable else NOTHING,
                *map(number, (row.snr_measured_db, row.response_error_db)),
                *[number(row.mask_margin_db, ".3g")] * masked,
                area(row.luts, row.dsps),
                *[area(row.synth_luts, row.synth_dsps)] * synthesized,
                "met" if row.meets_goal else outcome,
            ]
        )
    if core := study.tailored:
        line = [
            *(f"{core.structure}, tailored", core.coef_bits, core.data_bits, "unbiased"),
            bound(core.error_bound_lsb),
            *map(number, (core.snr_db, core.response_error_db)),
            *[number(core.mask_margin_db, ".3g")] * masked,
            area(core.luts, core.dsps),
            *[area(core.synth_luts, core.synth_dsps)] * synthesized,
            "met",
        ]
        table.insert(1 if study.tailored_leads else 2, line)
    return table
