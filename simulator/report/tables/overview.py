"""A sweep at a glance: small tables with one line for each point."""

from collections.abc import Sequence
from dataclasses import dataclass

from simulator.report.common.curves import cost_points, is_link_key
from simulator.report.common.formatting import amount, duration, percent, with_interval
from simulator.report.common.groups import by_policy, headed
from simulator.report.findings.savings import Savings, savings
from simulator.report.tables.comparison import Column, cell
from simulator.results.statistics import Row
from simulator.results.tables import Tables


@dataclass(frozen=True)
class Overview:
    title: str
    header: list[list[str]]
    """One or more lines."""
    rows: list[list[str]]


def side_by_side(widths: dict[int, int], most: int, gap: int = 2) -> list[dict[int, int]]:
    """The columns in as many tables as it takes to fit, each of which starts with the first."""
    parts = [{0: widths[0]}]
    for at, width in list(widths.items())[1:]:
        if len(parts[-1]) > 1 and sum(w + gap for w in parts[-1].values()) + width > most:
            parts.append({0: widths[0]})
        parts[-1][at] = width
    return parts


def savings_overview(tables: Tables) -> Overview | None:
    """The columns name their policies where these are the same at every point."""
    found = savings(tables)
    if len(found) < 2:
        return None
    todays = {one.today["policy"] for one in found}
    header = [_axis(tables), "today", "waiting", "saves", "mean wait", "p99 wait"]
    header += ["best", "saves", "at most", *["into cells"] * tables.has_parent]
    lines = [header, *(_savings_cells(tables, one) for one in found)]
    unneeded = {1} if len(todays) == 1 else set()
    # Under a parent, the best on the server's link alone may well cost more.
    if tables.has_parent or all(one.best.row is one.waiting.row for one in found):
        unneeded |= {6, 7}
    header, *rows = ([c for at, c in enumerate(line) if at not in unneeded] for line in lines)
    today = todays.pop() if len(todays) == 1 else "today's cache"
    title = (
        f"Backhaul saved over {today} without waiting. The policies named know only the past; "
        '"at most" is the overall bound.'
    )
    if tables.has_parent:
        title += " These are savings on the link to the server, except for "
        title += '"into cells", which is what the waiting policy saves on the links below.'
    return Overview(title, [header], rows)


def _savings_cells(tables: Tables, one: Savings) -> list[str]:
    waiting = one.waiting.row
    waits = [waiting["mean_wait_seconds"], waiting["p99_wait_seconds"]]
    return [
        _position(tables, waiting),
        one.today["policy"],
        waiting["policy"],
        with_interval(percent, one.waiting.share, one.waiting.interval),
        *("-" if wait is None else duration(wait) for wait in waits),
        one.best.row["policy"],
        with_interval(percent, one.best.share, one.best.interval),
        "-" if one.at_most is None else percent(one.at_most),
        *([percent(one.into_cells)] if tables.has_parent else []),
    ]


def sweep_overview(tables: Tables) -> Overview:
    """Each policy's cost; or its late requests, if only the links are swept."""
    column = Column("Total cost", "total_cost", amount)
    points: Sequence[int] = cost_points(tables)
    if by_links := len(points) == 1 and tables.has_links:
        points = range(len(tables.points))
        column = Column("Late requests", "late_ratio", percent)
    summary = by_policy(row for point in points for row in tables.summary_by_point[point])
    groups = {policy: name for name, members in headed(summary).items() for policy in members}
    knows = [name.removeprefix("Know ").removeprefix("See ").lower() for name in groups.values()]
    rows = [
        [_position(tables, at[0], by_links), *(cell(row, column) for row in at)]
        for at in zip(*(summary[policy] for policy in groups), strict=True)
    ]
    header = [["knows", *knows], [_axis(tables, by_links), *groups]]
    return Overview(f"{column.title} at each point.", header, rows)


def _axis(tables: Tables, links: bool = False) -> str:
    keys = [key for key in tables.keys if links or not is_link_key(key)]
    return ", ".join(keys) if tables.manifest["sweep"]["mode"] == "grid" else "point"


def _position(tables: Tables, row: Row, links: bool = False) -> str:
    if tables.manifest["sweep"]["mode"] != "grid":
        return tables.place_of(row)
    values = tables.points[row["point"]]["values"]
    return ", ".join(str(value) for key, value in values.items() if links or not is_link_key(key))
