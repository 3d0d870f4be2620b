"""What all plots share: figures with and without pyplot, saving, plain labels and line styles."""

import io
import os
import sys
import textwrap
import warnings
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dmsopt.analysis.text_table import printable
from dmsopt.core.errors import InputError
from dmsopt.records.export import write_file

# The colour-blind-safe palette of Okabe and Ito, without its yellow. The three cycles have
# different lengths, so that series differ in dashes or marker too, as they must in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
MARKERS = "os^Dv<>PX*h"
GREY = "#A6A6A6"


class _Displayable(Figure):
    """A notebook can show it even if pyplot, which teaches IPython to draw figures, was never used."""

    def _repr_png_(self) -> bytes:
        with io.BytesIO() as file:
            self.savefig(file, format="png")
            return file.getvalue()


def series_style(i: int) -> dict[str, Any]:
    """Colour, dashes and open marker of the i-th series."""
    return {
        "color": COLOURS[i % len(COLOURS)],
        "linestyle": DASHES[i % len(DASHES)],
        "marker": MARKERS[i % len(MARKERS)],
        "markerfacecolor": "none",
    }


def plain(text: str, width: int = 60) -> str:
    """A user's text as a label: wrapped, on three lines at most, and never read as mathtext."""
    return textwrap.fill(printable(text), width, max_lines=3, placeholder="…").replace("$", r"\$")


def figure_for(ax: Axes | None, size: tuple[float, float], shown: bool = False) -> Figure:
    """The figure of ``ax``, or a new one of ``size`` inches. Only one to be ``shown`` involves pyplot."""
    if ax is not None:
        return ax.figure.figure
    if not shown:
        return _Displayable(figsize=size, layout="constrained")
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=size, layout="constrained")
    if "inline" in plt.get_backend() and "IPython" in sys.modules:
        _show_once(figure)
    return figure


def _show_once(figure: Figure) -> None:
    """A notebook shows a cell's value and then pyplot's open figures, so close it once it is the value."""
    import matplotlib.pyplot as plt

    # IPython asks for this representation whenever it displays the figure; None means "use the others".
    figure._repr_mimebundle_ = lambda **_: plt.close(figure)  # type: ignore[attr-defined]


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure in the format of the path's extension (PNG if it has none), whole or not at all."""
    file = Path(path).expanduser()
    extension = file.suffix[1:].lower() or "png"
    if extension not in FigureCanvasAgg.get_supported_filetypes():
        raise InputError(f"cannot save a plot as {file.name}; end the name with .png, .pdf or .svg")
    with io.BytesIO() as picture, warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says as much as the warning.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(picture, format=extension, dpi=200)
        write_file(file, picture.getvalue())
