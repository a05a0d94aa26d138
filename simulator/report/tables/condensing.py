"""A sweep's table without repetition: what does not change along it is stated once."""

from collections.abc import Sequence
from dataclasses import replace

from simulator.report.common.curves import cost_settings
from simulator.report.tables.comparison import Comparison, PointTable
from simulator.results.tables import Tables

EVERY_POINT = "every point"


def condensed(tables: Tables, table: Comparison) -> list[Comparison]:
    """Split the table by how often its columns change. Those that change most come last."""
    if len(table.sections) < 2:
        return [table]
    parts, left = [], list(range(1, len(table.header)))
    # First split off the columns that never change, then those that the links do not change.
    for groups in ([""] * len(tables.points), cost_settings(tables)):
        firsts = {group: groups.index(group) for group in dict.fromkeys(groups)}
        leaders = [table.sections[firsts[group]] for group in groups]
        pairs = list(zip(table.sections, leaders, strict=True))
        same = [at for at in left if all(_cells(a, at) == _cells(b, at) for a, b in pairs)]
        if same and len(firsts) < len(groups):
            names = {at: tables.place_of(at, links=False) for at in firsts.values()}
            names = names if len(names) > 1 else {0: EVERY_POINT}
            sections = [replace(table.sections[at], name=name) for at, name in names.items()]
            parts.append(_with_columns(replace(table, sections=sections), same))
            left = [at for at in left if at not in same]
    parts += [_with_columns(table, left)] if left else []
    return [_constant_rows_first(part) for part in parts]


def _cells(section: PointTable, column: int) -> dict[tuple[str, str], str]:
    groups = section.groups | {"": [section.bound] if section.bound else []}
    return {(name, row[0]): row[column] for name, rows in groups.items() for row in rows}


def _with_columns(table: Comparison, columns: Sequence[int]) -> Comparison:
    def cut(row: list[str]) -> list[str]:
        return [row[at] for at in (0, *columns)]

    sections = [
        PointTable(
            section.name,
            {name: list(map(cut, rows)) for name, rows in section.groups.items()},
            cut(section.bound) if section.bound and any(cut(section.bound)[1:]) else None,
        )
        for section in table.sections
    ]
    return replace(table, header=cut(table.header), sections=sections)


def _constant_rows_first(table: Comparison) -> Comparison:
    """Show a policy that the sweep does not affect only once, with its first run time."""
    if len(table.sections) < 2:
        return table
    compared = len(table.header) - (table.header[-1] == "seconds" and len(table.header) > 2)
    lines = [
        {(name, *row[:compared]) for name, rows in section.groups.items() for row in rows}
        for section in table.sections
    ]
    constant = {line[1] for line in set.intersection(*lines)}
    bounds = {tuple(section.bound or ()) for section in table.sections}

    def part(section: PointTable, name: str, once: bool) -> PointTable:
        groups = {
            heading: [row for row in rows if (row[0] in constant) == once]
            for heading, rows in section.groups.items()
        }
        bound = section.bound if (len(bounds) == 1) == once else None
        return PointTable(name, {heading: rows for heading, rows in groups.items() if rows}, bound)

    sections = [part(table.sections[0], EVERY_POINT, True)]
    sections += [part(section, section.name, False) for section in table.sections]
    return replace(table, sections=[section for section in sections if section.rows])
