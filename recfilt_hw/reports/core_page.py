"""A core's datasheet."""

import math
import re
from typing import Any

from recfilt_hw import pace, summary
from recfilt_hw.analysis.response import pole_movement
from recfilt_hw.analysis.response_plots import before_and_after
from recfilt_hw.analysis.sensitivity import sensitivities
from recfilt_hw.core import Core
from recfilt_hw.datapath import Coefficient, Sum
from recfilt_hw.graph import Graph
from recfilt_hw.numerals import NOTHING, area, bound, number
from recfilt_hw.reports import drawings, page
from recfilt_hw.reports.page import Table, Tile
from recfilt_hw.sizing.cost import block_rams
from recfilt_hw.sizing.nodes import WHITE_INPUT_RMS
from recfilt_hw.sizing.proof import Proof, Shares
from recfilt_hw.verification import Verification

_PARTS = ("coefficients", "inner rounding", "output rounding")


def core_page(core: Core, verification: Verification | None) -> str:
    path = core.datapath
    proof = Proof(path) if core.figures.levels else None
    # A verification has the verdict on the file as it was then, which may have been edited.
    verdict = getattr(verification, "proof", None)
    if verdict is None:
        verdict = core.proof
    return page.render(
        "datasheet.html.j2",
        name=core.name,
        about=f"{page.filter_text(core.filter)}, as {core.structure}."
        + " The plots and coefficients are those of channel 0." * bool(core.bank),
        core=core,
        verification=verification,
        command=summary.command(core),
        proof=verdict,
        tiles=_tiles(core, verdict.proven),
        summary=[*summary.rows(core), *pace.rows(core, core.timing), summary.equality(verdict)],
        ports=_ports(core),
        timing=drawings.timing(core.latency, core.interval),
        structure=drawings.structure(path) if path.lanes == 1 else None,
        nodes=_nodes(core, proof.shares if proof else None),
        coefficients=_coefficients(core),
        budgets=_budgets(core, proof) if proof else [],
        parts=_PARTS,
        response=page.inline(before_and_after, core.filter, path.graph),
        movement=pole_movement(core.filter, path.graph),
        candidates=Table(("design", "LUTs", "DSP blocks", ""), summary.candidates(core), (1, 2)),
    )


def _tiles(core: Core, verilog_is_proven: bool) -> list[Tile]:
    figures = core.figures
    error_bound = None if core.stale_claims else core.error_bound_lsb
    estimated = f"estimated, {core.options.target}"
    if rams := block_rams(core.datapath, core.options):
        estimated = f"and {rams} block RAM{'s' if rams > 1 else ''}; {estimated}"
    caveat = "" if verilog_is_proven else "of the datapath; the Verilog is not proven"
    tiles = [
        Tile(
            "Input, output",
            f"{core.input.bits}, {core.output.bits} bits",
            ", ".join(dict.fromkeys((core.input.coding, core.output.coding))),
        ),
        Tile("Latency", f"{core.latency} clock{'s' * (core.latency > 1)}", summary.rate(core)),
        Tile("Area", area(figures.cost.luts, figures.cost.dsps), estimated),
    ]
    if error_bound is None:
        tiles.append(Tile("Error bound", bound(None), "none is proven"))
    else:
        said = f"{bound(error_bound)} LSB"
        tiles.append(Tile("Error bound", said, caveat or "proven for every input"))
    if margins := core.mask_margins:
        said = "met" if margins.met else f"missed by {-margins.least:.3g} dB"
        remark = (caveat or "proven at every frequency") if margins.met else "see below"
        tiles.append(Tile("Mask", said, remark))
    if figures.snr_db is not None:
        tiles.append(
            Tile("SNR", f"{figures.snr_db:.1f} dB", f"{figures.noise_source}, full-scale sine")
        )
    return tiles


def _ports(core: Core) -> Table:
    lines = [
        (name, "in" if port.is_input else "out", str(port.bits), port.meaning)
        for name, port in core.claim.ports.items()
    ]
    return Table(("port", "direction", "bits", "meaning"), lines, (2,))


