"""The comparison as it is printed."""

import shutil
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import east_asian_width

from simulator.report.cautions import reading_warnings, routine, study_warnings
from simulator.report.common.curves import focus_point
from simulator.report.common.formatting import column_widths, side_by_side
from simulator.report.common.gains import trace_count
from simulator.report.findings.savings import sweeps_waiting
from simulator.report.findings.verdict import verdict
from simulator.report.tables.cache_sizes import smallest_caches
from simulator.report.tables.compact import as_text, compact_table
from simulator.report.tables.comparison import Comparison, comparison
from simulator.report.tables.condensing import condensed
from simulator.report.tables.overview import (
    Overview,
    estimate_overviews,
    least_rate_overview,
    savings_overview,
    sweep_overview,
)
from simulator.report.tables.trace_gains import gain_overviews
from simulator.results.tables import Tables
from simulator.support.notes import Note

_NARROWEST, _WIDTH, _TABLE_WIDTH = 60, 100, 110
_LONGEST_TABLE = 40
# A table that is too wide drops these columns, in this order. The page has them all.
_OPTIONAL_COLUMNS = ("seconds", "p99 wait", "peak", "p99 latency", "mean wait", "backhaul")


def _room(most: int) -> int:
    """Return the width to fill. Output that goes to a file or a pipe gets the `most`."""
    return min(most, max(shutil.get_terminal_size((most, 0)).columns, _NARROWEST))


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text,
        _room(_WIDTH),
        initial_indent=indent,
        subsequent_indent=indent + "  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def note_lines(notes: list[Note]) -> list[str]:
    return [wrapped(note, "  ") for note in routine(notes)]


def warning_lines(notes: list[Note]) -> list[str]:
    return [wrapped(f"WARNING: {warning}") for warning in reading_warnings(notes)]


def terminal_text(tables: Tables, savings: Sequence[float] = ()) -> str:
    """The findings come last, where the eye is when the output stops."""
    table = comparison(tables)
    parts, notes, overviews = condensed(tables, table), table.footnotes, [savings_overview(tables)]
    points, has_traces = len(table.sections), trace_count(tables) > 1
    if points > 1 and sum(len(_comparison_lines(part)) for part in parts) > _LONGEST_TABLE:
        if not (has_traces or (overviews[0] and sweeps_waiting(tables))):
            overviews.insert(0, sweep_overview(tables))
        shown = f"This is one of {points:,} points. All are in summary.csv and the report."
        parts = [replace(table, sections=[table.sections[focus_point(tables)]])]
        notes = [shown, *notes]
    # A table of sizes for each of many traces would push the summary off the screen.
    overviews += smallest_caches(tables, savings) if savings or not has_traces else []
    overviews += [least_rate_overview(tables), *gain_overviews(tables), *estimate_overviews(tables)]
    compact = [as_text(tables, compact_table(tables, "backhaul_saved"))] if has_traces else []
    blocks = [
        *map(_comparison_lines, parts),
        map(wrapped, notes),
        *([*map(wrapped, one.footnotes), *_comparison_lines(one, "{}:")] for one in compact),
        *map(overview_lines, filter(None, overviews)),
        map(wrapped, verdict(tables)),
        (wrapped(f"WARNING: {warning}") for warning in study_warnings(tables)),
    ]
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def _comparison_lines(table: Comparison, caption: str = "At {}:") -> list[str]:
    """Lay a table out. Columns that must stay but do not fit go on in a table beneath."""
    sections, room = table.sections, _room(_TABLE_WIDTH)

    def indented(row: list[str]) -> list[str]:
        return [f"  {row[0]}", *row[1:]]

    every_row = [table.header, *(indented(row) for section in sections for row in section.rows)]
    widths = column_widths(every_row, _shown_width)
    for title in _OPTIONAL_COLUMNS:
        if title in table.header[2:] and sum(w + 2 for w in widths.values()) - 2 > room:
            del widths[table.header.index(title, 2)]
    lines = []
    for part in side_by_side(widths, room):
        lines += [_aligned(table.header, part), _rule(part)]
        for section in sections:
            lines += [wrapped(caption.format(section.name))] * bool(section.name)
            for heading, rows in section.groups.items():
                lines += [heading, *(_aligned(indented(row), part) for row in rows)]
            if section.bound and any(section.bound[at] for at in part if at):
                lines.append(_aligned(section.bound, part))
            lines.append("")
    return lines[:-1]


def overview_lines(overview: Overview) -> list[str]:
    rows, left_out = overview.rows[:_LONGEST_TABLE], len(overview.rows[_LONGEST_TABLE:])
    widths = column_widths([*overview.header, *rows], _shown_width)
    lines = [wrapped(overview.title)]
    for part in side_by_side(widths, _room(_TABLE_WIDTH)):
        lines += [*(_aligned(line, part) for line in overview.header), _rule(part)]
        lines += [_aligned(row, part) for row in rows]
        lines += [f"... and {left_out:,} more"] * bool(left_out) + [""]
    return lines[:-1]


def _shown_width(text: str) -> int:
    """A Chinese character takes two columns of a terminal."""
    return len(text) + sum(east_asian_width(char) in "WF" for char in text)


def _aligned(row: list[str], widths: dict[int, int]) -> str:
    gaps = {at: " " * (width - _shown_width(row[at])) for at, width in widths.items()}
    cells = (gap + row[at] if at else row[at] + gap for at, gap in gaps.items())
    return "  ".join(cells).rstrip()


def _rule(widths: dict[int, int]) -> str:
    return "  ".join("-" * width for width in widths.values())


def failure_lines(tables: Tables) -> list[str]:
    """Describe the failures in one line for each policy and error, up to ten."""
    counts = Counter((run["policy"], run["error"]) for run in tables.failures)
    lines = [
        f"policy '{policy}' failed{f' {count} times' * (count > 1)}: {error}"
        for (policy, error), count in counts.items()
    ]
    return lines[:10] + [f"... and {len(lines) - 10} more"] * (len(lines) > 10)
