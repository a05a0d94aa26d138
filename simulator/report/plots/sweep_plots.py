"""Which plots a report has along each swept key."""

from collections.abc import Sequence

from simulator.report.common.curves import Curve, cost_curves
from simulator.report.common.groups import usable
from simulator.report.common.quantities import SIZE_KEYS, Quantity, lateness_metric, quantity
from simulator.report.plots.colours import Styles
from simulator.report.plots.metric_plots import sweep_plot
from simulator.report.plots.style import Plot
from simulator.results.lower_bounds import common_kind
from simulator.results.statistics import Row
from simulator.results.tables import Tables

_OF_THE_LINKS = {"latency_p99", "least_rate", "p95_rate"}


def sweep_plots(
    tables: Tables, curves: list[Curve], styles: Styles, asked: Sequence[str] = ()
) -> list[Plot]:
    """List the standard plots along each swept key, and those of the columns `asked` for."""
    plots = []
    # Links change no cost, so a plot of costs has no panel or axis for them.
    for along, of_costs in [(cost_curves(tables), True), (curves, False)]:
        for key in dict.fromkeys(curve.key for curve in along):
            found = [curve for curve in along if curve.key == key]
            rows = [row for curve in found for row in curve.every_row]
            shown = _standard(tables, rows, key)
            costs = {one.metric for one in shown if not one.is_lateness} - _OF_THE_LINKS
            shown += [quantity(tables, metric, rows) for metric in [*tables.own_metrics, *asked]]
            plots += [
                sweep_plot(tables, found, one, styles)
                for one in _with_distinct_names(shown)
                if (one.metric in costs) == of_costs
                and any(row.get(one.metric) is not None for row in usable(rows))
            ]
    return plots


def _standard(tables: Tables, rows: list[Row], key: str) -> list[Quantity]:
    def of(*metrics: str) -> list[Quantity]:
        return [quantity(tables, metric, rows) for metric in metrics]

    kind = common_kind(rows)
    gap = [Quantity("gap", f"{kind}_gap", f"gap to the {kind} bound", "%")] if kind else []
    ratios = of("backhaul_saved", "hit_ratio", "byte_hit_ratio")
    ratios += of("miss_ratio") if tables.trace_key else []
    lateness = of(*dict.fromkeys([lateness_metric(rows) or "latency_p99", "late_ratio"]))
    ages = of("mean_age_seconds") * any(run["record"].get("expires") for run in tables.runs)
    volumes = of("backhaul_volume", *["cell_backhaul_volume"] * tables.has_parent)
    rates = of("p95_rate") * (tables.sizes_are_bytes or key in SIZE_KEYS)
    costs = [*of("total_cost"), *gap]
    first = of(*["estimated_hit_ratio", "estimated_backhaul_volume"] * tables.has_estimates)
    first += of("least_rate")
    if tables.leads_with_backhaul:
        return [*first, *volumes, *ratios, *rates, *ages, *lateness, *costs]
    return [*first, *volumes, *rates, *costs, *ratios, *ages, *lateness]


def _with_distinct_names(quantities: list[Quantity]) -> list[Quantity]:
    """Rename a collector's column whose plot would overwrite one of ours, such as `cost`."""
    named: dict[str, Quantity] = {}
    for one in dict.fromkeys(quantities):
        while one.name.lower() in named:
            one = one._replace(name=f"own_{one.name}")
        named[one.name.lower()] = one
    return list(named.values())
