"""The simulated hit ratio beside the logged one, over time."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from simulator.report.common.groups import GROUPS
from simulator.report.findings.logged import nearest_to_the_log
from simulator.report.plots.colours import Styles
from simulator.report.plots.legends import add_legend
from simulator.report.plots.style import Plot, label_axis, time_unit, truncated
from simulator.results.statistics import Row
from simulator.results.tables import Tables

_MOST_LOGS = 6


def logged_plots(tables: Tables, styles: Styles) -> list[Plot]:
    caption = "The hit ratio over time, as the log gives it and as simulated. Each point stands "
    caption += "for the same number of requests."
    return [
        Plot(
            "logged_hit_ratio" + f"_{number}" * (number > 1),
            caption,
            partial(_draw, run, tables.place_of(run["point"]), styles),
        )
        for number, run in enumerate(nearest_to_the_log(tables)[:_MOST_LOGS], 1)
    ]


def _draw(run: Row, place: str, styles: Styles, figure: Figure) -> None:
    axes, curve = figure.subplots(), run["record"]["log"]["curve"]
    unit, seconds = time_unit(curve["time"][-1])
    time = np.array(curve["time"]) / seconds
    (real,) = axes.plot(
        time, 100 * np.array(curve["logged"]), color="black", linewidth=2.4, marker="."
    )
    (ours,) = axes.plot(
        time, 100 * np.array(curve["simulated"]), linewidth=1, **styles[run["policy"]]
    )
    axes.set_ylim(0, 102)
    axes.set_title(truncated(place, 48), size=9)
    label_axis(axes.xaxis, f"time ({unit})")
    label_axis(axes.yaxis, "hit ratio", "%")
    add_legend(
        figure,
        [
            (None, "The real cache"),
            (real, "as logged"),
            (None, GROUPS["past"]),
            (ours, truncated(run["policy"])),
        ],
    )
