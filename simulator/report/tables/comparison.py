"""The comparison as text cells, shared by the terminal, the page and LaTeX."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from simulator.report.common.formatting import (
    amount,
    byte_unit,
    duration,
    percent,
    rate,
    with_interval,
)
from simulator.report.common.groups import ranked
from simulator.report.common.quantities import lateness_metric
from simulator.report.tables.footnotes import footnotes
from simulator.results.lower_bounds import common_kind, most_replicated
from simulator.results.statistics import Row
from simulator.results.tables import Tables
from simulator.scenario.plain_tables import CostsTable


class Column(NamedTuple):
    title: str
    metric: str
    style: Callable[[float], str]
    shows_interval: bool = False


@dataclass(frozen=True)
class PointTable:
    """These are the comparison's rows at one sweep point."""

    name: str
    groups: dict[str, list[list[str]]]
    """The policies' rows are grouped under headings that say what they know."""
    bound: list[str] | None

    @property
    def rows(self) -> list[list[str]]:
        policies = [row for rows in self.groups.values() for row in rows]
        return [*policies, self.bound] if self.bound else policies


@dataclass(frozen=True)
class Comparison:
    header: list[str]
    """The first column holds the policy; the rest hold numbers."""
    sections: list[PointTable]
    footnotes: list[str]


def comparison(tables: Tables) -> Comparison:
    kind = common_kind(tables.summary)
    columns = _columns(tables, kind)
    sections = [
        PointTable(
            tables.place_of(rows[0]["point"]),
            {name: [_cells(row, columns) for row in group] for name, group in ranked(rows).items()},
            _bound_cells(most_replicated(rows), kind, columns),
        )
        for rows in tables.summary_by_point
    ]
    header = ["policy", *(column.title for column in columns)]
    return Comparison(header, sections, footnotes(tables, kind, header))


def _columns(tables: Tables, kind: str | None) -> list[Column]:
    cost, style = (
        Column("total cost", "total_cost", amount, True),
        _bytes if tables.sizes_are_bytes else amount,
    )
    hits, saved = Column("hits", "hit_ratio", percent), Column("saved", "backhaul_saved", percent)
    backhaul = Column("backhaul", "backhaul_volume", style)
    into_cells = [Column("into cells", "cell_backhaul_volume", style)] * tables.has_parent
    if tables.leads_with_backhaul:
        columns = [one._replace(shows_interval=True) for one in (backhaul, saved)]
        columns += [*into_cells, hits, *[cost] * _cost_says_more(tables)]
    else:
        gap = [Column("gap", f"{kind}_gap", percent, True)] * bool(kind)
        columns = [cost, *gap, hits, saved, backhaul, *into_cells]
    if any(row["mean_wait_seconds"] for row in tables.summary):
        columns += [
            Column("mean wait", "mean_wait_seconds", duration),
            Column("p99 wait", "p99_wait_seconds", duration),
        ]
    if any(row.get("mean_age_seconds") for row in tables.summary):
        columns += [Column("mean age", "mean_age_seconds", duration)]
    columns += _link_columns(tables)
    columns += [Column(name, name, amount, True) for name in tables.own_metrics]
    return [*columns, Column("seconds", "seconds", amount)]


def _cost_says_more(tables: Tables) -> bool:
    """Cost only restates the backhaul, unless it weighs two links or the user has set prices."""
    usual = CostsTable()
    prices = {
        (p["scenario"]["costs"]["server"], p["scenario"]["costs"]["cache"]) for p in tables.points
    }
    return tables.has_parent or prices != {(usual.server, usual.cache)}


def _link_columns(tables: Tables) -> list[Column]:
    style, columns = partial(rate, of_bytes=tables.sizes_are_bytes), []
    ours = {*tables.metrics} - {*tables.own_metrics}
    if "least_rate" in ours:
        columns += [Column("least rate", "least_rate", style)]
    if tables.sizes_are_bytes and {"peak_rate", "p95_rate"} <= ours:
        columns += [Column("peak", "peak_rate", style), Column("95th", "p95_rate", style)]
    if "bill" in ours:
        columns += [Column("bill", "bill", amount)]
    if lateness := lateness_metric(tables.summary):
        columns += [Column(lateness.removesuffix("_ratio"), lateness, percent)]
    if any(run["record"].get("sees_links") for run in tables.runs):
        columns += [Column("mean latency", "latency_mean", duration)]
    return columns + [Column("p99 latency", "latency_p99", duration)] * tables.has_links


def _bytes(size: float) -> str:
    unit, scale = byte_unit(size)
    return f"{size / scale:.4g} {unit}"


def cell(row: Row, column: Column) -> str:
    # A share or a wait of no requests would read as a result.
    if row[column.metric] is None or (not row["requests"] and column.style in (percent, duration)):
        return "-"
    interval = row[f"{column.metric}_ci95"] if column.shows_interval else None
    return with_interval(column.style, row[column.metric], interval)


def _cells(row: Row, columns: list[Column]) -> list[str]:
    first, *others = (cell(row, column) for column in columns)
    if row["failed"]:
        first = f"{first} ({row['failed']} failed)" if row["replications"] else "failed"
    return [row["policy"], first, *others]


def _bound_cells(row: Row, kind: str | None, columns: list[Column]) -> list[str] | None:
    if not kind or not row["requests"]:
        return None
    styles = {column.metric: column.style for column in columns}
    cells = {
        "total_cost": with_interval(amount, row[f"{kind}_bound"], row[f"{kind}_bound_ci95"]),
        "backhaul_volume": styles["backhaul_volume"](row[f"{kind}_backhaul"]),
    }
    if row[f"{kind}_saved"] is not None:
        cells["backhaul_saved"] = percent(row[f"{kind}_saved"])
    return [f"({kind} bound)", *(cells.get(column.metric, "") for column in columns)]
