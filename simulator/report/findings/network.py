"""Findings about networks: the slot bound, shared fetches, and where the storage belongs."""

from functools import partial

from simulator.report.common.curves import MOST_CURVES, Curve, cost_curves
from simulator.report.common.formatting import listed, share, span
from simulator.report.common.groups import Rows, answer_for_each, knowing, least_informed, usable
from simulator.results.lower_bounds import common_kind
from simulator.results.statistics import Row, by_policy, paired
from simulator.results.tables import Tables

_SHARE_KEY = "network.parent.share"


def network_findings(tables: Tables) -> list[str]:
    return _slot_gaps(tables) + _shared_fetches(tables) if tables.has_network else []


def _slot_gaps(tables: Tables) -> list[str]:
    """Give the gaps to the slot bound when the table can only show the looser overall bound."""
    bounded = [
        row
        for row in usable(tables.summary)
        if "slot" in row["bounded_by"] and row["slot_gap"] is not None and not row["no_cache"]
    ]
    if not bounded or common_kind(tables.summary) == "slot":
        return []
    gaps = (
        f"{policy} costs {_above(tables, [row['slot_gap'] for row in rows])}"
        for policy, rows in by_policy(bounded).items()
    )
    return [
        "The slot bound respects each cache's capacity and reach, and holds for caches that change "
        f"only as a slot starts. Against it, {listed(gaps)}."
    ]


def _above(tables: Tables, gaps: list[float]) -> str:
    """Where backhaul leads, percentages are kept for the share of it that is saved."""
    if tables.leads_with_backhaul:
        return span(lambda gap: f"{1 + gap:.3f}", gaps) + " times as much"
    return span(share, gaps) + " more"


def _shared_fetches(tables: Tables) -> list[str]:
    """Explain how a waiting eviction policy can beat a planner that knows everything."""
    below = []
    for rows in map(usable, tables.summary_by_point):
        whole = [row for row in rows if not row["failed"]]
        bound = max((row["slot_bound"] or 0 for row in whole), default=0)
        below += [
            row
            for row in whole
            if row["kind"] == "eviction" and row["waited"] and row["total_cost"] < bound
        ]
    if not below:
        return []
    points = len({row["point"] for row in below})
    where = f" at {points:,} of {len(tables.points):,} points" * (len(tables.points) > 1)
    return [
        f"The cost of {listed(row['policy'] for row in below)} is below the slot bound{where}. "
        "A waiting eviction policy changes its cache at any time, and serves all who wait with one "
        "fetch even where it has no room; planners and slot policies pay for each miss."
    ]


def best_shares(tables: Tables) -> list[str]:
    """Say which share of the storage belongs in the parent, if the study sweeps that."""
    if _SHARE_KEY not in tables.keys:
        return []
    sentences: list[str] = []
    for curve in cost_curves(tables, _SHARE_KEY)[:MOST_CURVES]:
        complete = {
            policy: rows
            for policy, rows in curve.rows.items()
            if usable(rows) == rows and not any(row["failed"] or row["no_cache"] for row in rows)
        }
        if best := answer_for_each(complete, partial(_best, tables)):
            sentences += [] if sentences else [_best_of_all(tables, curve, complete)]
            opening = "The parent's share of the storage that costs least"
            sentences.append(f"{opening}{curve.where}. {best}")
    return sentences + _costs_assumed(tables) if sentences else []


def _best_of_all(tables: Tables, curve: Curve, caches: Rows) -> str:
    group = least_informed(caches)
    policy = min(group, key=lambda name: min(row["total_cost"] for row in group[name]))
    text = f"The cost{curve.where} is least if the parent's share of the storage is "
    text += f"{_best(tables, group[policy])}, under {policy}, "
    if len(group) > 1:
        return text + f"the cheapest of the policies that {knowing(group[policy])}."
    return text + f"which {knowing(group[policy], one=True)}."


def _costs_assumed(tables: Tables) -> list[str]:
    """State the unit costs, since the best share depends on them and they may be defaults."""
    if any(key.startswith("costs") for key in tables.keys):
        return []
    costs = tables.points[0]["scenario"]["costs"]
    return [
        f"That is at a cost per size unit of {costs['cache']:g} from a cell, {costs['parent']:g} "
        f"from the parent and {costs['server']:g} from the server (see [costs])."
    ]


def _best(tables: Tables, rows: list[Row]) -> str:
    """Name the cheapest share, and those whose difference from it could be chance."""
    best = min(rows, key=lambda row: row["total_cost"])
    pairs = [(row, paired(tables.runs_of(row), tables.runs_of(best))) for row in rows]
    close = [
        share(tables.points[row["point"]]["positions"][_SHARE_KEY])
        for row, pair in pairs
        if row is not best and pair["difference"] <= (pair["difference_ci95"] or 0)
    ]
    text = share(tables.points[best["point"]]["positions"][_SHARE_KEY])
    return text + f" (too close to call with {', '.join(close)})" * bool(close)
