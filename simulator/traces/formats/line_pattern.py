"""Logs whose lines follow one pattern, with a named group for each column.

Patterns are written so that Python and Arrow's RE2 read them alike.
"""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.traces.files.streams import TextBlock, parsed_ahead
from simulator.traces.formats.line_template import Step, cut_lines, in_line_order
from simulator.traces.formats.trace_file import TraceFile
from simulator.traces.table import Batch, Table

REQUEST_LINE = r'" *(?:(?P<method>[A-Za-z]+) +(?P<url>.*?)(?: +HTTP/[0-9.]+)?|.*?)\s*"'

Template = list[tuple[str, Step]]
"""A faster way to read the usual lines. Each step has the name of the group that it is part of."""


def matches_pattern(pattern: str, file: TraceFile) -> bool:
    # Lines are cut short because Python's matcher backtracks.
    return 4 * sum(bool(re.match(pattern, line[:2000])) for line in file.lines) >= len(file.lines)


def open_by_pattern(
    name: str,
    pattern: str,
    file: TraceFile,
    order: list[str] | None = None,
    template: Template | None = None,
) -> Table:
    """Opens a log whose columns are the pattern's groups, in their own order or in `order`."""
    names = order or list(re.compile(pattern).groupindex)

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        groups = {at: names[at] for at in wanted}
        # Each group that captures slows the matcher.
        lean = re.sub(r"\?P<(\w+)>", lambda m: m[0] if m[1] in groups.values() else "?:", pattern)
        return parsed_ahead(partial(_fields, lean, groups, template), file.blocks())

    return Table(name, names, batches)


def _fields(
    pattern: str, groups: dict[int, str], template: Template | None, block: TextBlock
) -> Batch:
    lines, numbers = block.lines(), block.line_numbers
    if template is None:
        return _captured(pattern, groups, lines, numbers)
    cut = cut_lines(lines, [step for _, step in template])
    columns = {}
    for at, group in groups.items():
        steps = [step for step, (name, _) in enumerate(template) if name == group]
        columns[at] = cut.field(steps[0], steps[-1])
    if cut.fits.all():
        return Batch(columns, numbers)
    rest = _captured(pattern, groups, lines.filter(~cut.fits), numbers[~cut.fits])
    is_row = cut.fits.copy()
    is_row[rest.lines - block.first_line] = True
    columns = {at: in_line_order(cut.fits[is_row], columns[at], rest.columns[at]) for at in groups}
    return Batch(columns, numbers[is_row], rest.broken)


def _captured(pattern: str, groups: dict[int, str], lines: pa.Array, numbers: np.ndarray) -> Batch:
    lines = pc.utf8_trim_whitespace(lines)
    fields = pc.extract_regex(lines, pattern)
    matched = fields.is_valid().to_numpy(zero_copy_only=False)
    blank = pc.binary_length(lines).to_numpy() == 0
    fields = fields.filter(matched)
    columns = {at: fields.field(name) for at, name in groups.items()}
    return Batch(columns, numbers[matched], numbers[~matched & ~blank])
