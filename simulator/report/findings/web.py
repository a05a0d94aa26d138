"""What a sweep says about web contents: the best chunk size, and the cost of freshness."""

from functools import partial

from simulator.report.common.curves import MOST_CURVES, Curve, cost_curves
from simulator.report.common.formatting import listed, share
from simulator.report.common.groups import Rows, answer_for_each, knowing, least_informed, usable
from simulator.report.common.quantities import volume_style
from simulator.results.statistics import Row, share_saved
from simulator.results.tables import Tables

_AS_GOOD = 0.005
"""A chunk size that needs at most this share more backhaul than the best is named with it."""


def web_findings(tables: Tables) -> list[str]:
    sentences = []
    for key in tables.cost_keys:
        is_lifetime = key.startswith("workload.") and key.endswith(".lifetime")
        if key == "cache.chunk" or (is_lifetime and _anything_expires(tables)):
            write = _cost_of_freshness if is_lifetime else _best_chunk
            found = [curve for curve in cost_curves(tables, key)[:MOST_CURVES] if _caches(curve)]
            told = [write(tables, curve, _caches(curve)) for curve in found]
            sentences += [first for first, _ in told[:1]] + [details for _, details in told]
    return sentences


def _anything_expires(tables: Tables) -> bool:
    """A generator may have a `lifetime` of its own, which is not that of a copy."""
    return any(run["record"].get("expires") for run in tables.runs)


def _caches(curve: Curve) -> Rows:
    return {
        policy: rows
        for policy, rows in curve.rows.items()
        if usable(rows) == rows and not any(row["failed"] or row["no_cache"] for row in rows)
    }


def _best_chunk(tables: Tables, curve: Curve, caches: Rows) -> tuple[str, str]:
    """Return a headline, and the answer for each policy."""

    def least(rows: list[Row]) -> Row:
        return min(rows, key=lambda row: row["backhaul_volume"])

    def sizes(rows: list[Row]) -> str:
        labels = []
        for label, row in zip(curve.unit_labels, rows, strict=True):
            saved, interval = share_saved(tables.runs_of(least(rows)), tables.runs_of(row))
            labels += [label] * ((saved or 0) <= max(_AS_GOOD, interval or 0))
        return listed(labels)

    def needed(rows: list[Row]) -> str:
        return volume_style(tables)(least(rows)["backhaul_volume"])

    best = min(least_informed(caches).values(), key=lambda rows: least(rows)["backhaul_volume"])
    headline = (
        f"Chunks of {sizes(best)} need the least backhaul{curve.where}: {needed(best)} under "
        f"{best[0]['policy']}, which {knowing(best, one=True)} and then saves "
        f"{share(least(best)['backhaul_saved'] or 0)} over having no cache."
    )
    each = answer_for_each(caches, lambda rows: f"{sizes(rows)} ({needed(rows)})")
    opening = "The chunk sizes that need the least backhaul, or too close to it to call"
    return headline, f"{opening}{curve.where}. {each}"


def _cost_of_freshness(tables: Tables, curve: Curve, caches: Rows) -> tuple[str, str]:
    """Return a headline, and the answer for each policy."""

    def change(column: str, rows: list[Row]) -> str:
        longest, shortest = (volume_style(tables)(rows[at][column]) for at in (-1, 0))
        return f"from {longest} to {shortest}"

    labels, bounds = curve.unit_labels, curve.bound_rows
    policy, rows = next(iter(least_informed(caches).items()))
    lifetimes = f"from a lifetime of {labels[-1]} to {labels[0]}{curve.where}"
    saved = " to ".join(share(rows[at]["backhaul_saved"] or 0) for at in (-1, 0))
    headline = (
        f"Going {lifetimes} takes the backhaul of {policy}, which {knowing(rows, one=True)}, "
        f"{change('backhaul_volume', rows)}, and the share saved over having no cache from {saved}."
    )
    text = f"The backhaul of each policy, {lifetimes}. "
    text += answer_for_each(caches, partial(change, "backhaul_volume"))
    if all(row["overall_backhaul"] is not None for row in bounds):
        text += f" The least that any policy needs goes {change('overall_backhaul', bounds)}."
    return headline, text
