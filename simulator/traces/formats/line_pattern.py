"""Logs whose lines follow one pattern, with a named group for each column.

Patterns are written so that Python and Arrow's RE2 read them alike.
"""

import re
from collections.abc import Iterator
from functools import partial

import pyarrow.compute as pc

from simulator.traces.files.streams import TextBlock, parsed_ahead
from simulator.traces.formats.trace_file import TraceFile
from simulator.traces.table import Batch, Table

REQUEST_LINE = r'" *(?:(?P<method>[A-Za-z]+) +(?P<url>.*?)(?: +HTTP/[0-9.]+)?|.*?)\s*"'


def matches_pattern(pattern: str, file: TraceFile) -> bool:
    # Lines are cut short because Python's matcher backtracks.
    return 4 * sum(bool(re.match(pattern, line[:2000])) for line in file.lines) >= len(file.lines)


def open_by_pattern(
    name: str, pattern: str, file: TraceFile, order: list[str] | None = None
) -> Table:
    """Opens a log whose columns are the pattern's groups, in their own order or in `order`."""
    names = order or list(re.compile(pattern).groupindex)

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        groups = {at: names[at] for at in wanted}
        # Each group that captures slows the matcher.
        lean = re.sub(r"\?P<(\w+)>", lambda m: m[0] if m[1] in groups.values() else "?:", pattern)
        return parsed_ahead(partial(_fields, lean, groups), file.blocks())

    return Table(name, names, batches)


def _fields(pattern: str, groups: dict[int, str], block: TextBlock) -> Batch:
    lines = pc.utf8_trim_whitespace(block.lines())
    fields = pc.extract_regex(lines, pattern)
    matched = fields.is_valid().to_numpy(zero_copy_only=False)
    blank = pc.binary_length(lines).to_numpy() == 0
    fields = fields.filter(matched)
    columns = {at: fields.field(name) for at, name in groups.items()}
    return Batch(columns, block.line_numbers[matched], block.line_numbers[~matched & ~blank])
