"""Warnings about deadlines that the horizon cut short, which all fall due in the last slot."""

from typing import Any

from simulator.report.common.formatting import listed, share
from simulator.results.statistics import Row, grouped
from simulator.results.tables import Tables

REMEDY = "Set drain = true under [workload]"
PLOT_WARNING = f"Warning: deadlines that were cut short pile up in the last slot. {REMEDY}."
_SHARE_THAT_MOVES_MEANS = 0.01
_PEAKS = ("backhaul_utilisation_peak", "radio_utilisation_peak", "least_rate")


def _cut_runs(tables: Tables, summary: list[Row]) -> list[Row]:
    """Find the runs with cut deadlines. Waiting eviction policies go by the true due times."""
    return [
        run
        for row in summary
        if not (row["kind"] == "eviction" and row["waits"])
        for run in tables.runs_of(row)
        if run["requests"] and _has_cut_deadlines(run, tables.points[row["point"]]["scenario"])
    ]


def piled_up_runs(tables: Tables, summary: list[Row]) -> list[Row]:
    """Find the runs that let requests wait, and so served the cut ones at once in the last slot."""
    return [run for run in _cut_runs(tables, summary) if run["waits"]]


def late_runs(tables: Tables, summary: list[Row]) -> list[Row]:
    """Find the runs whose late requests may be late only because their deadlines were cut."""
    return [run for run in _cut_runs(tables, summary) if run.get("late_ratio")]


def last_slot_warning(tables: Tables, summary: list[Row]) -> str:
    """Warn, for a plot by slot, that fetches after the end are counted in the last slot."""
    runs = (run for row in summary if row["waits"] for run in tables.runs_of(row))
    if any(run["record"].get("cut_deadlines") for run in runs):
        return f"Warning: the last slot also holds what fell due after it. {REMEDY}."
    return ""


def _has_cut_deadlines(run: Row, scenario: dict[str, Any]) -> bool:
    if "cut_deadlines" in run["record"]:
        return run["record"]["cut_deadlines"] > 0
    # Format 1 did not count them, but a deadline given as a duration reaches past the horizon.
    workload = scenario["workload"]
    return any(part.get("deadline") for part in [workload, *workload.get("classes", [])])


def _cut_shares(runs: list[Row]) -> set[float]:
    counted = (run for run in runs if "cut_deadlines" in run["record"])
    return {run["record"]["cut_deadlines"] / run["requests"] for run in counted}


def moves_means(piled: list[Row]) -> bool:
    """Whether enough deadlines were cut to move costs and waits. An unknown number is enough."""
    return bool(piled) and max(_cut_shares(piled), default=1) >= _SHARE_THAT_MOVES_MEANS


def plot_warning(tables: Tables, summary: list[Row], metric: str) -> str:
    """Return the warning for a plot of `metric`, or "" if the pile-up does not distort it."""
    piled = piled_up_runs(tables, summary)
    if metric == "late_ratio":
        return PLOT_WARNING * bool(late_runs(tables, summary))
    if (
        metric.startswith(("overdue", "latency", "peak_rate", "least_rate"))
        or "utilisation" in metric
    ):
        return PLOT_WARNING * bool(piled)
    return PLOT_WARNING * moves_means([run for run in piled if not run["no_cache"]])


def pile_up_warnings(tables: Tables) -> list[str]:
    """Say which figures are distorted. Even a few cut deadlines make a burst on a link."""
    piled, late = piled_up_runs(tables, tables.summary), late_runs(tables, tables.summary)
    material = piled * moves_means(piled)
    affected = {
        "lateness": late,
        "need for bandwidth": late,
        "peak load": [run for run in piled if any(map(run.get, _PEAKS))],
        "waits": material,
        "costs": [run for run in material if not run["no_cache"]],
    }
    policies = {name: listed(r["policy"] for r in runs) for name, runs in affected.items() if runs}
    figures = grouped(policies, policies.__getitem__)
    if not figures:
        return []
    shares, extent = _cut_shares(piled + late), "some"
    if shares:
        extent = "up to " * (len(shares) > 1) + f"{share(max(shares))} of the"
    distorted = "; ".join(f"the {listed(names)} of {whose}" for whose, names in figures.items())
    return [
        f"The run ends before {extent} requests are due, so their deadlines are cut short and pile "
        f"up in the last slot. That {'distorts' if shares else 'may distort'} {distorted}. "
        f"{REMEDY} to let them run out."
    ]
