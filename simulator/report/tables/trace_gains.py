"""The summary that papers give: each policy's gain over a baseline, across all traces."""

from simulator.report.common.formatting import percent
from simulator.report.common.gains import USUAL, Gains, by_setting, gains, trace_count, usual_gains
from simulator.report.common.groups import by_heading
from simulator.report.common.places import key_words
from simulator.report.tables.overview import Overview
from simulator.results.tables import Tables

_SPREAD = ("mean", "median", "worst", "best")
_MOST_SETTINGS = 7


def gain_overviews(tables: Tables) -> list[Overview]:
    return [_overview(tables, found) for found in usual_gains(tables)]


def _overview(tables: Tables, found: Gains) -> Overview:
    settings = by_setting(tables)
    parts = {
        name: gains(tables, found.metric, found.baseline, points)
        for name, points in settings.items()
        if 1 < len(settings) <= _MOST_SETTINGS
    }
    header = ["policy", *_SPREAD, "better in", *parts]
    lines = []
    for name, policies in by_heading(found.rows).items():
        lines.append([name, *[""] * (len(header) - 1)])
        for policy in sorted(policies, key=lambda policy: -found.figures(policy)["mean"]):
            figures = found.figures(policy)
            waits = " (waits)" * any(row["waited"] for row in found.rows[policy])
            cells = [f"  {policy}{waits}", *(percent(figures[name]) for name in _SPREAD)]
            cells.append(f"{figures['better']:,} of {figures['cases']:,}")
            cells += [
                percent(part.figures(policy)["mean"]) if policy in part.values else "-"
                for part in parts.values()
            ]
            lines.append(cells)
    title = f"Gain over {found.baseline} across {trace_count(tables):,} traces: the share of its "
    title += f"{USUAL[found.metric]} that each policy avoids."
    if parts:
        keys = ", ".join(key_words(key) for key in tables.cost_keys if key != tables.trace_key)
        title += f" The last columns are the means at each {keys}."
    return Overview(title, [header], lines)
