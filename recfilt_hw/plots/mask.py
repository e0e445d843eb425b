"""A mask, drawn as the regions that the gain must stay out of."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from recfilt_hw.plots.style import RED

if TYPE_CHECKING:
    from recfilt_hw.mask import Mask

_FAR_DB = 400


def draw_mask(axes: Axes, mask: "Mask", rate: float) -> None:
    """Over what is plotted already. The axis is stretched to show every limit."""
    (bottom, top), limits, label = axes.get_ylim(), axes.get_xlim(), "mask"
    for span in mask.spans:
        frequencies = (
            np.linspace(
                float(span.low), float(span.high), 2 if span.ceiling[0] == span.ceiling[1] else 16
            )
            * rate
        )
        for ends, far in ((span.ceiling, _FAR_DB), (span.floor, -_FAR_DB)):
            if ends:
                levels = np.linspace(*ends, len(frequencies))
                if span.low == span.high:
                    axes.vlines(frequencies[0], levels[0], far, color=RED, alpha=0.4, label=label)
                else:
                    axes.fill_between(
                        frequencies, levels, far, color=RED, alpha=0.12, lw=0, label=label
                    )
                label = ""
    stops = [min(span.ceiling) for span in mask.spans if span.kind == "stop"]
    axes.set(xlim=limits, ylim=(min([bottom, *(level - 15 for level in stops)]), top))


def pass_band_limits(mask: "Mask") -> tuple[tuple[float, float], tuple[float, float]]:
    """The normalized frequencies and the gains that a close-up of the pass bands takes."""
    spans = [span for span in mask.spans if span.floor]
    low, high = float(spans[0].low), float(spans[-1].high)
    bottom, top = min(min(s.floor or ()) for s in spans), max(max(s.ceiling) for s in spans)
    width = high - low or 0.1  # A single row has no width of its own.
    aside, above = width / 12, (top - bottom) / 4
    return (max(low - aside, 0), min(high + aside, 0.5)), (bottom - above, top + above)
