"""The look that all figures share."""

import io
import textwrap
from contextlib import AbstractContextManager

import matplotlib.style
from matplotlib.figure import Figure

INK, MUTED, FAINT = "#1c2430", "#66707f", "#d9dee6"
BLUE, ORANGE, GREEN, RED = "#1f66c1", "#dd7a00", "#12805c", "#c5303b"
WIDTH_INCHES = 10.8
_NARROW_INCHES = 4.0

_STYLE = {
    "svg.fonttype": "none",
    "font.size": 9.5,
    "font.family": "sans-serif",
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#edf0f4",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.fontsize": 8.5,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.4,
    "figure.constrained_layout.use": True,
}


class Picture(Figure):
    """A figure that pyplot does not keep, and that can be displayed all the same."""

    def _repr_png_(self) -> bytes:
        return image(self, "png")

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        canvas = pyplot.figure(figsize=tuple(self.get_size_inches())).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        pyplot.show()


def new_figure(height_inches: float) -> Figure:
    return Picture(figsize=(WIDTH_INCHES, height_inches))


def stacked(figure: Figure) -> Figure:
    """The same figure with its panels in one narrow column."""
    panels, names = figure.axes, [text.get_text() for key in figure.legends for text in key.texts]
    each = 2.7 if len(panels) > 1 else max(figure.get_figheight() * 0.8, 2.7)
    key_inches = 0.2 * -(-len(names) // 2)
    height = each * len(panels) + key_inches
    figure.set_layout_engine("none")
    figure.set_size_inches(_NARROW_INCHES, height)
    longest = max(len(label.get_text()) for label in panels[0].get_yticklabels())
    left = max(0.7, 0.08 * longest + 0.1) / _NARROW_INCHES
    for number, axes in enumerate(panels, 1):
        bottom = height - each * number + 0.65
        axes.set_position((left, bottom / height, 0.96 - left, (each - 0.95) / height))
        axes.tick_params(labelleft=True)
        axes.set_xlabel(textwrap.fill(axes.get_xlabel(), 40))
        shares = axes.get_shared_y_axes().joined(axes, panels[0])
        axes.set_ylabel((panels[0] if shares else axes).get_ylabel(), size=8.5)
    if names:
        figure.legends.pop()
        figure.legend(loc="lower center", ncols=2)
    return figure


def styled(salt: str = "") -> AbstractContextManager[None]:
    """`salt` keeps apart the ids of a page's SVG figures, and makes them the same in every run."""
    return matplotlib.style.context(["default", _STYLE | {"svg.hashsalt": salt}])


def image(figure: Figure, format: str) -> bytes:
    data = io.BytesIO()
    with styled():
        figure.savefig(data, format=format, dpi=100)
    return data.getvalue()
