"""Plots of one sweep point: what the cost is made of, and what happened slot by slot."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from simulator.report.common.groups import heading, judged, ranked
from simulator.report.common.pile_up import PLOT_WARNING, booking_warning, is_material, piled_up
from simulator.report.common.quantities import Quantity, in_bytes, quantity
from simulator.report.plots.bars import bars_height, draw_interval, finish, lay_out
from simulator.report.plots.cache_plots import network_plots
from simulator.report.plots.colours import Styles
from simulator.report.plots.legends import add_legend, under_headings
from simulator.report.plots.metric_plots import bar_plot
from simulator.report.plots.style import HEADING_FONT, PAGE_WIDTH, Plot, clipped, dashes, label_axis
from simulator.results.statistics import Row
from simulator.results.tables import Tables

Lines = dict[str, tuple[np.ndarray, np.ndarray]]
Rows = dict[str, list[Row]]
# With more, the lines hide one another.
_MOST_POINTS = 120


def point_plots(
    tables: Tables, point: int, styles: Styles, columns: Sequence[str] = ()
) -> list[Plot]:
    """Each of `columns` gets bars."""
    finished = judged(tables.summary_by_point[point])
    if not finished:
        return []
    rows = {row["policy"]: [row] for group in ranked(finished).values() for row in group}
    records = {
        policy: [run["record"] for run in tables.runs_of(row) if run["status"] == "ok"]
        for policy, (row,) in rows.items()
    }
    piled = piled_up(tables, finished)
    warning = PLOT_WARNING * bool(piled)
    slots = len(next(iter(records.values()))[0]["slots"]["requests"])
    stretch = -(-slots // _MOST_POINTS)
    slot = "slot" + f" (means of {stretch:,})" * (stretch > 1)
    caption = "Download and update cost of each policy."
    plots = [
        Plot(
            "cost_split",
            caption,
            partial(_draw_split, finished, quantity(tables, "total_cost", finished), styles),
            bars_height(finished),
            warning * is_material([run for run in piled if not run["no_cache"]]),
        )
    ]

    plots += [
        bar_plot(tables, finished, quantity(tables, metric, finished), styles)
        for metric in dict.fromkeys(columns)
        if any(row[metric] is not None for row in finished)
    ]
    plots += network_plots(records, rows, styles)
    unit = "bytes" if in_bytes(tables) else "size units"

    def add(
        name: str,
        caption: str,
        labels: tuple[str, str],
        line: Callable[[list[Row]], Any],
        warning: str = "",
        **look: Any,
    ) -> None:
        if lines := {policy: xy for policy, each in records.items() if (xy := line(each))}:
            draw = partial(_draw_lines, lines, rows, styles, labels, **look)
            plots.append(Plot(name, caption, draw, warning=warning))

    add(
        "backhaul_per_slot",
        f"Backhaul volume{' from the server' * tables.has_parent} in each slot: loads and misses.",
        (slot, "server's " * tables.has_parent + "backhaul per slot"),
        lambda each: _mean_by_slot(
            [record["slots"]["backhaul_volume"] for record in each], stretch
        ),
        warning or booking_warning(tables, finished),
        unit=unit,
    )
    add(
        "slot_prices",
        "Slot prices: the cost that one more size unit of cache would save in each slot.",
        (slot, f"price per {unit[:-1]}"),
        lambda each: _mean_by_slot([record.get("slot_prices") for record in each], stretch),
        warning,
    )
    add(
        "convergence",
        "Gap between each planner's best plan and its own slot bound as the search went on "
        "(first replication).",
        ("run time (s)", "gap (%)"),
        _convergence,
        steps=True,
        log="y",
    )
    add(
        "latency",
        "Distribution of the time from request to delivery.",
        ("latency (s)", "requests delivered (%)"),
        _latency,
        warning,
        log="x",
    )
    if queues := {policy: xy for policy, each in records.items() if (xy := _queue(each))}:
        caption = "Peak volume waiting for the backhaul, each on its own scale (first replication)."
        caption += " The link is that of the busiest cell." * tables.has_network
        plots.append(
            Plot(
                "backhaul_queue",
                caption,
                partial(_draw_queues, queues, rows, styles, unit),
                0.9 + 0.9 * len(queues),
                warning,
            )
        )
    pictures = {
        p: each[0]["picture"]
        for p, each in records.items()
        if each[0].get("picture", {}).get("held")
    }
    if pictures:
        caption = "Which of the most requested contents each cache holds (first replication)."
        height = 0.5 + 2.6 * -(-len(pictures) // 4)
        plots.append(
            Plot("cache_contents", caption, partial(_draw_pictures, pictures, rows, styles), height)
        )
    return plots


def _mean_by_slot(series: list[Any], stretch: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The mean over replications and over each `stretch` of slots, at the stretch's middle."""
    if not all(series):
        return None
    slots = min(map(len, series))
    means = np.array([values[:slots] for values in series], float).mean(axis=0)
    starts = np.arange(0, slots, stretch)
    lengths = np.diff(starts, append=slots)
    return starts + (lengths + 1) / 2, np.add.reduceat(means, starts) / lengths


