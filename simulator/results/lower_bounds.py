"""Which lower bounds hold for which runs, and which one a table or an axis is measured against.

The slot bound holds for planners and slot policies, the eviction bound for eviction policies that
do not wait, and the overall bound for all. With no cache every request is a miss, so all three do.
"""

from math import inf
from typing import NamedTuple

from simulator.results.statistics import Row, grouped

KINDS = ("slot", "eviction", "overall")
FIGURES = ("bound", "gap", "backhaul", "saved")
"""Each bound is given as a cost, as a run's gap to it, as backhaul and as a share saved."""
_ROUNDING = 1e-9
_FALSE_OVERALL_BOUND = "the overall bound is false, since a policy costs less, and is ignored"
_FALSE_OWN_BOUND = "its lower bound is false, since another policy costs less, and is ignored"


class ReportedBound(NamedTuple):
    cost: float
    method: str | None


def own_kind(run: Row) -> str:
    """Name the kind of bound that the run's columns `lower_bound` and `gap` refer to."""
    if run.get("mixed") or run["record"].get("sees_links"):
        return "overall"
    if run["kind"] != "eviction":
        return "slot"
    return "overall" if run["waits"] else "eviction"


def add_bounds(runs: list[Row]) -> None:
    """Give each finished run `KIND_FIGURE` and `KIND_method` for each kind that holds."""
    finished = (run for run in runs if run["status"] == "ok")
    # In a sweep over `bound`, a quick bound must not be replaced by a tight one.
    for peers in grouped(finished, lambda run: (run["instance"], run["effort"])).values():
        for kind in KINDS:
            covered = [r for r in peers if kind in ("overall", own_kind(r)) or r["no_cache"]]
            if bound := _highest_valid_bound(covered, kind):
                for run in covered:
                    _set_bound_columns(run, kind, bound)


def _may_cost_less(run: Row) -> bool:
    """Bounds are for caches that fetch whole pieces and keep every deadline.

    `none` fetches only what is sent, and a fetch that a link makes late can serve more requests.
    """
    record = run["record"]
    return record.get("sees_links") or (run["no_cache"] and record.get("unsent_volume", 0) > 0)


def _highest_valid_bound(runs: list[Row], kind: str) -> ReportedBound | None:
    """Pick the highest bound that the runs report. One above a run's cost is noted as false."""
    cheapest = min((run["total_cost"] for run in runs if not _may_cost_less(run)), default=inf)
    claims = []
    for run in runs:
        record = run["record"]
        if kind == "overall":
            claim = ReportedBound(record.get("overall_bound"), record.get("overall_method"))
        elif kind == own_kind(run):
            claim = ReportedBound(record.get("bound"), record.get("bound_method"))
        else:
            continue
        if claim.cost is not None and claim.cost > cheapest * (1 + _ROUNDING):
            run["note"] = _FALSE_OVERALL_BOUND if kind == "overall" else _FALSE_OWN_BOUND
        elif claim.cost is not None:
            claims.append(claim)
    return max(claims, key=lambda claim: claim.cost, default=None)


def _set_bound_columns(run: Row, kind: str, bound: ReportedBound) -> None:
    cost = run["total_cost"]
    # Any other cost below the bound is rounding in the bound, and not a better plan.
    lowest = bound.cost if _may_cost_less(run) else min(cost, bound.cost)
    gap = None if cost < lowest else cost / lowest - 1 if lowest > 0 else None if cost else 0.0
    backhaul, saved = run["backhaul_volume"], run["backhaul_saved"]
    least = max(backhaul - (cost - lowest) / run["load_cost"], 0)
    least = run["record"].get("least_backhaul", {}).get(kind, least)
    least = least if _may_cost_less(run) else min(least, backhaul)
    if saved is not None and backhaul:
        saved = 1 - (1 - saved) * least / backhaul
    run |= {
        f"{kind}_bound": lowest,
        f"{kind}_gap": gap,
        f"{kind}_backhaul": least,
        f"{kind}_saved": saved,
        f"{kind}_method": bound.method,
    }
    if kind == own_kind(run):
        run |= {"lower_bound": lowest, "gap": gap, "bound_kind": kind}


def common_kind(summary: list[Row]) -> str | None:
    """Name the tightest kind of bound that holds for every run behind these summary rows."""
    rows = [row for row in summary if row["replications"]]
    heights = {
        kind: sum(row[f"{kind}_bound"] for row in rows)
        for kind in KINDS
        if rows and all(kind in row["bounded_by"] for row in rows)
    }
    # If bounds differ only by a solver's tolerance, the most specific kind is chosen.
    highest = max(heights.values(), default=0)
    return next((k for k in heights if heights[k] >= highest - 1e-6 * abs(highest)), None)


def most_replicated(summary: list[Row]) -> Row:
    """Pick the row of a point whose mean bound covers the most replications."""
    return max(summary, key=lambda row: row["replications"])
