"""Means with 95% intervals, and paired differences between policies."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import permutations
from typing import Any, TypeVar

import numpy as np

NEAR_THE_LOG = 0.03
"""A simulated hit ratio this close to the logged one counts as reproducing it."""
Row = dict[str, Any]
Item = TypeVar("Item")
Key = TypeVar("Key")


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Group items by a key, keeping the order of the items and of each key's first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def by_policy(rows: Iterable[Row]) -> dict[str, list[Row]]:
    return grouped(rows, lambda row: row["policy"])


@cache
def _t_quantile(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))


def mean_and_interval(values: Sequence[float | None]) -> tuple[float | None, float | None]:
    """Return the mean and half the width of Student's 95% interval, which needs two values."""
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return (known[0] if known else None), None
    if len(set(known)) == 1:
        return known[0], 0.0
    sample = np.array(known, dtype=float)
    spread = float(sample.std(ddof=1)) / len(known) ** 0.5
    return float(sample.mean()), _t_quantile(len(known) - 1) * spread


def summarise(runs_by_policy: dict[str, list[Row]], metrics: list[str]) -> list[Row]:
    """Return a row of means for each policy at one sweep point."""
    rows = []
    for runs in runs_by_policy.values():
        good = [run for run in runs if run["status"] == "ok"]
        row = {key: runs[0][key] for key in ("policy", "kind", "knowledge")}
        row |= {"replications": len(good), "failed": len(runs) - len(good)}
        for metric in metrics:
            row[metric], row[f"{metric}_ci95"] = mean_and_interval([run[metric] for run in good])
        lacking = {metric for metric in metrics if any(run[metric] is None for run in good)}
        row["partly_known"] = {metric for metric in lacking if row[metric] is not None}
        rows.append(row)
    costed = [row for row in rows if row["replications"]]
    best = min(costed, key=lambda row: row["total_cost"])["policy"] if costed else None
    for row in rows:
        pair = paired(runs_by_policy[row["policy"]], runs_by_policy[best]) if best else {}
        row["cheapest_policy"] = best
        row["extra_cost"] = pair.get("difference")
        row["extra_cost_ci95"] = pair.get("difference_ci95")
    return rows


def differences(runs: dict[str, list[Row]]) -> Iterator[Row]:
    """For each ordered pair of policies, subtract the second's total cost from the first's."""
    for policy, baseline in permutations(runs, 2):
        yield {"policy": policy, "baseline": baseline, **paired(runs[policy], runs[baseline])}


def paired(runs: list[Row], baseline: list[Row], metric: str = "total_cost") -> Row:
    """Subtract the baseline's value, over the replications in which both have one."""
    pairs = [(a[metric], b[metric]) for a, b in _finished_pairs(runs, baseline)]
    pairs = [pair for pair in pairs if None not in pair]
    mean, interval = mean_and_interval([ours - theirs for ours, theirs in pairs])
    base = sum(theirs for _, theirs in pairs)
    return {
        "replications": len(pairs),
        "difference": mean,
        "difference_ci95": interval,
        "relative_difference": (mean or 0) * len(pairs) / base if base else None,
    }


def share_saved(
    runs: list[Row], baseline: list[Row], metric: str = "backhaul_volume"
) -> tuple[float | None, float | None]:
    """Return the share by which `metric` is below the baseline's backhaul, and its 95% interval.

    The interval is that of a ratio estimator, so it does not grow when draws differ in size.
    """
    pairs = [(a[metric], b["backhaul_volume"]) for a, b in _finished_pairs(runs, baseline)]
    if not (base := sum(theirs for _, theirs in pairs)):
        return None, None
    ratio = sum(ours for ours, _ in pairs) / base
    _, interval = mean_and_interval([ours - ratio * theirs for ours, theirs in pairs])
    return 1 - ratio, interval and interval * len(pairs) / base


def _finished_pairs(runs: list[Row], baseline: list[Row]) -> list[tuple[Row, Row]]:
    return [
        (a, b) for a, b in zip(runs, baseline, strict=True) if a["status"] == b["status"] == "ok"
    ]
