"""Where storage belongs, from a sweep over the parent's share of it."""

from simulator.report.common.curves import cost_curves
from simulator.report.common.formatting import share
from simulator.report.common.groups import headed, judged
from simulator.results.statistics import Row, paired
from simulator.results.tables import Tables

_KEY = "network.parent.share"
_MOST_CURVES_TOLD = 6


def best_shares(tables: Tables) -> list[str]:
    sentences = []
    for curve in cost_curves(tables, _KEY)[:_MOST_CURVES_TOLD] if _KEY in tables.keys else []:
        whole = {
            policy: rows
            for policy, rows in curve.rows.items()
            if judged(rows) == rows and not any(row["failed"] or row["no_cache"] for row in rows)
        }
        if groups := headed(whole):
            told = (
                f"{name}: {'; '.join(f'{p}: {_best(tables, whole[p])}' for p in policies)}."
                for name, policies in groups.items()
            )
            where = f", where {curve.condition}" * bool(curve.condition)
            sentences.append(f"The parent's share of the storage that costs least{where}. ")
            sentences[-1] += " ".join(told)
    return sentences + _costs_assumed(tables) if sentences else []


def _costs_assumed(tables: Tables) -> list[str]:
    """The answer turns on them, and a scenario may leave them at their defaults."""
    if any(key.startswith("costs") for key in tables.keys):
        return []
    costs = tables.points[0]["scenario"]["costs"]
    return [
        f"That is at a cost per size unit of {costs['cache']:g} from a cell, {costs['parent']:g} "
        f"from the parent and {costs['server']:g} from the server (see [costs])."
    ]


def _best(tables: Tables, rows: list[Row]) -> str:
    """With the shares whose paired difference from it could be chance."""
    best = min(rows, key=lambda row: row["total_cost"])
    pairs = [(row, paired(tables.runs_of(row), tables.runs_of(best))) for row in rows]
    close = [
        share(tables.points[row["point"]]["positions"][_KEY])
        for row, pair in pairs
        if row is not best and pair["difference"] <= (pair["difference_ci95"] or 0)
    ]
    text = share(tables.points[best["point"]]["positions"][_KEY])
    return text + f" (too close to call with {', '.join(close)})" * bool(close)
