"""The backhaul's rate over time, with its peak and its 95th percentile."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simulator.report.common.formatting import duration, rate
from simulator.report.common.groups import Rows, heading
from simulator.report.plots.colours import Styles
from simulator.report.plots.legends import add_legend
from simulator.report.plots.style import HEADING_FONT, Plot, label_axis, time_unit, truncated
from simulator.results.statistics import Row

_MARKS = {"peak_rate": ("peak", ":"), "p95_rate": ("95th percentile", "--")}
_MOST_POLICIES = 12


def rate_plots(
    records: dict[str, Row], rows: Rows, styles: Styles, of_bytes: bool, warning: str
) -> Iterator[Plot]:
    shown = dict([item for item in records.items() if "rate_curve" in item[1]][:_MOST_POLICIES])
    if shown:
        seconds = max(record["rate_curve"]["seconds"] for record in shown.values())
        caption = "The rate from the server in samples of five minutes (first replication)."
        caption += f" Each step is the highest sample in {duration(seconds)}." * (seconds > 300)
        draw = partial(_draw, shown, rows, styles, of_bytes)
        yield Plot("backhaul_rate", caption, draw, 0.9 + 1.05 * len(shown), warning)


def _draw(
    records: dict[str, Row], rows: Rows, styles: Styles, of_bytes: bool, figure: Figure
) -> None:
    panels = figure.subplots(len(records), sharex=True, sharey=True, squeeze=False).ravel()
    curves, scale = [record["rate_curve"] for record in records.values()], 8 if of_bytes else 1
    end = max(curve["start"] + curve["seconds"] * len(curve["rates"]) for curve in curves)
    unit, seconds = time_unit(end)
    top = 1.3 * scale * max(record["totals"]["peak_rate"] for record in records.values())
    for axes, (policy, record), curve in zip(panels, records.items(), curves, strict=True):
        edges = (curve["start"] + curve["seconds"] * np.arange(len(curve["rates"]) + 1)) / seconds
        axes.stairs(
            scale * np.array(curve["rates"]), edges, fill=True, color=styles[policy]["color"]
        )
        for column, (_, dashes) in _MARKS.items():
            axes.axhline(scale * record["totals"][column], color="black", lw=0.9, ls=dashes)
        peak, p95 = (rate(record["totals"][column], of_bytes) for column in _MARKS)
        axes.annotate(
            f"peak {peak}, 95th {p95}", (0.01, 1), xycoords="axes fraction", va="top", size=8
        )
        axes.set_title(truncated(policy), loc="left", pad=2)
        axes.set_title(heading(rows[policy]), loc="right", pad=2, **HEADING_FONT)
        axes.set_ylim(0, top or 1)
        label_axis(axes.xaxis, f"time ({unit})" * (axes is panels[-1]))
        label_axis(axes.yaxis, "", "bit/s" * of_bytes)
    figure.supylabel("rate" + " (size units a second)" * (not of_bytes), fontsize=10)
    lines = [(Line2D([], [], color="black", lw=0.9, ls=ls), name) for name, ls in _MARKS.values()]
    add_legend(figure, lines)
