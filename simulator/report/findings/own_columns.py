"""What the columns of the user's own collectors and processes say about each policy."""

import re

from simulator.report.common.curves import focus_point
from simulator.report.common.formatting import amount, duration, listed
from simulator.report.common.groups import knowing, least_informed, usable
from simulator.report.common.places import point_words
from simulator.results.statistics import Row, by_policy, paired
from simulator.results.tables import Tables

_MOST_COLUMNS, _MOST_NAMED = 3, 5


def asks_about_own_column(tables: Tables) -> bool:
    """A process stages an event, so its column is the question. A collector only adds detail."""
    return bool(tables.points[0]["scenario"].get("processes"))


def own_column_findings(tables: Tables) -> list[str]:
    columns, focus = tables.own_metrics, focus_point(tables)
    if asks_about_own_column(tables) and tables.points[0]["scenario"]["collectors"]:
        columns = columns[::-1]  # The columns of processes come after those of collectors.
    group = least_informed(by_policy(usable(tables.summary_by_point[focus])))
    rows = [row for (row,) in group.values()]
    known = [column for column in columns if any(row[column] is not None for row in rows)]
    return [_sentence(tables, rows, column) for column in known[:_MOST_COLUMNS]]


def _sentence(tables: Tables, rows: list[Row], column: str) -> str:
    """Whether more or less is better is not known, so no policy is said to win."""
    style = duration if column.endswith("_seconds") else amount
    name = re.sub(r"[_.`]", " ", re.sub(r"(_time)?_seconds$", " time", column))
    order = sorted((row for row in rows if row[column] is not None), key=lambda row: row[column])
    figures = [
        f"{style(row[column])} for {row['policy']}"
        + " (where it has a value)" * (column in row["partly_known"])
        for row in order
    ]
    if len(figures) > _MOST_NAMED:
        figures = [f"from {figures[0]} to {figures[-1]}"]
    if lacking := [row["policy"] for row in rows if row[column] is None]:
        figures.append(f"without a value for {listed(lacking)}")
    text = f"Of the policies that {knowing(rows)}, the {name}"
    text += f"{point_words(tables, rows[0]['point'])} is {listed(figures)}"
    if len(order) > 1:
        gap = paired(tables.runs_of(order[1]), tables.runs_of(order[0]), column)
        if gap["difference_ci95"] and gap["difference"] <= gap["difference_ci95"]:
            text += ", though the lowest two are too close to call"
    return text + "."