def _convergence(records: list[Row]) -> tuple[np.ndarray, np.ndarray] | None:
    steps = [
        (s, 100 * (cost / bound - 1))
        for s, cost, bound in records[0].get("convergence", [])
        if bound > 0
    ]
    seconds, gaps = np.array(steps).reshape(-1, 2).T
    return (seconds, gaps) if (gaps > 1e-9).any() else None


def _latency(records: list[Row]) -> tuple[np.ndarray, np.ndarray] | None:
    if "curves" not in records[0]:
        return None
    quantiles = np.sort(np.concatenate([record["curves"]["latency"] for record in records]))
    return quantiles, np.linspace(0, 100, len(quantiles))


def _queue(records: list[Row]) -> tuple[np.ndarray, np.ndarray] | None:
    curves = records[0].get("curves", {})
    return (
        (np.array(curves["queue_time"]), np.array(curves["queue_volume"]))
        if "queue_time" in curves
        else None
    )


def _draw_lines(
    lines: Lines,
    rows: Rows,
    styles: Styles,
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
        look: dict[str, Any] = {
            # Staggered, so that lines that coincide each show their markers.
            "markevery": (at * every // len(lines), every),
            "drawstyle": "steps-post" if steps else "default",
            "linestyle": dashes(rows[policy]),
        }
        (handles[policy],) = axes.plot(x, y, linewidth=1.2, **look, **styles[policy])
    label_axis(axes.xaxis, labels[0])
    label_axis(axes.yaxis, labels[1], unit)
    if labels[0].startswith("slot"):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    add_legend(figure, under_headings(handles, rows))


def _draw_queues(queues: Lines, rows: Rows, styles: Styles, size_unit: str, figure: Figure) -> None:
    panels = figure.subplots(len(queues), sharex=True, squeeze=False).ravel()
    unit, seconds = ("h", 3600) if max(x[-1] for x, _ in queues.values()) > 7200 else ("s", 1)
    for axes, (policy, (time, volume)) in zip(panels, queues.items(), strict=True):
        axes.fill_between(
            time / seconds, volume, step="post", color=styles[policy]["color"], linewidth=0
        )
        axes.set_title(clipped(policy), loc="left", pad=2)
        axes.set_title(heading(rows[policy]), loc="right", pad=2, **HEADING_FONT)
        axes.set_ylim(bottom=0)
        label_axis(axes.xaxis, f"time ({unit})" * (axes is panels[-1]))
        label_axis(axes.yaxis, "", size_unit * (size_unit == "bytes"))
    figure.supylabel("queued volume" + f" ({size_unit})" * (size_unit != "bytes"), fontsize=10)


def _draw_split(rows: list[Row], cost: Quantity, styles: Styles, figure: Figure) -> None:
    axes = figure.subplots()
    hatched: dict[str, Any] = {"facecolor": "white", "hatch": "////"}
    for at, row in lay_out(axes, rows).items():
        colour, download = styles[row["policy"]]["color"], float(row["download_cost"])
        axes.barh(at, download, 0.65, color=colour, edgecolor=colour)
        axes.barh(at, float(row["update_cost"]), 0.65, download, edgecolor=colour, **hatched)
        draw_interval(axes, at, row, cost)
    parts = [(Patch(facecolor="grey"), "download"), (Patch(edgecolor="grey", **hatched), "update")]
    add_legend(figure, [*parts, *finish(axes, rows, cost)])


def _draw_pictures(pictures: dict[str, Row], rows: Rows, styles: Styles, figure: Figure) -> None:
    columns = min(len(pictures), 4)
    figure.set_figwidth(PAGE_WIDTH)
    grid = figure.subplots(-(-len(pictures) // columns), columns, squeeze=False).ravel()
    for at, (axes, (policy, picture)) in enumerate(zip(grid, pictures.items(), strict=False)):
        held = np.array([[cell == "1" for cell in row] for row in picture["held"]], dtype=float)
        colours = ListedColormap(["#f4f4f4", styles[policy]["color"]])
        extent = (0.5, picture["last_slot"] + 0.5, len(held) + 0.5, 0.5)
        axes.imshow(
            held, colours, vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent
        )
        axes.set(xlabel="slot", ylabel="" if at % columns else "content, by popularity")
        axes.set_xticks(sorted({1, (picture["last_slot"] + 1) // 2, picture["last_slot"]}))
        axes.set_yticks([] if at % columns else sorted({1, (len(held) + 1) // 2, len(held)}))
        if len(held) <= 12 and not at % columns:
            axes.set_yticks(range(1, len(held) + 1), [clipped(c, 16) for c in picture["contents"]])
        title = [clipped(policy, 64 // columns), clipped(heading(rows[policy]), 80 // columns)]
        axes.set_title("\n".join(title), fontsize=9)
        axes.grid(visible=False)
    for axes in grid[len(pictures) :]:
        axes.remove()
