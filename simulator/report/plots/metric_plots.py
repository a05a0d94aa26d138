"""A result column as a figure. `Results.plot` and the report draw with the same functions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.report.common.curves import Curve, curves
from simulator.report.common.formatting import capitalised, listed
from simulator.report.common.groups import usable
from simulator.report.common.pile_up import plot_warning
from simulator.report.common.quantities import Quantity, check_columns, key_title, quantity
from simulator.report.common.samples import (
    OF_THE_SAMPLE,
    for_whole_trace,
    is_estimate,
    whole_capacities,
)
from simulator.report.plots.bars import bars_height, draw_bars
from simulator.report.plots.colours import Styles, policy_styles
from simulator.report.plots.fonts import use_plain_text
from simulator.report.plots.legends import add_legend, add_legend_beside
from simulator.report.plots.lines import draw_curves
from simulator.report.plots.panels import MOST_PANELS, condition_title, draw_sweep
from simulator.report.plots.style import WARNING_FONT, Plot, draw_into, plot_style, truncated
from simulator.results.statistics import Row
from simulator.results.tables import Tables
from simulator.support.errors import InputError, suggestion
from simulator.support.files import file_stem

_HITS = " A content loaded for a single request counts as a hit, and saves no backhaul."


def sweep_plot(tables: Tables, found: list[Curve], shown: Quantity, styles: Styles) -> Plot:
    """Plot a quantity along the curves `found`, which must all vary the same key."""
    key, rows = found[0].key, usable(row for curve in found for row in curve.every_row)
    caption = f"{capitalised(shown.title)} against {key_title(key, True)}, the key {key}."
    if is_estimate(tables, shown.metric):
        found = list(map(for_whole_trace, found))
        caption = (
            f"{capitalised(shown.title)} from the sample, against {key_title(found[0].key, True)}."
        )
    if shown.bound and len(found) <= MOST_PANELS:
        caption += " The black line is the bound, which no cache that keeps its deadlines can pass."
    caption += _HITS * shown.metric.endswith("hit_ratio")
    draw = partial(draw_sweep, found, shown, styles)
    name = f"{file_stem(shown.name)}_vs_{file_stem(key)}"
    return Plot(name, caption, draw, warning=_warning(tables, rows, shown))


def bar_plot(tables: Tables, rows: list[Row], shown: Quantity, styles: Styles) -> Plot:
    caption = f"{capitalised(shown.title)} of each policy."
    caption += _HITS * shown.metric.endswith("hit_ratio")
    draw = partial(_draw_bar_figure, rows, shown, styles, _place(tables, rows, shown))
    name = f"{file_stem(shown.name)}_by_policy"
    return Plot(name, caption, draw, bars_height(rows), _warning(tables, rows, shown))


def _place(tables: Tables, rows: list[Row], shown: Quantity) -> str:
    if is_estimate(tables, shown.metric):
        return f"cache size for the whole trace: {whole_capacities(tables, rows)}"
    return tables.place_of(rows[0]["point"])


def _draw_bar_figure(
    rows: list[Row], shown: Quantity, styles: Styles, place: str, figure: Figure
) -> None:
    axes = figure.subplots()
    axes.set_title(truncated(place, 48), size=9)
    if entries := draw_bars(axes, rows, shown, styles):
        add_legend(figure, entries)


def _warning(tables: Tables, rows: list[Row], shown: Quantity) -> str:
    """Name what could mislead: a burst at the end, a mean of fewer runs, or a missing policy."""
    warnings = [plot_warning(tables, rows, shown.metric)]
    if partly := [r["policy"] for r in rows if r["failed"] or shown.metric in r["partly_known"]]:
        warnings.append(f"Some means lack replications: {truncated(listed(partly), 60)}.")
    drawn = {row["policy"] for row in rows if row[shown.metric] is not None}
    if absent := [row["policy"] for row in rows if row["policy"] not in drawn]:
        warnings.append(f"No value for {truncated(listed(absent), 60)}.")
        warnings += ["The column overall_gap has one for all."] * (shown.metric == "gap")
    if tables.has_estimates and not is_estimate(tables, shown.metric):
        warnings.append(OF_THE_SAMPLE)
    return " ".join(filter(None, warnings))


def plot_column(
    tables: Tables,
    metric: str,
    axes: Axes | None,
    policies: Sequence[str] | None,
    along: str | None,
    where: Mapping[str, Any],
) -> Any:
    """Draw for `Results.plot`, which explains the arguments."""
    check_columns([metric], tables)
    labels = list(tables.by_point[0])
    policies = labels if policies is None else policies
    chosen = _known([policies] if isinstance(policies, str) else policies, labels)
    points = _points(tables, where)
    found = _curves(tables, points, along, chosen) if len(points) > 1 or along else []
    rows = [row for curve in found for row in curve.every_row]
    rows = usable(rows or [r for r in tables.summary_by_point[points[0]] if r["policy"] in chosen])
    if all(row[metric] is None for row in rows):
        raise InputError(f"plot: these policies have no finished run with a value of {metric}.")
    shown, styles = quantity(tables, metric, rows), policy_styles(labels)
    if axes is None and found:
        return _in_a_new_figure(sweep_plot(tables, found, shown, styles))
    if axes is None:
        return _in_a_new_figure(bar_plot(tables, rows, shown, styles))
    if len(found) > 1:
        raise InputError(
            f"plot: the sweep has {len(found)} curves, and ax holds one. Choose it, as with "
            f"where={ {key: tables.points[points[0]]['values'][key] for key in found[0].held} }."
        )
    if found:
        found = list(map(for_whole_trace, found)) if is_estimate(tables, metric) else found
        entries = draw_curves([axes], found, shown, styles)
        axes.set_title(condition_title(found[0], 56))
    else:
        entries = draw_bars(axes, rows, shown, styles)
        axes.set_title(truncated(_place(tables, rows, shown), 48))
    if entries:
        add_legend_beside(axes, entries)
    if warning := _warning(tables, rows, shown):
        axes.annotate(warning, (0.5, 1), xycoords=axes.title, va="bottom", **WARNING_FONT)
    use_plain_text(axes)
    return axes


def _in_a_new_figure(plot: Plot) -> Any:
    from matplotlib import pyplot

    # A notebook's first figure changes settings, which leaving the style would undo.
    figure = pyplot.figure(layout="constrained")
    with plot_style():
        draw_into(figure, plot)
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    return panels[0] if len(panels) == 1 else np.array(panels)


def _known(names: Sequence[str], choices: list[str], what: str = "policy") -> list[str]:
    for name in names:
        if name not in choices:
            remedy = suggestion(str(name), choices)
            raise InputError(f"plot: the study has no {what} '{name}'. {remedy}")
    return list(names)


def _points(tables: Tables, where: Mapping[str, Any]) -> list[int]:
    """Select the points that match `where`, whose values may be as written or numbers."""
    points = dict(enumerate(tables.points))
    for key in _known(list(where), tables.keys, "swept key"):
        values = ", ".join(dict.fromkeys(repr(point["values"][key]) for point in points.values()))
        points = {
            number: point
            for number, point in points.items()
            if where[key]
            in (point["values"][key], point["positions"][key], tables.shown_values[number][key])
        }
        if not points:
            raise InputError(f"plot: {key} is never {where[key]!r}. Choose from: {values}.")
    return list(points)


def _curves(tables: Tables, points: list[int], along: str | None, chosen: list[str]) -> list[Curve]:
    _known([along] if along else [], tables.keys, "swept key")
    found = curves(tables, along, points)
    keys = list(dict.fromkeys(curve.key for curve in found))
    if len(keys) > 1:
        raise InputError(f"plot: {listed(keys)} are swept one at a time. Name one as along.")
    if not keys:
        raise InputError(f"plot: {along or 'nothing'} does not vary there. Hold fewer keys.")
    return [replace(curve, rows={p: curve.rows[p] for p in chosen}) for curve in found]
