"""What the two pages share: templates that escape all text, and figures as inline SVG."""

import io
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, ParamSpec

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from recfilt_hw import __version__
from recfilt_hw.filter import Filter
from recfilt_hw.generated import SIGNATURE
from recfilt_hw.plots.style import stacked, styled

P = ParamSpec("P")


class Table(NamedTuple):
    """Text cells. The columns in `numeric` are set flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    note: str = ""


def render(template: str, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = templates.get_template(template).render(generator=f"{SIGNATURE} {__version__}", **values)
    return text.encode(errors="replace").decode()  # A file's name need not be valid Unicode.


def inline(draw: Callable[P, Figure], *args: P.args, **kwargs: P.kwargs) -> Markup:
    """Draw a figure as SVG, and again in one column for phones. No user's text may go into it."""
    with styled(draw.__name__):
        figure = draw(*args, **kwargs)
        wide = _svg(figure, "wide")
    with styled(f"{draw.__name__} stacked"):
        return Markup(wide + _svg(stacked(figure), "phone"))


def _svg(figure: Figure, screen: str) -> str:
    text, unsigned = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", metadata=unsigned)
    start = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', text.getvalue())
    assert start
    body = re.sub(r'<g id="[^"]*"', "<g", text.getvalue()[start.end() :])
    body = re.sub(r"(font-family: )[^;\"]*", r"\1inherit", body)
    return f'<svg class="plot {screen}" role="img" {start[1]}>' + re.sub(r"\s+", " ", body)


def frequency_text(cycles: float, filter: Filter) -> str:
    """Without its unit, which is `Filter.frequency_unit`."""
    return f"{float(f'{cycles * (filter.fs or 1):.4g}'):g}"


def filter_text(filter: Filter) -> str:
    rate = f", sampled at {filter.fs:g} Hz" if filter.fs else ""
    return f"Order {filter.order}, largest pole radius {filter.pole_radius:.7g}{rate}"
