"""One column of the results as one table: policies by cache size, or by what else is swept."""

from dataclasses import dataclass, replace
from statistics import fmean

from simulator.report.common.curves import Curve, cost_curves, curves
from simulator.report.common.formatting import capitalised
from simulator.report.common.groups import Rows, heading_of_each
from simulator.report.common.places import key_words, settings_words, value_words
from simulator.report.common.quantities import SIZE_KEYS, Quantity, quantity, written_as
from simulator.report.tables.comparison import Comparison, PointTable
from simulator.results.lower_bounds import most_replicated
from simulator.results.statistics import Row, by_policy, grouped
from simulator.results.tables import LATER_METRICS, METRICS, NETWORK_METRICS, Tables

Block = dict[tuple[str, str], list[float | None]]
"""There is a value in each column for what a policy knows and its label. A bound knows ""."""
_SAME_ON_ANY_LINK = (*METRICS, *LATER_METRICS, *NETWORK_METRICS, "miss_ratio")
_MOST_LINES, _MOST_TRACE_COLUMNS = 44, 8


@dataclass(frozen=True)
class CompactTable:
    shown: Quantity
    key: str | None
    columns: list[str]
    blocks: dict[str, Block]
    """There is a block for each setting of the other swept keys."""
    means: dict[str, Block]
    """Shares are also averaged over the traces. Volumes are not, as the largest would decide."""


def compact_table(tables: Tables, metric: str) -> CompactTable:
    shown, found = quantity(tables, metric, tables.summary), _curves(tables, metric)
    if not found:
        block = _block(by_policy(tables.summary_by_point[0]), shown)
        return CompactTable(shown, None, [shown.title], {"": block}, {})
    key, of_bytes = found[0].key, tables.sizes_are_bytes
    blocks = {settings_words(curve.held, of_bytes): _block(curve.rows, shown) for curve in found}
    table = CompactTable(shown, key, _columns(found[0]), blocks, {})
    if shown.unit != "%":
        return table
    if key == tables.trace_key:
        blocks = {name: _with_mean_column(block) for name, block in blocks.items()}
        return replace(table, columns=[*table.columns, "mean"], blocks=blocks)

    def other_keys(curve: Curve) -> str:
        return settings_words(
            {k: v for k, v in curve.held.items() if k != tables.trace_key}, of_bytes
        )

    means = {
        f"mean of {len(alike):,} traces {name}".strip(): _mean_block(
            [_block(c.rows, shown) for c in alike]
        )
        for name, alike in grouped(found, other_keys).items()
        if len(alike) > 1
    }
    return replace(table, means=means)


def _curves(tables: Tables, metric: str) -> list[Curve]:
    cut, keys = (
        (cost_curves, tables.cost_keys) if metric in _SAME_ON_ANY_LINK else (curves, tables.keys)
    )
    by_size = (cut(tables, key) for key in keys if key in SIZE_KEYS)
    found = next(filter(None, by_size), None) or cut(tables)
    return [curve for curve in found if curve.key == found[0].key]


def _columns(curve: Curve) -> list[str]:
    return [value_words(curve.key, value, curve.of_bytes) for value in curve.values]


def _block(rows: Rows, shown: Quantity) -> Block:
    def value(row: Row, name: str) -> float | None:
        return row[name] if row["requests"] and not row["failed"] else None

    block = {
        (knows, policy): [value(row, shown.metric) for row in rows[policy]]
        for policy, knows in heading_of_each(rows).items()
    }
    if shown.bound:
        fullest = (most_replicated(list(at)) for at in zip(*rows.values(), strict=True))
        block["", f"({shown.bound_name})"] = [value(row, shown.bound) for row in fullest]
    return block


def _mean(values: list[float | None]) -> float | None:
    """A mean that left a trace out could not be compared with the others."""
    known = [value for value in values if value is not None]
    return fmean(known) if len(known) == len(values) else None


def _with_mean_column(block: Block) -> Block:
    return {line: [*values, _mean(values)] for line, values in block.items()}


def _mean_block(blocks: list[Block]) -> Block:
    """How far a policy sees ahead can differ between traces, whose slots may differ."""
    lines = grouped((item for block in blocks for item in block.items()), lambda item: item[0][1])
    means: Block = {}
    for policy, items in lines.items():
        knows = {line[0] for line, _ in items}
        columns = zip(*(values for _, values in items), strict=True)
        means[knows.pop() if len(knows) == 1 else "See ahead", policy] = [
            _mean(list(c)) for c in columns
        ]
    return means


def as_text(tables: Tables, table: CompactTable, whole: bool = False) -> Comparison:
    """Write the cells, with the title as first footnote.

    Unless it is wanted `whole`, traces that would not fit on a page leave only their means.
    """
    style, blocks, first = written_as(table.shown), table.means | table.blocks, 0
    lines = sum(len(block) + 2 + len({k for k, _ in block if k}) for block in blocks.values())
    if table.means and lines > _MOST_LINES and not whole:
        blocks = table.means
    has_mean_column = table.key == tables.trace_key and table.shown.unit == "%"
    if has_mean_column and len(table.columns) - 1 > _MOST_TRACE_COLUMNS and not whole:
        first = len(table.columns) - 1
    sections = []
    for name, block in blocks.items():
        rows = [
            (knows, [label, *("-" if value is None else style(value) for value in values[first:])])
            for (knows, label), values in block.items()
        ]
        groups = {
            k: [cells for _, cells in own] for k, own in grouped(rows, lambda r: r[0]).items()
        }
        bound = groups.pop("", [None])[0]
        sections.append(PointTable(capitalised(name), groups, bound))
    title = capitalised(table.shown.title) + (f", by {key_words(table.key)}" if table.key else "")
    title += " as a share of all contents" * (table.key == "cache.fraction") + "."
    if (most := max(row["replications"] for row in tables.summary)) > 1:
        title += f" Means of {most} replications."
    if first or blocks is table.means:
        title += " Each trace's figures are in summary.csv."
    if any("-" in row[1:] for section in sections for row in section.rows):
        title += " A dash: a run failed, or has no value."
    return Comparison(["policy", *table.columns[first:]], sections, [title])
