"""Logs whose lines follow one pattern, with a named group for each column.

Patterns are written so that Python and Arrow's RE2 read them alike.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.traces.files.streams import TextBlock, parsed_ahead
from simulator.traces.formats.trace_file import TraceFile
from simulator.traces.table import Batch, Table

REQUEST_LINE = r'" *(?:(?P<method>[A-Za-z]+) +(?P<url>.*?)(?: +HTTP/[0-9.]+)?|.*?)\s*"'

Shortcut = Callable[[TextBlock, list[str]], tuple[np.ndarray, list[pa.Array]]]
"""Marks the lines that it can read faster than the pattern does, and returns their fields."""


def matches_pattern(pattern: str, file: TraceFile) -> bool:
    # Lines are cut short because Python's matcher backtracks.
    return 4 * sum(bool(re.match(pattern, line[:2000])) for line in file.lines) >= len(file.lines)


def open_by_pattern(
    name: str,
    pattern: str,
    file: TraceFile,
    order: list[str] | None = None,
    shortcut: Shortcut | None = None,
) -> Table:
    """Opens a log whose columns are the pattern's groups, in their own order or in `order`."""
    names = order or list(re.compile(pattern).groupindex)

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        groups = {at: names[at] for at in wanted}
        # Each group that captures slows the matcher.
        lean = re.sub(r"\?P<(\w+)>", lambda m: m[0] if m[1] in groups.values() else "?:", pattern)
        return parsed_ahead(partial(_fields, lean, groups, shortcut), file.blocks())

    return Table(name, names, batches)


def _fields(
    pattern: str, groups: dict[int, str], shortcut: Shortcut | None, block: TextBlock
) -> Batch:
    if shortcut is None:
        return _captured(pattern, groups, block.lines(), block.line_numbers)
    done, columns = shortcut(block, list(groups.values()))
    first = Batch(dict(zip(groups, columns, strict=True)), block.line_numbers[done])
    if done.all():
        return first
    rest = _captured(pattern, groups, block.lines().filter(~done), block.line_numbers[~done])
    order = np.argsort(lines := np.append(first.lines, rest.lines), kind="stable")
    both = {at: pa.concat_arrays([first.columns[at], rest.columns[at]]) for at in groups}
    return Batch({at: cells.take(order) for at, cells in both.items()}, lines[order], rest.broken)


def _captured(pattern: str, groups: dict[int, str], lines: pa.Array, numbers: np.ndarray) -> Batch:
    lines = pc.utf8_trim_whitespace(lines)
    fields = pc.extract_regex(lines, pattern)
    matched = fields.is_valid().to_numpy(zero_copy_only=False)
    blank = pc.binary_length(lines).to_numpy() == 0
    fields = fields.filter(matched)
    columns = {at: fields.field(name) for at, name in groups.items()}
    return Batch(columns, numbers[matched], numbers[~matched & ~blank])
