"""One sweep point as bars, with the policies under headings that say what they know."""

from matplotlib.axes import Axes

from simulator.report.common.groups import ranked
from simulator.report.common.quantities import Quantity
from simulator.report.plots.colours import Styles
from simulator.report.plots.legends import Entries
from simulator.report.plots.style import BOUND_LINE, HEADING_FONT, label_axis, truncated
from simulator.results.lower_bounds import most_replicated
from simulator.results.statistics import Row


def bars_height(rows: list[Row]) -> float:
    return 0.8 + 0.26 * (len(rows) + len(ranked(rows)))


def label_policies(axes: Axes, rows: list[Row]) -> dict[int, Row]:
    """Name the policies along the y axis, and return the row that belongs at each position."""
    lines: list[str | Row] = []
    for name, group in ranked(rows).items():
        lines += [name, *group]
    names = [truncated(x, 30) if isinstance(x, str) else truncated(x["policy"]) for x in lines]
    axes.set_yticks(range(len(lines)), names)
    axes.tick_params(axis="y", length=0)
    for label, line in zip(axes.get_yticklabels(), lines, strict=True):
        if isinstance(line, str):
            label.set(**HEADING_FONT)
    axes.set_ylim(len(lines) - 0.4, -0.5)
    axes.grid(axis="y", visible=False)
    return {at: line for at, line in enumerate(lines) if not isinstance(line, str)}


def draw_interval(axes: Axes, at: int, row: Row, quantity: Quantity) -> None:
    if interval := row[f"{quantity.metric}_ci95"]:
        mean = quantity.scale * float(row[quantity.metric])
        axes.errorbar(mean, at, xerr=quantity.scale * interval, color="black", capsize=2)


def finish_bars(axes: Axes, rows: list[Row], quantity: Quantity) -> Entries:
    """Draw the bound and label the x axis. Return the bound's entry for the legend."""
    entries: Entries = []
    if quantity.bound and (bound := most_replicated(rows)[quantity.bound]) is not None:
        line = axes.axvline(quantity.scale * float(bound), **BOUND_LINE | {"zorder": 3})
        entries.append((line, quantity.bound_name))
    axes.set_xlim(right=max(axes.get_xlim()[1], 1.04 * axes.dataLim.x1))
    label_axis(axes.xaxis, quantity.title, quantity.unit)
    return entries


def draw_bars(axes: Axes, rows: list[Row], quantity: Quantity, styles: Styles) -> Entries:
    for at, row in label_policies(axes, rows).items():
        if (mean := row[quantity.metric]) is not None:
            colour = styles[row["policy"]]["color"]
            axes.barh(at, quantity.scale * float(mean), 0.65, color=colour, label=row["policy"])
            draw_interval(axes, at, row, quantity)
    return finish_bars(axes, rows, quantity)
