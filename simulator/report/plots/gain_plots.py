"""Each policy's gain over the baseline, with a dot for each trace."""

from functools import partial
from statistics import fmean, quantiles

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simulator.report.common.gains import USUAL, Gains, by_setting, gains, trace_count, usual_gains
from simulator.report.common.pile_up import plot_warning
from simulator.report.common.places import key_words
from simulator.report.plots.bars import bars_height, label_policies
from simulator.report.plots.colours import Styles
from simulator.report.plots.legends import add_legend
from simulator.report.plots.panels import MOST_PANELS, new_panels, share_labels
from simulator.report.plots.style import BOUND_LINE, Plot, label_axis, truncated
from simulator.results.statistics import Row
from simulator.results.tables import Tables

_FEWEST_FOR_A_BOX = 5
_MEAN = {"marker": "|", "markersize": 13, "markeredgewidth": 2, "color": "black", "ls": "none"}


def gain_plots(tables: Tables, styles: Styles) -> list[Plot]:
    plots, settings = [], by_setting(tables)
    keys = ", ".join(key_words(key) for key in tables.cost_keys if key != tables.trace_key)
    for found in usual_gains(tables):
        what, parts = USUAL[found.metric], {"": found}
        caption = f"The share of the {what} of {found.baseline} that each policy avoids, on "
        caption += f"each of {trace_count(tables):,} traces"
        if 1 < len(settings) <= MOST_PANELS:
            parts = {
                f"{keys}: {name}": gains(tables, found.metric, found.baseline, points)
                for name, points in settings.items()
            }
        elif len(settings) > 1:
            caption += f" at each {keys}"
        rows = [_as_ranked(found, policy) for policy in found.rows]
        label = f"{what} of {truncated(found.baseline, 16)} avoided"
        draw = partial(_draw, parts, rows, label, styles)
        warning = plot_warning(
            tables, [r for own in found.rows.values() for r in own], found.metric
        )
        plots.append(Plot(f"{what}_gain_by_policy", f"{caption}.", draw, warning=warning))
    return plots


def _as_ranked(found: Gains, policy: str) -> Row:
    """Make a row that sorts by mean gain, and names no horizon if the traces' slots differ."""
    first, *others = found.rows[policy]
    alike = all(row["foresight_seconds"] == first["foresight_seconds"] for row in others)
    horizon = {} if alike else {"foresight_seconds": None}
    return first | horizon | {"total_cost": -found.figures(policy)["mean"]}


def _draw(
    parts: dict[str, Gains], rows: list[Row], label: str, styles: Styles, figure: Figure
) -> None:
    panels = new_panels(figure, len(parts))
    figure.set_figheight(bars_height(rows) * panels[0].get_gridspec().nrows + 0.2)  # type: ignore[union-attr]
    for axes, (title, found) in zip(panels, parts.items(), strict=True):
        for at, row in label_policies(axes, rows).items():
            if values := [100 * gain for gain in found.values.get(row["policy"], [])]:
                _draw_policy(axes, at, values, styles[row["policy"]])
        axes.axvline(0, **BOUND_LINE)
        axes.set_title(truncated(title, 32), size=9)
        label_axis(axes.xaxis, label, "%")
    limits = [limit for axes in panels for limit in axes.get_xlim()]
    for axes in panels:
        axes.set_xlim(min(limits), max(limits))
    share_labels(panels)
    dot = Line2D([], [], marker="o", color="grey", ls="none")
    add_legend(figure, [(dot, "one trace"), (Line2D([], [], **_MEAN), "mean")])  # type: ignore[arg-type]


def _draw_policy(axes: Axes, at: int, values: list[float], style: Row) -> None:
    if len(values) >= _FEWEST_FOR_A_BOX:
        low, _, high = quantiles(values, method="inclusive")
        axes.barh(at, high - low, 0.6, low, color=style["color"], alpha=0.2)
    axes.plot(values, [at] * len(values), linestyle="none", alpha=0.75, **style)
    axes.plot(fmean(values), at, **_MEAN)  # type: ignore[arg-type]
