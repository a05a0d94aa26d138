"""Plots of one sweep point: what the cost is made of, and what happened slot by slot."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from simulator.report.common.groups import Rows, heading, ranked, usable
from simulator.report.common.pile_up import (
    PLOT_WARNING,
    last_slot_warning,
    piled_up_runs,
    plot_warning,
)
from simulator.report.common.quantities import Quantity, quantity
from simulator.report.plots.bars import bars_height, draw_interval, finish_bars, label_policies
from simulator.report.plots.cache_plots import contents_plots, network_plots
from simulator.report.plots.colours import Styles
from simulator.report.plots.legends import add_legend, under_headings
from simulator.report.plots.metric_plots import bar_plot
from simulator.report.plots.rate_plot import rate_plots
from simulator.report.plots.style import HEADING_FONT, Plot, dashes, label_axis, truncated
from simulator.results.statistics import Row, by_policy
from simulator.results.tables import Tables

Line = tuple[np.ndarray, np.ndarray]
Lines = dict[str, Line]
# A line of more points would hide the others, so longer series are averaged down to this.
_MOST_POINTS = 120


def point_plots(
    tables: Tables, point: int, styles: Styles, columns: Sequence[str] = ()
) -> list[Plot]:
    """List the plots of one point, with a bar plot for each of `columns`."""
    finished = usable(tables.summary_by_point[point])
    if not finished:
        return []
    rows = by_policy(row for group in ranked(finished).values() for row in group)
    records = {
        policy: [run["record"] for run in tables.runs_of(row) if run["status"] == "ok"]
        for policy, (row,) in rows.items()
    }
    caption = "Download and update cost of each policy."
    draw = partial(_draw_split, finished, quantity(tables, "total_cost", finished), styles)
    warning = plot_warning(tables, finished, "total_cost")
    plots = [
        bar_plot(tables, finished, quantity(tables, metric, finished), styles)
        for metric in dict.fromkeys(columns)
        if any(row[metric] is not None for row in finished)
    ]
    split = Plot("cost_split", caption, draw, bars_height(finished), warning)
    plots.insert(len(plots) if tables.leads_with_backhaul else 0, split)
    firsts = {policy: each[0] for policy, each in records.items()}
    plots += network_plots(firsts, rows, styles)
    plots += rate_plots(
        firsts, rows, styles, tables.sizes_are_bytes, plot_warning(tables, finished, "peak_rate")
    )
    plots += _time_plots(tables, records, rows, styles)
    return plots + contents_plots(firsts, rows, styles)


def _time_plots(tables: Tables, records: Rows, rows: Rows, styles: Styles) -> Iterator[Plot]:
    """Yield the plots against slots or seconds for which any policy has data."""

    def series(read: Callable[[list[Row]], Line | None]) -> Lines:
        return {policy: line for policy, each in records.items() if (line := read(each))}

    summary = [row for (row,) in rows.values()]
    warning = PLOT_WARNING * bool(piled_up_runs(tables, summary))
    stretch = -(-len(next(iter(records.values()))[0]["slots"]["requests"]) // _MOST_POINTS)
    slot = "slot" + f" (means of {stretch:,})" * (stretch > 1)
    unit = "bytes" if tables.sizes_are_bytes else "size units"
    lines = partial(_draw_lines, rows, styles)
    means = partial(_slot_means, stretch)
    if found := series(lambda each: means([r["slots"]["backhaul_volume"] for r in each])):
        source = " from the server" * tables.has_parent
        caption = f"Backhaul volume{source} in each slot: loads and misses."
        title = "server's " * tables.has_parent + "backhaul per slot"
        draw = partial(lines, found, (slot, title), unit=unit)
        either = warning or last_slot_warning(tables, summary)
        yield Plot("backhaul_per_slot", caption, draw, warning=either)
    if found := series(lambda each: means([r.get("slot_prices") for r in each])):
        caption = "Slot prices: the cost that one more size unit of cache would save in each slot."
        draw = partial(lines, found, (slot, f"price per {unit[:-1]}"))
        yield Plot("slot_prices", caption, draw, warning=warning)
    if found := series(_convergence):
        caption = "Gap between each planner's best plan and its own slot bound as the search "
        caption += "went on (first replication)."
        draw = partial(lines, found, ("run time (s)", "gap (%)"), steps=True, log="y")
        yield Plot("convergence", caption, draw)
    if found := series(_latency):
        caption = "Distribution of the time from request to delivery."
        draw = partial(lines, found, ("latency (s)", "requests delivered (%)"), log="x")
        yield Plot("latency", caption, draw, warning=warning)
    if found := series(_queue):
        caption = "Peak volume waiting for the backhaul, each on its own scale (first replication)."
        caption += " The link is that of the busiest cell." * tables.has_network
        draw = partial(_draw_queues, found, rows, styles, unit)
        yield Plot("backhaul_queue", caption, draw, 0.9 + 0.9 * len(found), warning)


def _slot_means(stretch: int, series: list[Any]) -> Line | None:
    """Average over replications and over each `stretch` of slots, placed at its middle."""
    if not all(series):
        return None
    slots = min(map(len, series))
    means = np.array([values[:slots] for values in series], float).mean(axis=0)
    starts = np.arange(0, slots, stretch)
    lengths = np.diff(starts, append=slots)
    return starts + (lengths + 1) / 2, np.add.reduceat(means, starts) / lengths


def _convergence(records: list[Row]) -> Line | None:
    history = records[0].get("convergence", [])
    steps = [(time, 100 * (cost / bound - 1)) for time, cost, bound in history if bound > 0]
    seconds, gaps = np.array(steps).reshape(-1, 2).T
    return (seconds, gaps) if (gaps > 1e-9).any() else None


def _latency(records: list[Row]) -> Line | None:
    if "curves" not in records[0]:
        return None
    quantiles = np.sort(np.concatenate([record["curves"]["latency"] for record in records]))
    return quantiles, np.linspace(0, 100, len(quantiles))


def _queue(records: list[Row]) -> Line | None:
    curves = records[0].get("curves", {})
    if "queue_time" not in curves:
        return None
    return np.array(curves["queue_time"]), np.array(curves["queue_volume"])


def _draw_lines(
    rows: Rows,
    styles: Styles,
    lines: Lines,
    labels: tuple[str, str],
    figure: Figure,
    steps: bool = False,
    log: str = "",
    unit: str = "",
) -> None:
    axes, handles = figure.subplots(), {}
    drawn = np.concatenate([xy[log == "y"] for xy in lines.values()])
    positive = drawn[drawn > 1e-9]
    if log and len(positive) and positive.max() > 20 * positive.min():
        # Zeros have no place on a log scale, and run off its lower edge.
        limits = (max(positive.min() / 2, positive.max() / 1e6), positive.max() * 2)
        axes.set(**{f"{log}scale": "log", f"{log}lim": limits})
    elif log != "x":
        axes.axhline(0, linewidth=0)
    for at, (policy, (x, y)) in enumerate(lines.items()):
        every = max(len(x) // 10, 1)
        options: dict[str, Any] = {
            # The markers are staggered, so that lines that coincide each show theirs.
            "markevery": (at * every // len(lines), every),
            "drawstyle": "steps-post" if steps else "default",
            "linestyle": dashes(rows[policy]),
        }
        (handles[policy],) = axes.plot(x, y, linewidth=1.2, **options, **styles[policy])
    label_axis(axes.xaxis, labels[0])
    label_axis(axes.yaxis, labels[1], unit)
    if labels[0].startswith("slot"):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    add_legend(figure, under_headings(handles, rows))


def _draw_queues(queues: Lines, rows: Rows, styles: Styles, size_unit: str, figure: Figure) -> None:
    panels = figure.subplots(len(queues), sharex=True, squeeze=False).ravel()
    unit, seconds = ("h", 3600) if max(x[-1] for x, _ in queues.values()) > 7200 else ("s", 1)
    for axes, (policy, (time, volume)) in zip(panels, queues.items(), strict=True):
        colour = styles[policy]["color"]
        axes.fill_between(time / seconds, volume, step="post", color=colour, linewidth=0)
        axes.set_title(truncated(policy), loc="left", pad=2)
        axes.set_title(heading(rows[policy]), loc="right", pad=2, **HEADING_FONT)
        axes.set_ylim(bottom=0)
        label_axis(axes.xaxis, f"time ({unit})" * (axes is panels[-1]))
        label_axis(axes.yaxis, "", size_unit * (size_unit == "bytes"))
    figure.supylabel("queued volume" + f" ({size_unit})" * (size_unit != "bytes"), fontsize=10)


def _draw_split(rows: list[Row], cost: Quantity, styles: Styles, figure: Figure) -> None:
    axes = figure.subplots()
    hatched: dict[str, Any] = {"facecolor": "white", "hatch": "////"}
    for at, row in label_policies(axes, rows).items():
        colour, download = styles[row["policy"]]["color"], float(row["download_cost"])
        axes.barh(at, download, 0.65, color=colour, edgecolor=colour)
        axes.barh(at, float(row["update_cost"]), 0.65, download, edgecolor=colour, **hatched)
        draw_interval(axes, at, row, cost)
    parts = [(Patch(facecolor="grey"), "download"), (Patch(edgecolor="grey", **hatched), "update")]
    add_legend(figure, [*parts, *finish_bars(axes, rows, cost)])
