"""The figures of one point: proven, predicted, and measured on the compiled model."""

import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from recfilt_hw.analysis import response
from recfilt_hw.analysis.gains import gains_of
from recfilt_hw.analysis.mask_proof import margins_of
from recfilt_hw.datapath import Datapath
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.figures import Figures
from recfilt_hw.graph import OUTPUT, Graph
from recfilt_hw.model import Model
from recfilt_hw.model.limit_cycles import largest_limit_cycle
from recfilt_hw.model.precise import error_lsb
from recfilt_hw.study import ideal_output
from recfilt_hw.study.bands import band_errors
from recfilt_hw.study.requirement import Goal
from recfilt_hw.study.setting import Point, Setting, Variant

Columns = dict[str, Any]
"""Some of a Row's fields."""


def measure(setting: Setting, point: Point) -> Columns:
    """A point that cannot be built has a remark in place of most figures."""
    try:
        design = setting.design(point)
    except InfeasibleError as error:
        remark = {"remark": str(error).removeprefix(f"{point.structure}: ")}
        with suppress(InfeasibleError):
            return remark | _poles(setting, setting.graph(point.structure, point.coef_bits))
        return remark
    path = design.datapath
    bands = band_errors(setting.filter, path.graph, setting.bands)
    mask = setting.filter.mask
    return {
        **_poles(setting, path.graph),
        "mask_margin_db": margins_of(path.graph, mask).least if mask else None,
        "passband_error_db": bands.passband,
        "stopband_error_db": bands.stopband,
        **predicted(design.figures),
        **_simulated(setting, path),
        "limit_cycle_found_lsb": largest_limit_cycle(path, setting.filter.pole_radius),
    }


def predicted(figures: Figures) -> Columns:
    """The columns that take no simulation."""
    error, snr = figures.response_error_db, figures.snr_db
    return {
        "response_error_db": -math.inf if error is None else error,
        "snr_predicted_db": math.inf if snr is None else snr,
        "dc_offset_predicted_lsb": figures.dc_offset_lsb,
        "overflow_free": figures.overflow_free,
        "limit_cycle_bound_lsb": figures.limit_cycle_bound_lsb,
        "error_bound_lsb": figures.error_bound_lsb,
        "luts": figures.cost.luts,
        "dsps": figures.cost.dsps,
        "cost": round(figures.cost.score, 1),
    }


def synthesized(setting: Setting, point: Point) -> Columns:
    """The cost that Yosys finds."""
    from recfilt_hw.builder import build
    from recfilt_hw.synthesis import synth

    result = synth(build(setting.filter, **asdict(setting.options_at(point))), place=False)
    return _synthesis_columns(result)


def tailored(setting: Setting, variant: Variant, goal: Goal, synthesize: bool) -> Columns | None:
    """The fields of `Tailored`, if the structure can meet the goal."""
    from recfilt_hw.builder import build
    from recfilt_hw.synthesis import synth

    try:
        core = build(setting.filter, **asdict(replace(goal.options, structure=variant.structure)))
    except InfeasibleError:
        return None
    figures, path, margins = core.figures, core.datapath, core.mask_margins
    columns = {
        "structure": core.structure,
        "coef_bits": _span(c.format.bits for c in path.coefficients.values()),
        "data_bits": _span(node.format.bits for node in path.sums if node not in path.ys),
        "error_bound_lsb": figures.error_bound_lsb,
        "snr_db": figures.snr_db,
        "response_error_db": figures.response_error_db,
        "mask_margin_db": margins.least if margins else None,
        "luts": figures.cost.luts,
        "dsps": figures.cost.dsps,
        "cost": round(figures.cost.score, 1),
        "shortfall": max(goal.of_figures(figures), -120),
    }
    return columns | (_synthesis_columns(synth(core, place=False)) if synthesize else {})


def _span(lengths: Iterable[int]) -> str:
    ordered = sorted(set(lengths))
    return "-".join(map(str, dict.fromkeys(ordered[:1] + ordered[-1:])))


def _synthesis_columns(result: Any) -> Columns:
    return {f"synth_{name}": getattr(result, name) for name in ("luts", "registers", "dsps")}


def _poles(setting: Setting, graph: Graph) -> Columns:
    return {
        "stable": gains_of(graph).transfers.stable,
        "pole_radius": float(np.abs(response.poles_of(graph)).max(initial=0)),
        "pole_movement": response.pole_movement(setting.filter, graph),
    }


def _simulated(setting: Setting, path: Datapath) -> Columns:
    model, outputs, overflows = Model(path), [], Counter[str]()
    for channel in setting.stimulus.channels:
        model.reset()
        outputs.append(model.run(channel))
        overflows.update(model.overflows)
    words, clipped = np.concatenate(outputs), setting.options.out_bits is not None
    linear, ideal = (
        ideal_output.precise_output(graph, setting.stimulus, path.input, path.output.frac)
        for graph in (path.graph, ideal_output.ideal_graph(setting.filter))
    )
    noise, error = (error_lsb(words, p, path.output, clipped) for p in (linear, ideal))
    signal = words.astype(float) - error
    return {
        "snr_measured_db": _ratio_db(0.5 * 4.0**path.output.frac, noise.var()),
        "dc_offset_measured_lsb": float(noise.mean()),
        "signal_to_error_db": _ratio_db((signal**2).mean(), (error**2).mean()),
        "error_measured_lsb": float(np.abs(error).max()),
        "output_saturations": overflows.pop(OUTPUT),
        "overflows": overflows.total(),
    }


def _ratio_db(power: float, noise: float) -> float:
    return float(response.decibels(power / noise)) / 2 if noise else math.inf
