"""A sweep at a glance: small tables with one line for each point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from simulator.report.common.curves import cost_points, rows_at
from simulator.report.common.formatting import (
    amount,
    duration,
    percent,
    rate,
    with_interval,
)
from simulator.report.common.groups import heading_of_each
from simulator.report.common.quantities import lateness_metric, volume_style
from simulator.report.common.samples import whole_capacities
from simulator.report.findings.savings import PointSavings, Saving, savings
from simulator.report.tables.comparison import Column, cell
from simulator.results.statistics import Row, by_policy
from simulator.results.tables import Tables
from simulator.scenario.trace_list import TRACE


@dataclass(frozen=True)
class Overview:
    title: str
    header: list[list[str]]
    """A header may have several lines."""
    rows: list[list[str]]


def savings_overview(tables: Tables) -> Overview | None:
    """Tabulate what waiting saves at each point, if there are two or more such points."""
    found = savings(tables)
    if len(found) < 2:
        return None
    baseline_names = {one.baseline["policy"] for one in found}
    # Under a parent, the policy that saves most on the server's link may well cost more in all.
    with_best = not tables.has_parent and any(one.best.row is not one.waiting.row for one in found)
    lines = [_savings_cells(tables, one, len(baseline_names) > 1, with_best) for one in found]
    baseline = baseline_names.pop() if len(baseline_names) == 1 else "today's cache"
    title = f"Backhaul saved over {baseline} without waiting."
    if tables.leads_with_backhaul:
        title = f'Backhaul saved over having no cache; "at once" is {baseline} without waiting.'
    title += ' The policies named know only the past; "at most" is the overall bound.'
    if tables.has_parent:
        title += ' These are savings on the link to the server, except for "into cells", which is '
        verb = "needs" if tables.leads_with_backhaul else "saves"
        title += f"what the waiting policy {verb} on the links below."
    header = [column for column, _ in lines[0]]
    return Overview(title, [header], [[text for _, text in line] for line in lines])


def _savings_cells(
    tables: Tables, one: PointSavings, with_baseline: bool, with_best: bool
) -> list[tuple[str, str]]:
    """Return one point's cells, each with the title of its column."""

    by_backhaul, row = tables.leads_with_backhaul, one.waiting.row

    def saved(of: Row) -> str:
        return cell(of, Column("", "backhaul_saved", percent))

    def saving(title: str, of: Saving) -> list[tuple[str, str]]:
        text = saved(of.row) if by_backhaul else with_interval(percent, of.share, of.interval)
        return [(title, of.row["policy"]), ("saves", text)]

    waits = {name: row[f"{name}_wait_seconds"] for name in ("mean", "p99")}
    at_most = row["overall_saved"] if by_backhaul else one.at_most

    def into_cells() -> str:
        needed = row["cell_backhaul_volume"] or row["backhaul_volume"]
        return volume_style(tables)(needed) if by_backhaul else percent(one.into_cells)

    return [
        (_axis(tables), _position(tables, row)),
        *[("today", one.baseline["policy"])] * with_baseline,
        *[("at once", saved(one.baseline))] * by_backhaul,
        *saving("waiting", one.waiting),
        *((f"{name} wait", "-" if w is None else duration(w)) for name, w in waits.items()),
        *saving("best", one.best) * with_best,
        ("at most", "-" if at_most is None else percent(at_most)),
        *([("into cells", into_cells())] if tables.has_parent else []),
    ]


def sweep_overview(tables: Tables) -> Overview:
    """Tabulate each policy's main figure at each point, or its lateness if only links are swept."""
    column = Column("Total cost", "total_cost", amount)
    if tables.leads_with_backhaul and not tables.has_parent:
        column = Column("Backhaul saved over having no cache", "backhaul_saved", percent)
    elif tables.leads_with_backhaul:
        column = Column("Backhaul from the server", "backhaul_volume", volume_style(tables))
    points: Sequence[int] = cost_points(tables)
    if by_links := len(points) == 1 and tables.has_links:
        points = range(len(tables.points))
        column = Column("99th percentile of the latency", "latency_p99", duration)
        if lateness := lateness_metric(tables.summary):
            column = Column(
                f"{lateness.removesuffix('_ratio').title()} requests", lateness, percent
            )
    return _by_point(tables, column, points, by_links)


def least_rate_overview(tables: Tables) -> Overview | None:
    """Tabulate the backhaul that each policy needs at each point of a sweep."""
    if len(tables.points) < 2 or all(row["least_rate"] is None for row in tables.summary):
        return None
    style = partial(rate, of_bytes=tables.sizes_are_bytes)
    column = Column("Least backhaul rate", "least_rate", style)
    return _by_point(tables, column, range(len(tables.points)), True)


def estimate_overviews(tables: Tables) -> list[Overview]:
    """Tabulate what a sample says of the whole trace, by the cache size that it stands for."""
    columns = [
        Column("The whole trace's hit ratio, estimated", "estimated_hit_ratio", percent),
        Column(
            "The whole trace's backhaul, estimated",
            "estimated_backhaul_volume",
            volume_style(tables),
        ),
    ]
    overviews, points = [], cost_points(tables)
    sizes = [whole_capacities(tables, tables.summary_by_point[point]) for point in points]
    first = 0 if tables.cost_keys else 1  # A single point needs no name.
    for column in columns if tables.has_estimates else ():
        table = _by_point(tables, column, points, False)
        lines = zip(
            [*table.header, *table.rows], ["", "stands for a cache of", *sizes], strict=True
        )
        knows, names, *rows = ([line[0], size, *line[1:]][first:] for line, size in lines)
        overviews.append(
            Overview(f"{column.title} from the sample.", [["knows", *knows[1:]], names], rows)
        )
    return overviews


def _by_point(tables: Tables, column: Column, points: Sequence[int], by_links: bool) -> Overview:
    summary = by_policy(rows_at(tables, points))
    groups = heading_of_each(summary)
    knows = [name.removeprefix("Know ").removeprefix("See ").lower() for name in groups.values()]
    rows = [
        [_position(tables, at[0], by_links), *(cell(row, column) for row in at)]
        for at in zip(*(summary[policy] for policy in groups), strict=True)
    ]
    header = [["knows", *knows], [_axis(tables, by_links), *groups]]
    return Overview(f"{column.title} at each point.", header, rows)


def _axis(tables: Tables, links: bool = False) -> str:
    keys = tables.keys if links else tables.cost_keys
    names = (TRACE if key == tables.trace_key else key for key in keys)
    return ", ".join(names) if tables.is_grid else "point"


def _position(tables: Tables, row: Row, links: bool = False) -> str:
    if not tables.is_grid:
        return tables.place_of(row["point"])
    values = tables.shown_values[row["point"]]
    return ", ".join(str(values[key]) for key in (tables.keys if links else tables.cost_keys))
