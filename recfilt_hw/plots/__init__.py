"""Pictures, and how objects show themselves in a notebook.

matplotlib takes a second to load, so it is imported only when a picture is made.
"""

import base64
import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from recfilt_hw.errors import InputError
from recfilt_hw.files import StrPath, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plot_name(path: StrPath) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the name of a plot must end in .png, .svg or .pdf")


class Pictured(ABC):
    """An object with a plot, and with a few facts to stand above it in a notebook."""

    @abstractmethod
    def _figure(self) -> "Figure": ...

    @abstractmethod
    def _facts(self) -> Sequence[Sequence[str]]: ...

    def plot(self, path: StrPath | None = None) -> "Figure":
        """A matplotlib figure. A notebook displays it, and its `show()` opens a window.

        With `path`, it is also written to that .png, .svg or .pdf file.
        """
        if path is not None:
            check_plot_name(path)
        from recfilt_hw.plots.style import image, styled

        with styled():
            figure = self._figure()
        if path is not None:
            with replacing(path) as scratch:
                scratch.write_bytes(image(figure, Path(path).suffix[1:].lower()))
        return figure

    def _repr_html_(self) -> str:
        from recfilt_hw.plots.style import image

        rows = "".join(
            "<tr>"
            + "".join(f'<td style="text-align: left">{html.escape(cell)}</td>' for cell in row)
            + "</tr>"
            for row in self._facts()
        )
        picture = base64.b64encode(image(self.plot(), "png")).decode()
        return (
            f"<div><b>{type(self).__name__}</b><table>{rows}</table>"
            f'<img alt="plot" style="max-width: 100%" src="data:image/png;base64,{picture}"></div>'
        )
