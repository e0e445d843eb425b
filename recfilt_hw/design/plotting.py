"""The pictures of a design."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from recfilt_hw.design.checks import Floats
from recfilt_hw.design.curves import Curves, TimeCurves
from recfilt_hw.design.measuring import group_delay
from recfilt_hw.filter import Filter
from recfilt_hw.plots.mask import draw_mask, pass_band_limits
from recfilt_hw.plots.style import BLUE, MUTED, ORANGE, new_figure
from recfilt_hw.plots.transfer import frequency_axis, roots_panel

_TARGET: dict[str, Any] = {"color": ORANGE, "lw": 4, "alpha": 0.5, "label": "target"}


def picture(filter: Filter, curves: Curves, method: str, unit: str) -> Figure:
    """Target and fit, the errors that apply, and the poles and zeros."""
    view = _View(filter, curves)
    panels: list[Callable[[Axes], None]] = []
    if curves.time:
        panels += [partial(_time_fit, time=curves.time), partial(_time_error, time=curves.time)]
    all_pass = unit in ("degrees", "samples")
    panels += [] if all_pass else [view.gain]
    if filter.mask:
        panels.append(view.pass_band)
    elif not np.isnan(curves.error).all() and unit != "degrees":
        panels.append(partial(view.error, unit=unit))
    if curves.phase_error is not None:
        panels.append(view.phase_error)
    if curves.phase_error is not None or all_pass:
        panels.append(view.delay)
    if len(panels) % 2 == 0:
        panels.append(view.phase)
    elif view.delay not in panels:
        panels += [view.phase, view.delay]
    panels.append(partial(roots_panel, filter=filter))
    rows = -(-len(panels) // 2)
    figure = new_figure(3.3 * rows + 0.4)
    figure.suptitle(f"{method}, order {filter.order}")
    for number, panel in enumerate(panels, 1):
        panel(figure.add_subplot(rows, 2, number))
    return figure


def singular_values(sigma: Floats) -> Figure:
    figure = new_figure(4.2)
    axes, shown = figure.subplots(), np.where(sigma > 0, sigma, np.nan)
    axes.semilogy(shown, "o", color=BLUE)
    axes.set(title="Hankel singular values", xlabel="poles", ylabel="least possible error in H")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


class _View:
    """The panels over frequency."""

    def __init__(self, filter: Filter, curves: Curves) -> None:
        self._filter, self._curves, self._free = filter, curves, np.isnan(curves.target)
        self._hertz = curves.frequency * (filter.fs or 1)
        self._response = filter.response(curves.frequency)
        self._fit = 20 * np.log10(np.clip(np.abs(self._response), 1e-30, 1e30))
        self._first = curves.frequency[~self._free][0] / 4 if curves.logarithmic else 0
        self._shown = curves.frequency >= self._first

    def _finish(self, axes: Axes, title: str, unit: str) -> None:
        axes.set(title=title, ylabel=unit)
        frequency_axis(axes, self._filter, np.array([self._first, 0.5]))
        if not self._filter.mask:
            self._shade(axes, self._free, color="0.92")

    def _shade(self, axes: Axes, where: np.ndarray, **look: Any) -> None:
        axes.fill_between(
            self._hertz, 0, 1, where, lw=0, transform=axes.get_xaxis_transform(), **look
        )

    def gain(self, axes: Axes) -> None:
        """A target below the axis is shaded, as any line would be read as its level."""
        fit, target = self._fit, 20 * np.log10(np.clip(self._curves.target, 1e-30, 1e30))
        levels = np.r_[fit[self._shown], target]
        top = np.nanmax(levels) + 0.5
        bottom = max(np.nanpercentile(fit, 5) - 20, np.nanmin(levels) - 1, top - 200)
        if not self._filter.mask:
            axes.plot(self._hertz, np.where(target >= bottom, target, np.nan), **_TARGET)
            if (below := target < bottom).any():
                label = (
                    "target below the axis"
                    if self._curves.target[below].any()
                    else "target: gain 0"
                )
                self._shade(axes, below, color=ORANGE, alpha=0.1, label=label)
        axes.plot(self._hertz, fit, color=BLUE, lw=1.2, label="fit")
        axes.set_ylim(bottom, top + 0.03 * (top - bottom))
        self._finish(axes, "Magnitude", "dB")
        if self._filter.mask:
            draw_mask(axes, self._filter.mask, self._filter.fs or 1)
        axes.legend()

    def pass_band(self, axes: Axes) -> None:
        mask, rate = self._filter.mask, self._filter.fs or 1
        assert mask
        axes.plot(self._hertz, self._fit, color=BLUE, lw=1.2)
        self._finish(axes, "Pass band", "dB")
        draw_mask(axes, mask, rate)
        (low, high), gains = pass_band_limits(mask)
        axes.set(xlim=(low * rate, high * rate), ylim=gains)

    def error(self, axes: Axes, unit: str) -> None:
        axes.plot(self._hertz, self._curves.error, color=BLUE)
        self._finish(axes, "Weighted error", f"error {unit}" if unit.startswith("in") else unit)

    def phase(self, axes: Axes) -> None:
        degrees = np.degrees(np.unwrap(np.angle(self._response[1:-1])))
        axes.plot(self._hertz[1:-1], degrees, color=BLUE)
        self._finish(axes, "Phase", "degrees")

    def phase_error(self, axes: Axes) -> None:
        assert self._curves.phase_error is not None
        axes.plot(self._hertz, self._curves.phase_error, color=BLUE)
        self._finish(axes, "Phase error in the pass band", "degrees")

    def delay(self, axes: Axes) -> None:
        """Its range is that within the pass band; outside, a sharp pole would flatten the rest."""
        curves = self._curves
        delay = (
            group_delay(self._filter, curves.frequency) if curves.after is None else curves.after
        )
        passing = curves.target >= 0.1 * np.nanmax(curves.target)
        if curves.before is None:
            delay = np.where(passing, delay, np.nan)
        lines = [delay]
        if curves.before is not None:
            lines.append(curves.before)
            axes.plot(self._hertz, curves.before, color=MUTED, label="before")
        elif curves.delay is not None:
            lines.append(curves.delay)
            axes.plot(self._hertz, curves.delay, **_TARGET)
        axes.plot(
            self._hertz,
            delay,
            color=BLUE,
            lw=1.2,
            label="fit" if curves.before is None else "after",
        )
        low, high = (end(np.array(lines)[:, passing]) for end in (np.nanmin, np.nanmax))
        margin = 0.15 * (high - low) + 1e-3
        axes.set_ylim(low - margin, high + margin)
        self._finish(axes, "Group delay", "samples")
        if len(lines) > 1:
            axes.legend()


def _time_fit(axes: Axes, time: TimeCurves) -> None:
    corrected = time.drive[1:].any() and np.ptp(time.drive)
    if corrected:
        axes.plot(time.drive, color=MUTED, lw=1, label="measured")
    axes.plot(time.wanted, **_TARGET)
    limits = axes.get_ylim()
    axes.plot(
        np.clip(time.got, -1e30, 1e30), color=BLUE, lw=1, label="corrected" if corrected else "fit"
    )
    axes.set(title=time.title, xlabel="sample", ylim=limits)
    axes.legend()


def _time_error(axes: Axes, time: TimeCurves) -> None:
    axes.plot(np.clip(time.got - time.wanted, -1e30, 1e30), color=BLUE, lw=0.8)
    axes.set(title="Error in time", xlabel="sample")
