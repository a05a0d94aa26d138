"""Delimited text: CSV, TSV and the published formats that are tables without a header."""

import csv
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from simulator.support import limits
from simulator.support.notes import Note
from simulator.traces.files.streams import TextBlock, parsed_ahead
from simulator.traces.formats.layout import ONE_COLUMN, Layout, split_line
from simulator.traces.table import Batch, Table
from simulator.traces.values.arrays import as_numpy
from simulator.traces.values.ids import plain_integers

_MOST_LINES_IN_A_CELL = 20


def open_delimited(
    layout: Layout, blocks: Callable[[], Iterator[TextBlock]], name: str = "csv"
) -> Table:
    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))

        def parse(block: TextBlock) -> Batch:
            return (
                _regular(block, layout, wanted, numeric)
                or _regular(block, layout, wanted, set())
                or _irregular(block, layout, wanted)
            )

        body = (block.from_line(layout.first_line) for block in blocks())
        return parsed_ahead(parse, (block for block in body if block.data))

    notes = [Note(f"lines skipped above the table: {layout.skipped}")] if layout.skipped else []
    return Table(name, layout.names, batches, notes=notes, head=layout.rows)


def _regular(
    block: TextBlock, layout: Layout, wanted: list[int], numeric: set[int]
) -> Batch | None:
    """Arrow's fast parser, for blocks in which every line is one row of the same width."""
    data, separator = block.data, layout.separator
    line = data[: data.index(b"\n")].decode()
    if len(separator.encode()) > 1:
        data, separator = data.replace(separator.encode(), ONE_COLUMN.encode()), ONE_COLUMN
    try:
        first = split_line(line, layout.separator)
        padded = separator == " " and (line.count(" ") >= len(first) or b"\t" in data)
        if padded or not max(wanted) < len(first) <= len(layout.names):
            return None
        types = {
            f"f{at}": pa.int64() if at in numeric and first[at].isdecimal() else pa.string()
            for at in wanted
        }
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(
                column_names=[f"f{at}" for at in range(len(first))],
                block_size=len(data),
                use_threads=False,
            ),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(
                include_columns=list(types), column_types=types, null_values=[], check_utf8=False
            ),
        )
    except (pa.ArrowException, csv.Error):
        return None
    if len(table) != block.count:
        return None
    columns = {}
    for at, chunks in zip(wanted, table.columns, strict=True):
        column = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
        columns[at] = column
        if pa.types.is_string(column.type):
            # To Arrow, a quote after a space is part of the cell.
            if b'"' in data and pc.any(pc.starts_with(column, " ")).as_py():
                return None
            columns[at] = plain_integers(column) or column
    return Batch(columns, block.line_numbers)


def _irregular(block: TextBlock, layout: Layout, wanted: list[int]) -> Batch:
    """Rows may be short or blank. One with extra cells is broken: its columns may have shifted.

    In an uneven layout such rows are handed on, marked, for the filter to judge.
    """
    numbers, lines = block.line_numbers, pc.utf8_rtrim(block.lines(), "\n")
    if b'"' in block.data and layout.wide is None:
        rows, numbers, unreadable = _quoted_rows(lines.to_pylist(), numbers, layout)
    elif layout.separator == " ":
        rows, unreadable = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines)), []
    else:
        rows, unreadable = pc.split_pattern(lines, layout.separator), []
    rejoined = 0
    if layout.wide is not None:
        rows, rejoined = _rejoined(rows, layout.wide, layout)
    cells, starts = rows.values, rows.offsets.to_numpy()
    filled = np.append(0, np.cumsum(as_numpy(pc.binary_length(pc.utf8_trim_whitespace(cells))) > 0))
    blank = filled[starts[1:]] == filled[starts[:-1]]
    extra = filled[starts[1:]] > filled[np.minimum(starts[:-1] + len(layout.names), starts[1:])]
    lengths = np.diff(starts)
    short = lengths < (layout.required or max(wanted) + 1)
    good = ~blank if layout.uneven else ~blank & ~extra & ~short
    broken = np.append(numbers[~good & ~blank], np.array(unreadable, np.int64))
    starts, lengths = starts[:-1][good], lengths[good]
    columns = {
        at: cells.take(pa.array(starts + at, mask=lengths <= at)).fill_null("") for at in wanted
    }
    if not layout.uneven:
        return Batch(columns, numbers[good], broken, rejoined=rejoined)
    return Batch(columns, numbers[good], broken, short[good], extra[good] & layout.headed, rejoined)


def _rejoined(rows: pa.Array, wide: int, layout: Layout) -> tuple[pa.Array, int]:
    """Gives a row's extra cells back to the wide column, and counts the rows that had any."""
    extra = as_numpy(pc.list_value_length(rows)) - len(layout.names)
    starts = rows.offsets.to_numpy()
    begins = np.ones(starts[-1] + 1, bool)
    for step in range(1, extra.max() + 1):
        begins[starts[:-1][extra >= step] + wide + step] = False
    pieces = pa.ListArray.from_arrays(np.flatnonzero(begins).astype(np.int32), rows.values)
    offsets = (np.cumsum(begins) - 1)[starts].astype(np.int32)
    cells = pc.binary_join(pieces, layout.separator)
    return pa.ListArray.from_arrays(offsets, cells), int(np.count_nonzero(extra > 0))


def _quoted_rows(
    lines: list[str], numbers: np.ndarray, layout: Layout
) -> tuple[pa.Array, np.ndarray, list[int]]:
    rows, kept, unreadable, at = [], [], [], 0
    while at < len(lines):
        cells, taken = _next_row(lines, at, layout)
        if cells is None:
            unreadable.append(numbers[at])
        else:
            rows.append(cells)
            kept.append(at)
        at += taken
    return pa.array(rows, pa.list_(pa.string())), numbers[kept], unreadable


def _next_row(lines: list[str], at: int, layout: Layout) -> tuple[list[str] | None, int]:
    """A quoted cell may span lines, but a stray quote must not swallow the rows after it."""
    width = len(layout.names)
    for taken in range(1, min(_MOST_LINES_IN_A_CELL, len(lines) - at) + 1):
        line = lines[at + taken - 1]
        if taken > 1 and '"' not in line and len(split_line(line, layout.separator)) == width:
            break
        try:
            cells = split_line("\n".join(lines[at : at + taken]), layout.separator)
        except csv.Error:
            continue
        if taken == 1 or (len(cells) == width and line.count('"') % 2):
            return cells, taken
        break
    # Only spreadsheets quote; in a log split by tabs or spaces a quote is just a character.
    if layout.separator in ("\t", ONE_COLUMN, " "):
        return lines[at].split(None if layout.separator == " " else layout.separator), 1
    return None, 1
