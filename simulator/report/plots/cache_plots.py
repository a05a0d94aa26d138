"""Plots of the caches themselves: each one's hit ratio in a network, and what each holds."""

from functools import partial
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from simulator.model.network import PARENT
from simulator.report.common.groups import Rows, heading
from simulator.report.plots.colours import Styles
from simulator.report.plots.panels import new_panels, share_labels
from simulator.report.plots.style import PAGE_WIDTH, Plot, label_axis, truncated
from simulator.results.statistics import Row

_MOST_NAMED, _MOST_NAMED_ON_A_MAP = 12, 20


def network_plots(records: dict[str, Row], rows: Rows, styles: Styles) -> list[Plot]:
    """Plot each cache's hit ratio, given the record of each policy's first run."""
    records = {policy: record for policy, record in records.items() if "caches" in record}
    caption = (
        "The share of each cell's own requests that are hits, in any cache that covers them; "
        "for a parent, the share of the cells' fetches (first replication)."
    )
    cells = [cache for record in records.values() for cache in record["caches"].values()]
    if sum(cache["x"] is not None for cache in cells) > _MOST_NAMED_ON_A_MAP * len(records):
        caption += " The cells with the lowest and highest ratios are named; caches.csv has all."
    draw = partial(_draw_network, records, rows, styles)
    return [Plot("network", caption, draw)] if records else []


def contents_plots(records: dict[str, Row], rows: Rows, styles: Styles) -> list[Plot]:
    """Plot what each cache holds in each slot, given the record of each policy's first run."""
    pictures = {p: r["picture"] for p, r in records.items() if r.get("picture", {}).get("held")}
    caption = "Which of the most requested contents each cache holds (first replication)."
    draw = partial(_draw_contents, pictures, rows, styles)
    height = 0.5 + 2.6 * -(-len(pictures) // 4)
    return [Plot("cache_contents", caption, draw, height)] if pictures else []


def _draw_network(records: dict[str, Row], rows: Rows, styles: Styles, figure: Figure) -> None:
    panels, dots = new_panels(figure, len(records)), None
    highest = max(c["hit_ratio"] or 0 for one in records.values() for c in one["caches"].values())
    scale = _colour_scale(list(records.values()))
    for axes, (policy, record) in zip(panels, records.items(), strict=True):
        caches = record["caches"]
        ratios = np.array([cache["hit_ratio"] for cache in caches.values()], dtype=float)
        percent = dict(zip(caches, 100 * ratios, strict=True))
        title = [truncated(policy), truncated(heading(rows[policy]), 28)]
        if any(cache["x"] is not None for cache in caches.values()):
            dots = _draw_map(axes, record, percent, scale)
            title += [f"parent: {percent[PARENT]:.0f}%"] if percent.get(PARENT, -1) >= 0 else []
        else:
            _draw_cache_bars(axes, percent, styles[policy]["color"], min(110 * highest, 100) or 100)
        axes.set_title("\n".join(title), size=9)
    share_labels(panels)
    if dots:
        label_axis(figure.colorbar(dots, ax=panels).ax.yaxis, "hit ratio", "%")


def _colour_scale(records: list[Row]) -> Normalize:
    """Span only the ratios that occur, on one scale for all policies."""
    cells = (cache for record in records for cache in record["caches"].values())
    ratios = [100 * c["hit_ratio"] for c in cells if None not in (c["x"], c["hit_ratio"])]
    low, high = min(ratios, default=0), max(ratios, default=100)
    return Normalize(low, high) if high > low else Normalize(max(low - 1, 0), min(high + 1, 100))


def _draw_map(
    axes: Axes, record: Row, percent: dict[str, float], scale: Normalize
) -> PathCollection:
    placed = {name: (c["x"], c["y"]) for name, c in record["caches"].items() if c["x"] is not None}
    middle = [fmean(values) for values in zip(*placed.values(), strict=True)]
    x, y = (np.array(list(placed.values())) - middle).T
    for place in zip(x, y, strict=True):
        axes.add_patch(Circle(place, record["radius"] or 0, color="grey", alpha=0.1, lw=0))
    axes.set(xlabel="east (m)", ylabel="north (m)", aspect="equal")
    axes.grid(visible=False)
    area, shades = float(np.clip(900 / len(placed), 8, 120)), [percent[name] for name in placed]
    _name_cells(axes, dict(zip(placed, zip(x, y, strict=True), strict=True)), percent, area)
    return axes.scatter(
        x, y, area, shades, norm=scale, plotnonfinite=True, edgecolors="black", linewidths=0.4
    )


def _name_cells(
    axes: Axes, places: dict[str, tuple[float, float]], percent: dict[str, float], area: float
) -> None:
    """Name every cell and give its ratio, or only the two extremes where names would overlap."""
    names = list(places)
    if crowded := len(names) > _MOST_NAMED_ON_A_MAP:
        known = sorted((n for n in names if not np.isnan(percent[n])), key=percent.__getitem__)
        names = list(dict.fromkeys(known[:1] + known[-1:]))
    for at, name in enumerate(names):
        text = truncated(name, 12)
        if (crowded or len(names) <= 7) and not np.isnan(percent[name]):
            text += f": {percent[name]:.0f}%"
        side = -1 if crowded and at else 1
        axes.annotate(
            text,
            places[name],
            (0, side * (area**0.5 / 2 + 1 + 9 * crowded)),
            textcoords="offset points",
            ha="center",
            va="bottom" if side > 0 else "top",
            size=6.5,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1} if crowded else None,
            arrowprops={"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0} if crowded else None,
        )


def _draw_cache_bars(axes: Axes, percent: dict[str, float], colour: str, top: float) -> None:
    fills = ["white" if name == PARENT else colour for name in percent]
    axes.bar(range(len(percent)), list(percent.values()), color=fills, edgecolor=colour)
    named = range(len(percent) - 1, -1, len(percent) // -_MOST_NAMED)
    names = [truncated(list(percent)[at], 10) for at in named]
    axes.set_xticks(named, names, rotation=90 * (max(map(len, names)) > 2))
    axes.set(xlabel="cache", ylim=(0, top))
    axes.grid(axis="x", visible=False)
    label_axis(axes.yaxis, "hit ratio", "%")


def _draw_contents(pictures: dict[str, Row], rows: Rows, styles: Styles, figure: Figure) -> None:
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
            names = [truncated(content, 16) for content in picture["contents"]]
            axes.set_yticks(range(1, len(held) + 1), names)
        title = [truncated(policy, 64 // columns), truncated(heading(rows[policy]), 80 // columns)]
        axes.set_title("\n".join(title), fontsize=9)
        axes.grid(visible=False)
    for axes in grid[len(pictures) :]:
        axes.remove()
