"""The smallest cache that saves a share of the backhaul, from a sweep over the cache's size."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from simulator.report.common.curves import MOST_CURVES, Curve, cost_curves
from simulator.report.common.formatting import volume
from simulator.report.common.groups import by_heading, usable
from simulator.report.common.quantities import SIZE_KEYS
from simulator.report.common.samples import OF_THE_SAMPLE
from simulator.report.tables.overview import Overview
from simulator.results.lower_bounds import common_kind
from simulator.results.statistics import Row
from simulator.results.tables import Tables

_USUAL_TARGETS = [percent / 100 for percent in (5, *range(10, 100, 10), 95, 99)]
_MOST_TARGETS = 4
_ROUNDING = 1e-12


def smallest_caches(tables: Tables, targets: Sequence[float] = ()) -> list[Overview]:
    """Tabulate the smallest cache for each target share, by default a few that policies reach."""
    found = [c for key in tables.keys if key in SIZE_KEYS for c in cost_curves(tables, key)]
    found = [curve for curve in found if curve.positions and usable(curve.every_row)]
    overviews: list[Overview] = []
    for curve in found[:MOST_CURVES]:
        if shares := sorted(targets) or _targets(curve):
            omitted = len(found[MOST_CURVES:]) * (curve is found[:MOST_CURVES][-1])
            overviews.append(_overview(tables, curve, shares, omitted))
    if len(overviews) == len(found) > 1 and all(one.rows == overviews[0].rows for one in overviews):
        title = overviews[0].title.replace(found[0].where, ", at every point")
        return [replace(overviews[0], title=title)]
    return overviews


def _targets(curve: Curve) -> list[float]:
    saved = [row["backhaul_saved"] or 0 for row in usable(curve.every_row) if not row["no_cache"]]
    reached = [target for target in _USUAL_TARGETS if target <= max(saved, default=0)]
    informative = [target for target in reached if target > min(saved)] or reached[-1:]
    last = len(informative) - 1
    places = {round(at * last / (_MOST_TARGETS - 1)) for at in range(_MOST_TARGETS)}
    return [informative[at] for at in sorted(places)] if informative else []


def _overview(tables: Tables, curve: Curve, targets: list[float], omitted: int) -> Overview:
    sizes = _size_labels(tables, curve)

    def cells(rows: list[Row], metric: str) -> list[str]:
        return [_smallest(sizes, rows, metric, target) for target in targets]

    lines = []
    for name, policies in by_heading(curve.rows).items():
        if caching := [policy for policy in policies if not curve.rows[policy][0]["no_cache"]]:
            lines.append([name, *[""] * len(targets)])
            lines += [[f"  {p}", *cells(curve.rows[p], "backhaul_saved")] for p in caching]
    if kind := common_kind(curve.every_row):
        lines.append([f"({kind} bound)", *cells(curve.bound_rows, f"{kind}_saved")])
    saved = "server's " * tables.has_parent + "backhaul of no cache"
    title = f"The smallest {curve.key} tried that saves a share of the {saved}{curve.where}."
    title += f" {OF_THE_SAMPLE}" * tables.has_estimates
    shown = {cell for line in lines for cell in line[1:]}
    title += " A dash: no size tried does." * ("-" in shown)
    if any(cell.endswith("?") for cell in shown):
        title += " A question mark: the mean does, but not all of its interval."
    title += f" {omitted:,} more curves are in summary.csv." * bool(omitted)
    return Overview(title, [["to save", *(f"{100 * share:.6g}%" for share in targets)]], lines)


def _size_labels(tables: Tables, curve: Curve) -> list[str]:
    labels = []
    for label, point in zip(curve.unit_labels, curve.points, strict=True):
        runs = [run for runs in tables.by_point[point].values() for run in runs]
        capacities = [run["capacity"] for run in runs if run["capacity"] is not None]
        if curve.key == "cache.fraction" and curve.of_bytes and capacities:
            label += f" ({volume(fmean(capacities))}{' in all caches' * tables.has_network})"
        labels.append(label)
    return labels


def _smallest(sizes: list[str], rows: list[Row], metric: str, target: float) -> str:
    for size, row in zip(sizes, rows, strict=True):
        if row["failed"] and (metric == "backhaul_saved" or not row["replications"]):
            return "failed"  # this size might have been enough, so a larger one is no answer
        if row[metric] is not None and row[metric] >= target - _ROUNDING:
            return size + "?" * (row[metric] - (row[f"{metric}_ci95"] or 0) < target - _ROUNDING)
    return "-"
