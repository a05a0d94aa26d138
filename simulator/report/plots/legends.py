"""Legends, with the policies under headings that say what they know."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simulator.report.common.groups import Rows, by_heading
from simulator.report.plots.style import HEADING_FONT, truncated

Entries = list[tuple[Any, str]]
"""A legend's entries are pairs of a handle and a label. A heading has no handle."""
_LINE_HEIGHT, _COLUMN_WIDTH = 0.18, 2.3  # inches


def under_headings(lines: dict[str, Any], rows: Rows, off_scale: Sequence[str] = ()) -> Entries:
    entries: Entries = []
    for name, policies in by_heading({policy: rows[policy] for policy in lines}).items():
        entries.append((None, textwrap.fill(name, 28)))
        entries += [
            (lines[p], truncated(p) + " (off the scale)" * (p in off_scale)) for p in policies
        ]
    return entries


def add_legend(figure: Figure, entries: Entries) -> None:
    """Put the legend beneath the plot, where it takes no width, and make the figure taller."""
    columns = _columns(entries, int(figure.get_figwidth() // _COLUMN_WIDTH) or 1)
    depth = max(map(len, columns))
    padded = [one for column in columns for one in column + [(None, "")] * (depth - len(column))]
    lines = max(sum(label.count("\n") + 1 for _, label in column) for column in columns)
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * lines)
    _legend(figure, padded, loc="outside lower center", ncols=len(columns), fontsize=9)


def add_legend_beside(axes: Axes, entries: Entries) -> None:
    _legend(axes, entries, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")


def _columns(entries: Entries, count: int) -> list[Entries]:
    """Split the entries into columns of about equal length, at a heading if one is near."""
    columns = []
    while count > 1 and len(entries) > 2:
        even = -(-len(entries) // count)
        cuts = [at for at in range(2, len(entries)) if entries[at - 1][0] is not None]
        if not cuts:
            break
        cut = min(cuts, key=lambda at: abs(at - even) + 2.5 * (entries[at][0] is not None))
        columns.append(entries[:cut])
        entries, count = entries[cut:], count - 1
    return [*columns, entries]


def _legend(owner: Figure | Axes, entries: Entries, **options: Any) -> None:
    handles = [Line2D([], [], linestyle="none") if h is None else h for h, _ in entries]
    options |= {"frameon": False, "labelspacing": 0.3, "handlelength": 2.6, "columnspacing": 1}
    legend = owner.legend(handles, ["?"] * len(entries), **options)
    # The labels are set afterwards, because Matplotlib drops labels that start with an underscore.
    for text, (handle, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **(HEADING_FONT if handle is None else {}))
