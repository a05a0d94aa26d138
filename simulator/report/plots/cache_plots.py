"""A network cache by cache: a map if its cells have places, and bars if not."""

from functools import partial
from statistics import fmean

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from simulator.model.network import PARENT
from simulator.report.common.groups import heading
from simulator.report.plots.colours import Styles
from simulator.report.plots.panels import new_panels, share_labels
from simulator.report.plots.style import Plot, clipped, label_axis
from simulator.results.statistics import Row

_MOST_NAMED = 12


def network_plots(
    records: dict[str, list[Row]], rows: dict[str, list[Row]], styles: Styles
) -> list[Plot]:
    """`records` are each policy's finished runs at one point."""
    firsts = {policy: each[0] for policy, each in records.items() if "caches" in each[0]}
    if not firsts:
        return []
    caption = (
        "The share of each cell's own requests that are hits, in any cache that covers them; "
        "for a parent, the share of the cells' fetches (first replication)."
    )
    return [Plot("network", caption, partial(_draw, firsts, rows, styles))]


def _draw(
    records: dict[str, Row], rows: dict[str, list[Row]], styles: Styles, figure: Figure
) -> None:
    panels = new_panels(figure, len(records))
    scale, dots = Normalize(0, 100), None
    for axes, (policy, record) in zip(panels, records.items(), strict=True):
        caches = record["caches"]
        ratio = {
            name: np.nan if one["hit_ratio"] is None else 100 * one["hit_ratio"]
            for name, one in caches.items()
        }
        placed = {
            name: (one["x"], one["y"]) for name, one in caches.items() if one["x"] is not None
        }
        title = [clipped(policy), clipped(heading(rows[policy]), 28)]
        if placed:
            middle = [fmean(values) for values in zip(*placed.values(), strict=True)]
            x, y = (np.array(list(placed.values())) - middle).T
            for place in zip(x, y, strict=True):
                axes.add_patch(Circle(place, record["radius"] or 0, color="grey", alpha=0.1, lw=0))
            shades = [ratio[name] for name in placed]
            area = float(np.clip(900 / len(placed), 8, 120))
            dots = axes.scatter(x, y, area, shades, norm=scale, edgecolors="black", linewidths=0.4)
            axes.set(xlabel="east (m)", ylabel="north (m)", aspect="equal")
            axes.grid(visible=False)
            title += [f"parent: {ratio[PARENT]:.0f}%"] if ratio.get(PARENT, -1) >= 0 else []
        else:
            colour = styles[policy]["color"]
            fills = ["white" if name == PARENT else colour for name in ratio]
            axes.bar(range(len(ratio)), list(ratio.values()), color=fills, edgecolor=colour)
            named = range(len(ratio) - 1, -1, len(ratio) // -_MOST_NAMED)
            names = [clipped(list(ratio)[at], 10) for at in named]
            axes.set_xticks(named, names, rotation=90 * (max(map(len, names)) > 2))
            axes.set(xlabel="cache", ylim=(0, 100))
            axes.grid(axis="x", visible=False)
            label_axis(axes.yaxis, "hit ratio", "%")
        axes.set_title("\n".join(title), size=9)
    share_labels(panels)
    if dots:
        label_axis(figure.colorbar(dots, ax=panels).ax.yaxis, "hit ratio", "%")
