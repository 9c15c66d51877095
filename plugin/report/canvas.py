"""Small Matplotlib figures that end as SVG images inside the page."""

import base64
import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY, Floats

BLUE, ORANGE, RED, GREY = "#1d4f7c", "#d98218", "#b3261e", "#77808a"
PALE_GREEN = "#2e8b4f26"
SIZE = 2.3, 1.9  # inches: three fit side by side on A4
_MARGINS = 0.47, 0.34, 0.06, 0.19  # inches: left, bottom, right, top
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a $ in a name is a $
    "svg.fonttype": "none",
    "svg.hashsalt": "heliocal",
    "font.size": 6.5,
    "font.sans-serif": ["DejaVu Sans"],  # Matplotlib brings it, and lays the text out with it
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e7eb",
    "grid.linewidth": 0.5,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.0,
    "lines.markersize": 2.6,
    "legend.frameon": False,
    "legend.fontsize": 6,
    "legend.handlelength": 1.0,
    "legend.handletextpad": 0.3,
    "legend.columnspacing": 0.6,
    "legend.borderaxespad": 0.0,
    "path.simplify": False,
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_PATH = re.compile(r' d="[^"]*"')
# Matches spare spaces and digits in an SVG path. A tenth of a point is precise enough.
_EXCESS = re.compile(r"(?<=\.\d)\d+|(?<=[ML]) |\s+(?=[ML\"])")


@contextmanager
def styled() -> Iterator[None]:
    """Apply the report's plot style, and ignore this machine's matplotlibrc."""
    with style.context(["default", _STYLE]):
        yield


def axes(
    x_label: str, y_label: str, size: tuple[float, float] = SIZE, bottom: float = _MARGINS[1]
) -> Axes:
    """Return the axes of a new figure. Its margins are fixed: fitting them would draw it twice."""
    (width, height), (left, _, right, top) = size, _MARGINS
    box = left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height
    plot = Figure(figsize=size).add_axes(box)
    plot.set(xlabel=x_label, ylabel=y_label)
    plot.xaxis.set_label_coords(0.5, -0.18 / (box[3] * height))
    plot.yaxis.set_label_coords(-(left - 0.1) / (box[2] * width), 0.5)
    for axis in (plot.xaxis, plot.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return plot


def days(times: Sequence[float] | Floats) -> Floats:
    """Convert times in seconds to days since 1970 UTC, for `date_axis`."""
    return np.asarray(times, dtype=np.float64) / DAY


def date_axis(plot: Axes) -> None:
    """Label the x axis with three dates, which is as many as fit."""
    low, high = plot.get_xlim()
    middle, step = round((low + high) / 2), math.ceil((high - low) / 3)
    plot.set_xlim(min(low, middle - 1.5 * step), max(high, middle + 1.5 * step))
    ticks = middle - step, middle, middle + step
    plot.set_xticks(ticks, [phrases.date(tick * DAY) for tick in ticks])


def dots(plot: Axes, x: Any, y: Any, colour: str, label: str, size: float = 2.0) -> None:
    """Many points as one path of round strokes, which is a quarter the size of markers."""
    if len(x):
        gaps = np.full(len(x), np.nan)
        path = np.column_stack([x, x, gaps]).ravel(), np.column_stack([y, y, gaps]).ravel()
        plot.plot(*path, color=colour, linewidth=size, solid_capstyle="round", alpha=0.65)
        plot.plot([], [], "o", color=colour, label=label)


def image(plot: Axes) -> str:
    """Return the plot as an SVG data URI. As an image, it cannot affect the page around it."""
    if labels := plot.get_legend_handles_labels()[1]:
        plot.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(labels))
    text = io.StringIO()
    figure = plot.get_figure(root=True)
    assert figure is not None
    figure.savefig(text, format="svg", metadata=_NO_METADATA, transparent=True)
    svg = text.getvalue()
    svg = _PATH.sub(lambda path: _EXCESS.sub("", path[0]), svg[svg.index("<svg") :])
    svg = re.sub(r">\s+<", "><", re.sub(r'<g id="[^"]*"', "<g", svg))
    svg = svg.replace("'DejaVu Sans'", "Arial, 'Liberation Sans'")
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
