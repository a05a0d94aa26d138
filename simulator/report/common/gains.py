"""Each policy's gain over a baseline, on every trace of a study that has several."""

from dataclasses import dataclass
from statistics import fmean, median

from simulator.report.common.curves import cost_points
from simulator.report.common.groups import Rows
from simulator.report.common.places import swept_value, value_words
from simulator.results.statistics import Row, by_policy, grouped
from simulator.results.tables import Tables

USUAL = {"backhaul_volume": "backhaul", "miss_ratio": "misses"}
"""Papers summarise the gains in these columns, which reports call by these words."""
_BETTER_IF_HIGHER = ("hits", "hit_ratio", "backhaul_saved", "on_time_ratio")


@dataclass(frozen=True)
class Gains:
    """A gain is the share by which a policy's metric is better than the baseline's."""

    metric: str
    baseline: str
    rows: Rows
    """Each other policy has its summary rows here, for the points at which it has a gain."""
    values: dict[str, list[float]]
    """These are its gains at those points."""

    def figures(self, policy: str) -> dict[str, float]:
        own = self.values[policy]
        spread = {"mean": fmean(own), "median": median(own), "worst": min(own), "best": max(own)}
        return spread | {"better": sum(gain > 0 for gain in own), "cases": len(own)}


def trace_count(tables: Tables) -> int:
    key = tables.trace_key
    return len({values[key] for values in tables.shown_values}) if key else 1


def default_baseline(tables: Tables) -> str:
    """Choose the first policy listed that has a cache and knows only the past."""
    rows = tables.summary_by_point[0]
    return min(rows, key=lambda row: (row["no_cache"], row["foresight"] != "past"))["policy"]


def points_of_traces(tables: Tables, every_link: bool = False) -> list[int]:
    """If keys are swept one at a time, only some of the points compare traces."""
    points = range(len(tables.points)) if every_link else cost_points(tables)
    return [n for n in points if tables.trace_key in tables.points[n]["along"]]


def by_setting(tables: Tables, every_link: bool = False) -> dict[str, list[int]]:
    """Group the points that differ only in their trace, under the values of the other keys."""
    swept = tables.keys if every_link else tables.cost_keys
    keys = [key for key in swept if key != tables.trace_key and tables.is_grid]

    def setting(point: int) -> str:
        values = (
            value_words(k, swept_value(tables, point, k), tables.sizes_are_bytes) for k in keys
        )
        return ", ".join(values)

    return grouped(points_of_traces(tables, every_link), setting)


def gains(tables: Tables, metric: str, baseline: str, points: list[int]) -> Gains:
    """Compare at each point at which both policies finished all runs, and the baseline is not 0."""
    sign = 1 if metric.endswith(_BETTER_IF_HIGHER) else -1
    found = []
    for point in points:
        rows = {
            row["policy"]: row
            for row in tables.summary_by_point[point]
            if row["requests"] and not row["failed"] and row[metric] is not None
        }
        if base := rows.pop(baseline, {}).get(metric):
            found += [(row, sign * (row[metric] - base) / abs(base)) for row in rows.values()]
    values = grouped(found, lambda pair: pair[0]["policy"])
    of_each = {policy: [gain + 0.0 for _, gain in pairs] for policy, pairs in values.items()}
    return Gains(metric, baseline, by_policy(row for row, _ in found), of_each)


def usual_gains(tables: Tables) -> list[Gains]:
    if trace_count(tables) < 2:
        return []
    metrics = [m for m in USUAL if m not in tables.own_metrics]
    baseline, points = default_baseline(tables), points_of_traces(tables)
    return [one for m in metrics if (one := gains(tables, m, baseline, points)).values]


def baseline_row(tables: Tables, found: Gains) -> Row:
    return next(row for row in tables.summary if row["policy"] == found.baseline)
