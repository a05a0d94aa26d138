"""How plots look, and how they become files."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axis import Axis, YAxis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from simulator.report.common.formatting import byte_unit
from simulator.report.plots.fonts import use_plain_text
from simulator.results.statistics import Row

# Widths are in inches. In a journal's column of 3.4 in, the smallest letters stay over 6 pt.
COLUMN_WIDTH, PAGE_WIDTH = 4.8, 7.2
_DASHES = {"past": "-", "ahead": "--", "all": ":"}
BOUND_LINE: dict[str, Any] = {"color": "black", "linewidth": 1, "zorder": 1.5}
HEADING_FONT: dict[str, Any] = {"fontstyle": "italic", "color": "#555555"}
WARNING_FONT: dict[str, Any] = {"fontsize": 8, "color": "#b34700", "ha": "center"}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_SETTINGS = {
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    draw: Callable[[Figure], object]
    height: float = 3.1
    warning: str = ""
    """It is drawn into the plot, so that it stays with it wherever the file goes."""


def dashes(rows: list[Row]) -> str:
    """Choose the line style that shows what a policy knows."""
    groups = {row["foresight"] for row in rows}
    return _DASHES[groups.pop()] if len(groups) == 1 else "-."


def plot_style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_SETTINGS)  # type: ignore[arg-type]


def draw_into(figure: Figure, plot: Plot) -> None:
    figure.set_size_inches(COLUMN_WIDTH, plot.height)
    plot.draw(figure)
    if plot.warning:
        figure.suptitle(plot.warning, wrap=True, **WARNING_FONT)
    use_plain_text(figure)


def render(plot: Plot, formats: Iterable[str] = ("png", "pdf")) -> dict[str, bytes]:
    """Draw a plot as the bytes of each file format, ignoring the user's Matplotlib settings."""
    files = {}
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        draw_into(figure := Figure(dpi=170, layout="constrained"), plot)
        for suffix in formats:
            figure.savefig(stream := io.BytesIO(), format=suffix, metadata=_UNDATED.get(suffix))
            figure.set_layout_engine("none")  # the layout is the slow part, and is done
            files[suffix] = stream.getvalue()
    return files


def truncated(text: str, width: int = 24) -> str:
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-width // 2 :]}"


def time_unit(longest: float) -> tuple[str, float]:
    """Choose the unit of a time axis, and return it with its seconds."""
    units = [("d", 86400), ("h", 3600), ("min", 60)]
    return next((unit for unit in units if longest > 3 * unit[1]), ("s", 1))


def _compact(value: float, _: object) -> str:
    for suffix, scale in [("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)]:
        if max(scale, 1e4) <= abs(value) < 1e15:
            return f"{value / scale:g}{suffix}"
    return f"{value:g}"


def label_axis(axis: Axis, title: str, unit: str = "") -> None:
    """Label an axis. Call it after drawing, because the unit of bytes depends on the range."""
    axis.set_major_formatter(FuncFormatter(_compact))
    axis.set_minor_formatter(NullFormatter())
    if unit in ("bytes", "bit/s"):
        name, size = byte_unit(max(axis.get_view_interval()))
        unit = name if unit == "bytes" else name.removesuffix("B") + unit
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / size:g}"))
    text = truncated(title, 44) + f" ({unit})" * bool(unit)
    axis.set_label_text(textwrap.fill(text, 32) if isinstance(axis, YAxis) else text)
