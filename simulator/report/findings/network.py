"""What it takes to read a network's ranking: the tighter bound, and who shares fetches."""

from simulator.report.common.formatting import listed, share, span
from simulator.report.common.groups import by_policy, judged
from simulator.results.lower_bounds import common_kind
from simulator.results.tables import Tables


def network_findings(tables: Tables) -> list[str]:
    return _slot_gaps(tables) + _shared_fetches(tables) if tables.has_network else []


def _slot_gaps(tables: Tables) -> list[str]:
    """Beside eviction policies, a joint plan is otherwise held only against pooled capacities."""
    bounded = [
        row
        for row in judged(tables.summary)
        if "slot" in row["bounded_by"] and row["slot_gap"] is not None and not row["no_cache"]
    ]
    if not bounded or common_kind(tables.summary) == "slot":
        return []
    gaps = (
        f"{policy} costs {span(share, (row['slot_gap'] for row in rows))} more"
        for policy, rows in by_policy(bounded).items()
    )
    return [
        "The slot bound respects each cache's capacity and reach, and holds for caches that change "
        f"only as a slot starts. Against it, {listed(gaps)}."
    ]


def _shared_fetches(tables: Tables) -> list[str]:
    """Or a planner that knows everything would seem to have lost on equal terms."""
    below = []
    for rows in map(judged, tables.summary_by_point):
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
