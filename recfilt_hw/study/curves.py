"""The curves of a study."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from recfilt_hw.analysis.sensitivity import Sensitivity
from recfilt_hw.plots.style import (
    BLUE,
    FAINT,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    RED,
    new_figure,
)
from recfilt_hw.structures import (
    ALL_PASSES,
    DIRECT_FORMS,
    LATTICES,
    SECTIONS,
    STATE_VARIABLE,
    STRUCTURES,
)
from recfilt_hw.study.findings import Findings
from recfilt_hw.study.rows import Row
from recfilt_hw.study.setting import Variant

_COLORS = {
    LATTICES: (BLUE, "#7a4fc4", "#c04f9e", "#1b2f5e"),
    DIRECT_FORMS: (RED, ORANGE, "#8a5a2b"),
    SECTIONS: (GREEN, "#7fae1e", "#12a3b4"),
    STATE_VARIABLE: ("#0b6e75", "#b39500"),
    ALL_PASSES: ("#5c4bd6", "#e0568a"),
}
_MARKERS = "os^D<>"
_SIGN_LOOKS = {"plus": {"ls": "--", "marker": "P"}, "search": {"ls": ":", "marker": "v"}}

Series = Mapping[Variant, Sequence[Row]]


def error_by_coef_bits(study: Findings) -> Figure:
    series = _series(study.rows, "coef_bits")
    figure = new_figure(3.9)
    column, label, goal = "response_error_db", "response error (dB from the peak)", study.goal
    if goal.left_to_mask:
        column, label = "mask_margin_db", "least margin to the mask (dB)"
    for axes, members in _families(figure, series, "coef_bits", column):
        for rank, variant in enumerate(members):
            unstable = [row.coef_bits for row in series[variant] if row.stable is False]
            heights, top = [0.97 - 0.035 * rank] * len(unstable), axes.get_xaxis_transform()
            axes.plot(unstable, heights, "x", color=_look(variant)["color"], transform=top)
        _goal_line(axes, 0 if goal.left_to_mask else goal.response_error)
        axes.set_xlabel("coefficient length (bits)")
        axes.legend(loc="best")
    if goal.left_to_mask:
        figure.axes[0].set_yscale("symlog", linthresh=0.1)
        figure.axes[0].yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        figure.axes[0].margins(y=0.15)
    elif any(row.stable is False for row in study.rows):
        low, high = figure.axes[0].get_ylim()
        figure.axes[0].set_ylim(low, high + 0.12 * (high - low))
    figure.axes[0].set_ylabel(label)
    return figure


def snr_by_data_bits(study: Findings, rounding: str) -> Figure:
    rows = [row for row in study.rows if row.rounding == rounding and row.buildable]
    longest = {row.variant: row.coef_bits for row in sorted(rows, key=lambda row: row.coef_bits)}
    series = _series((row for row in rows if row.coef_bits == longest[row.variant]), "data_bits")
    figure = new_figure(3.9)
    for axes, _ in _families(figure, series, "data_bits", "snr_predicted_db", "snr_measured_db"):
        _goal_line(axes, study.goal.snr)
        axes.set_xlabel("data word length (bits)")
        axes.legend(loc="lower right")
    figure.axes[0].set_ylabel("SNR (dB, full-scale sine)")
    return figure


def cost_and_accuracy(study: Findings) -> Figure:
    figure = new_figure(4.8)
    axes, goal = figure.subplots(), study.goal

    def places(rows: Iterable[Row]) -> tuple[np.ndarray, np.ndarray]:
        pairs = [
            (row.cost, row.error_bound_lsb if goal.max_error else goal.shortfall(row))
            for row in rows
            if math.isfinite(goal.shortfall(row)) or row.meets_goal
        ]
        costs, errors = np.array(pairs, float).reshape(-1, 2).T
        return costs, np.maximum(errors, 1e-3 if goal.max_error else -120)

    for variant in dict.fromkeys(row.variant for row in study.rows):
        look = _look(variant, ls="", ms=4 if len(study.rows) > 300 else 6.5, mew=0, alpha=0.6)
        axes.plot(*places(row for row in study.rows if row.variant == variant), **look)
    axes.step(*places(study.front), where="post", color=INK, lw=1.2, label="front")
    if study.best:
        star: dict[str, Any] = {"ms": 17, "mfc": "#ffd23f", "mec": INK, "label": "best point"}
        axes.plot(*places([study.best]), "*", **star)
    if core := study.tailored:
        level = max(core.error_bound_lsb or 0, 1e-3) if goal.max_error else core.shortfall
        axes.plot(core.cost, level, "D", ms=10, mfc=GREEN, mec=INK, label="tailored core")
    if goal.max_error:
        axes.set(yscale="log", ylabel="proven error bound (output LSB)")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylabel("noise or response beyond the goal (dB)")
    _goal_line(axes, goal.max_error or 0)
    axes.set_xlabel(f"estimated cost (LUTs on {study.setting.options.target})")
    figure.legend(loc="outside right upper")
    return figure


def sensitivity_by_structure(found: Mapping[str, Sequence[Sensitivity]]) -> Figure:
    figure = new_figure(0.9 + 0.3 * len(found))
    axes = figure.subplots()
    for place, (structure, items) in enumerate(found.items()):
        look = _look(Variant(structure), marker="o", ls="", ms=6, alpha=0.6, mew=0)
        sizes = [max(item.relative, 1e-6) for item in items]
        axes.plot(sizes, [place] * len(sizes), **look)
        worst = max(items, key=lambda item: item.relative)
        offset: dict[str, Any] = {"xytext": (7, -3), "textcoords": "offset points"}
        axes.annotate(worst.coefficient, (max(sizes), place), color=MUTED, size=8.5, **offset)
    axes.set_yticks(range(len(found)), list(found))
    axes.set(xscale="log", ylim=(len(found) - 0.5, -0.5))
    axes.set_xlabel("relative sensitivity: largest |c dH/dc| over the peak gain (a ratio)")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(x=0.08)
    return figure


def _series(rows: Iterable[Row], axis: str) -> Series:
    """For each variant and each value along an axis, the built row with the longest data."""
    chosen: dict[Variant, dict[int, Row]] = defaultdict(dict)
    for row in rows:
        line, bits = chosen[row.variant], getattr(row, axis)
        line[bits] = max(line.get(bits, row), row, key=lambda r: (r.buildable, r.data_bits))
    return {variant: [row for _, row in sorted(line.items())] for variant, line in chosen.items()}


def _families(
    figure: Figure, series: Series, x: str, line: str, dots: str | None = None
) -> Iterator[tuple[Axes, list[Variant]]]:
    """A panel for each family of structures, with the others behind it in grey."""

    def column(variant: Variant, name: str) -> np.ndarray:
        return np.array([getattr(row, name) for row in series[variant]], float)

    families = list(dict.fromkeys(STRUCTURES[variant.structure].family for variant in series))
    panels = figure.subplots(1, len(families), sharey=True, squeeze=False)[0]
    for axes, family in zip(panels, families, strict=True):
        members = [variant for variant in series if STRUCTURES[variant.structure].family == family]
        for variant in series:
            bits, values = column(variant, x), column(variant, line)
            if variant not in members:
                axes.plot(bits, values, color=FAINT, lw=1, zorder=1)
                continue
            # Each is drawn smaller than the one before, so that equal curves all show.
            look = _look(variant, ms=max(6.5 - 1.3 * members.index(variant), 3.5), mew=0)
            axes.plot([], [], **look)
            look.pop("label")
            axes.plot(bits, values, **look | {"marker": ""})
            axes.plot(bits, column(variant, dots or line), **look | {"ls": ""})
        if len(families) > 1:
            axes.plot([], [], color=FAINT, lw=1, label="other structures")
        own, every = ([getattr(r, x) for v in vs for r in series[v]] for vs in (members, series))
        # One scale for all panels, unless that would squeeze this family's curves flat.
        shown = every if np.ptp(every) <= 2.5 * np.ptp(own) else own
        axes.set(title=family, xlim=(min(shown) - 1, max(shown) + 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=7, min_n_ticks=1))
        yield axes, members


def _look(variant: Variant, **changes: Any) -> dict[str, Any]:
    family = STRUCTURES[variant.structure].family
    rank = [name for name, row in STRUCTURES.items() if row.family == family].index(
        variant.structure
    )
    color, marker = _COLORS[family][rank % len(_COLORS[family])], _MARKERS[rank % len(_MARKERS)]
    look = {"color": color, "marker": marker, "label": variant.label}
    return look | _SIGN_LOOKS.get(variant.signs, {}) | changes


def _goal_line(axes: Axes, level: float | None) -> None:
    if level is not None:
        axes.axhline(level, color=MUTED, lw=1, ls=(0, (4, 3)), label="goal")
