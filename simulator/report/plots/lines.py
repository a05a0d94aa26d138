"""One quantity along one curve of a sweep, drawn into axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.report.common.curves import Curve
from simulator.report.common.groups import Rows
from simulator.report.common.quantities import Quantity, key_title
from simulator.report.plots.colours import Styles
from simulator.report.plots.legends import Entries, under_headings
from simulator.report.plots.style import BOUND_LINE, dashes, label_axis, truncated
from simulator.results.statistics import Row, by_policy

Series = dict[str, tuple[np.ndarray, np.ndarray]]
# An outlier is left off the scale if it squeezes the other lines into less than this share of the
# axis. The second share applies to policies with no cache.
_FLAT, _FLAT_BY_BASELINE = 0.2, 0.55
_SAME_PLACE = 0.008
_FROM_ZERO = ("backhaul_volume", "estimated_backhaul_volume", "p95_rate", "least_rate")


def column(rows: list[Row], name: str | None, scale: int) -> np.ndarray:
    """Return a column for plotting, with NaN wherever there is no value or no request."""
    values = [row.get(name or "") if row["requests"] else None for row in rows]
    return scale * np.array(values, dtype=float)


def _means_and_intervals(rows: Rows, quantity: Quantity) -> Series:
    """Policies that have no value at any point are left out."""
    series = {}
    for policy, own in rows.items():
        if not np.isnan(mean := column(own, quantity.metric, quantity.scale)).all():
            interval = column(own, f"{quantity.metric}_ci95", quantity.scale)
            series[policy] = mean, np.nan_to_num(interval)
    return series


def draw_curves(
    panels: list[Axes],
    curves: list[Curve],
    quantity: Quantity,
    styles: Styles,
    own_scales: bool = False,
) -> Entries:
    """Draw a curve in each panel, by default on one scale. Return the entries for their legend."""
    rows = by_policy(row for curve in curves for row in curve.every_row)
    limits, off_scale = _limits(curves, quantity, rows)
    extra_widths = (
        _extra_widths(rows, quantity, limits)
        if curves[0].positions and quantity.metric != "least_rate"
        else {}
    )
    lines: dict[str, Any] = {}
    for axes, curve in zip(panels, curves, strict=True):
        x = np.array(curve.positions or range(len(curve.labels)), dtype=float)
        _scale_x(axes, curve, x)
        if own_scales:
            limits, beyond = _limits([curve], quantity, curve.rows)
            off_scale = beyond + off_scale * (curve is not curves[0])
        _scale_y(axes, [curve] if own_scales else curves, quantity, limits)
        lines |= _draw_policies(axes, x, curve, quantity, styles, extra_widths)
        others = _draw_limit(axes, x, curve, quantity)
        label_axis(axes.yaxis, quantity.title, quantity.unit)
        axes.set_xlabel(truncated(key_title(curve.key, curve.of_bytes), 50))
        set_ticks(axes, x, curve.unit_labels, 0.06 if len(panels) == 1 else 0.12)
    return under_headings(lines, rows, off_scale) + others


def _limits(
    curves: list[Curve], quantity: Quantity, rows: Rows
) -> tuple[tuple[float, float], list[str]]:
    """Choose the y limits, and name the outliers left off the scale so that the rest show."""
    if quantity.is_lateness:
        return (-0.05, 120), []
    series = _means_and_intervals(rows, quantity)
    reach = {policy: _interval_ends(*own, quantity) for policy, own in series.items()}
    # Backhaul starts from zero, or a saving of a tenth would look like all of it.
    from_zero = quantity.metric in _FROM_ZERO
    fixed = [column(curve.bound_rows, quantity.bound, quantity.scale) for curve in curves]
    fixed.append(np.zeros(int(from_zero)))

    def extent(without: list[str]) -> tuple[float, float]:
        values = np.concatenate([*fixed, *(v for p, v in reach.items() if p not in without)])
        return (0, 1) if np.isnan(values).all() else (np.nanmin(values), np.nanmax(values))

    left_out: list[str] = []
    baselines = [policy for policy in reach if rows[policy][0]["no_cache"]]
    for outliers, flat in [(baselines, _FLAT_BY_BASELINE), *(([p], _FLAT) for p in reach)]:
        fewer = list(dict.fromkeys(left_out + outliers))
        whole, rest = np.ptp(extent(left_out)), np.ptp(extent(fewer))
        if len(reach) - len(fewer) >= 2 and 0 < rest < flat * whole:
            left_out = fewer
            if outliers is not baselines:
                break
    low, high = extent(left_out)
    margin = 0.07 * ((high - low) or abs(high) or 1)
    low, high = 0 if from_zero else low - margin, high + margin
    beyond = [p for p in left_out if np.nanmin(reach[p]) < low or np.nanmax(reach[p]) > high]
    return (low, high), beyond


def _interval_ends(mean: np.ndarray, interval: np.ndarray, quantity: Quantity) -> np.ndarray:
    """The ends are clipped, since with few replications they reach far past what is possible."""
    lowest = -np.inf if np.nanmin(mean) < 0 else 0
    highest = 100 if quantity.unit == "%" and "gap" not in quantity.metric else np.inf
    return np.clip(np.concatenate([mean - interval, mean + interval]), lowest, highest)


def _draw_policies(
    axes: Axes,
    x: np.ndarray,
    curve: Curve,
    quantity: Quantity,
    styles: Styles,
    extra_widths: dict[str, float],
) -> dict[str, Any]:
    series, limits, lines = _means_and_intervals(curve.rows, quantity), axes.get_ylim(), {}
    # On an axis of categories, policies stand side by side.
    shifts = np.linspace(-0.3, 0.3, len(series) + 2)[1:-1] * (curve.positions is None)
    for shift, (policy, (mean, interval)) in zip(shifts, series.items(), strict=True):
        rows, wider = curve.rows[policy], extra_widths.get(policy, 0)
        options: dict[str, Any] = styles[policy] | {
            "linestyle": dashes(rows) if curve.positions else "none",
            "linewidth": 1.3 + wider,
            "markersize": 5 + 2.4 * wider,
            "markerfacecolor": "white" if wider else styles[policy]["color"],
            "zorder": 2 + 1 / (1 + wider),
        }
        errors = interval if interval.any() else None
        drawn = axes.errorbar(x + shift, mean, errors, capsize=2, elinewidth=1, **options)
        lines[policy] = drawn.lines[0]
        lines[policy].set_label(policy)
        for edge, beyond, arrow in [(0, mean < limits[0], 7), (1, mean > limits[1], 6)]:
            if beyond.any():
                at = (x + shift)[beyond]
                arrows = {"marker": arrow, "color": styles[policy]["color"], "linestyle": "none"}
                axes.plot(at, np.full(len(at), limits[edge]), markersize=7, **arrows)
    return lines


def _extra_widths(rows: Rows, quantity: Quantity, limits: tuple[float, float]) -> dict[str, float]:
    """Widen the lower of two lines that mostly coincide, so that both show."""
    series = {p: column(own, quantity.metric, quantity.scale) for p, own in rows.items()}
    near = _SAME_PLACE * (5 if quantity.is_lateness else limits[1] - limits[0])
    layer: dict[str, int] = {}
    for policy in reversed(series):
        close = {other: np.abs(series[policy] - series[other]) <= near for other in layer}
        above = [layer[other] for other, at in close.items() if at.mean() > 0.7]
        layer[policy] = max(above, default=-1) + 1
    step = min(1.4, 4 / max(1, *layer.values()))
    return {policy: step * depth for policy, depth in layer.items()}


def _draw_limit(axes: Axes, x: np.ndarray, curve: Curve, quantity: Quantity) -> Entries:
    """Draw the allowed share of late requests, or else the bound with its far side shaded."""
    if quantity.is_lateness:
        axes.set_yscale("symlog", linthresh=1)
        axes.set_yticks([0, 0.5, 1, 3, 10, 30, 100])
        allowed = 100 * quantity.late_allowed
        return [(axes.axhline(allowed, **BOUND_LINE), f"{allowed:.3g}% {quantity.name}")]
    if not quantity.bound:
        return []
    bound, name = column(curve.bound_rows, quantity.bound, quantity.scale), quantity.bound_name
    if not curve.positions:
        dashed = axes.plot(x, bound, linestyle="none", marker="_", markersize=26, color="black")
        return [(dashed[0], name)]
    edge = axes.get_ylim()[quantity.metric == "backhaul_saved"]
    axes.fill_between(x, edge, bound, color="black", alpha=0.07, linewidth=0)
    (line,) = axes.plot(x, bound, label=name, **BOUND_LINE)
    line.set_zorder(3.5)
    return [(line, name)]


def _scale_y(
    axes: Axes, curves: list[Curve], quantity: Quantity, limits: tuple[float, float]
) -> None:
    """The rates that are needed can span decades, and the lowest are those of interest."""
    axes.set_ylim(limits)
    if quantity.metric == "least_rate":
        rows = [row for curve in curves for row in curve.every_row]
        rates = np.concatenate(
            [column(rows, name, quantity.scale) for name in ("least_rate", quantity.bound)]
        )
        if np.nanmax(rates) > 10 * np.nanmin(rates) > 0:
            axes.set(yscale="log", ylim=(np.nanmin(rates) / 1.5, np.nanmax(rates) * 1.5))


def _scale_x(axes: Axes, curve: Curve, x: np.ndarray) -> None:
    """Values that grow by factors get a log scale, with a linear stretch to hold a zero."""
    positive = x[x > 0]
    if not curve.positions or len(positive) < 3 or x[0] < 0:
        return
    if positive[-1] >= 8 * positive[0] and np.median(positive) < positive[-1] / 3:
        if x[0] > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=positive[0], linscale=0.5)


def set_ticks(axes: Axes, x: np.ndarray, labels: list[str], room: float) -> None:
    """Label as many values as possible, keeping the labels `room` (a share of the axis) apart."""
    places = axes.xaxis.get_transform().transform(x)
    kept = [0]
    for at in range(1, len(places)):
        if places[at] - places[kept[-1]] >= room * (places[-1] - places[0]):
            kept.append(at)
    shown = [truncated(labels[at], 18) for at in kept]
    nearest = min(np.diff(places[kept]) / (places[-1] - places[0] or 1), default=1)
    crowded = max(map(len, shown)) * room / 2.6 > nearest
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(x[kept], shown, **(slant if crowded else {}))
    axes.set_xticks([], minor=True)