def _nodes(core: Core, shares: Shares | None) -> dict[str, Any]:
    """Each word is also a bar on one scale of bit weights, in percent from the heaviest."""
    path = core.datapath
    top = max(f.bits - f.frac for f in path.formats.values())
    span = top + max(f.frac for f in path.formats.values())

    def place(weight: float) -> float:
        return round(100 * (top - weight) / span, 2)

    sums, lines = {node.name: node for node in path.sums}, []
    for name in (*path.graph.inputs, *sums):
        node, format = sums.get(name), path.formats[name]
        full, level = 2.0 ** (format.bits - format.frac - 1), core.figures.levels.get(name)
        rms, peak = level or ((1, 1) if node is None else (None, None))
        busy = math.log2(rms * WHITE_INPUT_RMS) + 1 if rms else math.inf
        share = shares.bounds.get(name) if shares else None
        lines.append(
            {
                "name": name,
                "equation": _equation(path.graph, node) if node else "the input",
                "format": format,
                "modes": _modes(core, node) if node else "",
                "figures": [
                    f"±{full:.4g}",
                    *(number(value, ".3g") for value in (peak, rms and rms * WHITE_INPUT_RMS)),
                    bound(share) if share else NOTHING,
                ],
                "left": place(format.bits - format.frac),
                "busy": place(min(max(busy, -format.frac), format.bits - format.frac)),
                "right": round(100 - place(-format.frac), 2),
            }
        )
    marks = [min(max(place(weight), 0), 100) for weight in (0, -core.output.frac)]
    return {"lines": lines, "marks": marks}


def _equation(graph: Graph, node: Sum) -> str:
    pieces = []
    for term in node.terms:
        factor = drawings.factor_text(term._replace(weight=abs(term.weight)))
        source = drawings.source_text(graph, term.source)
        pieces += ["−" if term.weight < 0 else "+", f"{factor}·{source}".lstrip("·")]
    return " ".join(pieces).removeprefix("+ ")


def _modes(core: Core, node: Sum) -> str:
    modes = ["each addend"] * any(addend.drop > 0 for addend in core.datapath.addends[node.name])
    modes += [node.rounding] * (node.drop > 0) + ["error feedback"] * abs(node.feedback)
    overflow = [f"{node.overflow}s"] if node.overflow else []
    return ", ".join(modes + overflow) or "exact"


def _coefficients(core: Core) -> Table:
    path, reload = core.datapath, core.options.reload
    found = sensitivities(core.filter, path.graph) if core.figures.levels else []
    sizes = {item.coefficient: item.relative for item in found}
    lines = [
        [
            name,
            f"{float(coefficient.value):+.10g}",
            str(coefficient.raw),
            str(coefficient.format),
            number(sizes.get(name), ".3g"),
            f"coef_addr {address}" if reload else _recipe(coefficient),
        ]
        for address, (name, coefficient) in enumerate(path.coefficients.items())
    ]
    if not reload:  # By section, and within it by kind and index.
        lines.sort(key=lambda line: _natural(line[0]))
    last = "address" if reload else "made of"
    return Table(
        ("coefficient", "value", "raw word", "format", "sensitivity", last), lines, range(1, 5)
    )


def _natural(name: str) -> tuple[list[int], str, list[int]]:
    numbers = [int(digits) for digits in re.findall(r"\d+", name)]
    return numbers[1:], name.rstrip("0123456789_"), numbers


def _recipe(coefficient: Coefficient) -> str:
    count, rest = len(coefficient.digits), coefficient.raw - sum(coefficient.digits)
    parts = [f"{count} shifted {'copy' if count == 1 else 'copies'}"] * (count > 0)
    if rest or not count:
        bits = coefficient.table_bits
        parts.append(f"{bits}-bit tables" if bits else "a multiplier")
    return " and ".join(parts)


def _budgets(core: Core, proof: Proof) -> list[dict[str, Any]]:
    """Bounds add up as they are, and noises as powers."""
    levels = proof.typical_errors(core.filter)
    budgets = [("Typical, rms (predicted)", levels, math.hypot(*levels), 2)]
    if (worst := core.figures.budget) and not core.stale_claims:
        budgets.insert(0, ("Worst case (proven)", worst, sum(worst), 1))
    return [
        {
            "label": label,
            "cells": [(bound if power == 1 else "{:.3g}".format)(v) for v in (*parts, total)],
            "widths": [round(100 * (part / total) ** power, 1) if total else 0 for part in parts],
        }
        for label, parts, total, power in budgets
    ]
