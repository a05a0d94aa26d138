"""Logs in which lines that start with # declare the fields below them, and may change them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.errors import InputError
from simulator.traces.files.streams import TextBlock, parsed_ahead
from simulator.traces.formats.trace_file import TraceFile
from simulator.traces.table import Batch

_QUOTED_OR_BARE = r'"(?:[^"]|"")*"|\S+'
_BOM = "\ufeff"  # left inside a file that was joined from several


@dataclass(frozen=True)
class LogSection:
    """What the directives so far say about the rows below them."""

    fields: tuple[str, ...] = ()
    separator: str | None = None
    """If this is None, tabs separate the cells if the rows have them, and otherwise spaces."""
    unset: tuple[str, ...] = ()
    """The marks that stand for a missing value, besides a dash."""
    date: str = ""


Directive = Callable[[LogSection, str], LogSection]
"""Takes a section and a line that starts with #, and returns the section after that line."""


def sections(file: TraceFile, directive: Directive) -> Iterator[tuple[LogSection, TextBlock]]:
    """Yields runs of lines that are read alike. Directives that change nothing stay in them."""
    section = LogSection()
    for block in file.blocks():
        data, start, line = block.data, 0, block.first_line
        for at in _directive_starts(data):
            text = data[at : data.index(b"\n", at)].decode().lstrip(_BOM)
            if (following := directive(section, text)) != section:
                count = data.count(b"\n", start, at)
                if count:
                    yield section, TextBlock(data[start:at], count, line)
                section, start, line = following, at, line + count
        yield section, TextBlock(data[start:], block.first_line + block.count - line, line)


def _directive_starts(data: bytes) -> Iterator[int]:
    at = data.find(b"#")
    while at >= 0:
        start = data.rfind(b"\n", 0, at) + 1
        if data[start:at] in (b"", _BOM.encode()):
            yield start
        at = data.find(b"#", data.index(b"\n", at))


def declared_fields(file: TraceFile, directive: Directive) -> list[tuple[str, ...]]:
    """Each list of fields in the whole file, once. A late one may add columns."""
    found = dict.fromkeys(section.fields for section, _ in sections(file, directive))
    if not (declared := [fields for fields in found if fields]):
        raise InputError("no #Fields line names its columns. Add it, or check workload.format.")
    return declared


def read_sections(
    file: TraceFile, directive: Directive, wanted: dict[int, str], absent: dict[str, str]
) -> Iterator[tuple[LogSection, Batch]]:
    """`absent` has the values to assume where a section lacks a field."""
    return parsed_ahead(partial(_parse, wanted, absent), sections(file, directive))


def _parse(
    wanted: dict[int, str], absent: dict[str, str], run: tuple[LogSection, TextBlock]
) -> tuple[LogSection, Batch]:
    section, block = run
    lines = pc.utf8_trim(block.lines(), f" \n{_BOM}")
    empty = pc.binary_length(pc.ascii_ltrim_whitespace(lines)).to_numpy() == 0
    is_row = ~empty & ~pc.starts_with(lines, "#").to_numpy(zero_copy_only=False)
    lines, numbers = lines.filter(is_row), block.line_numbers[is_row]
    fields = [field.lower() for field in section.fields]
    names = [name for name in wanted.values() if name.lower() in fields]
    places = {name: fields.index(name.lower()) for name in names}
    cells, whole = _cells(lines, section, sorted(set(places.values())))
    columns = {}
    for at, name in wanted.items():
        if name in places:
            column = cells[places[name]]
            for mark in section.unset:
                column = pc.if_else(pc.equal(column, mark), "-", column)
            columns[at] = column
        else:
            columns[at] = pa.repeat(absent.get(name, ""), int(whole.sum()))
    return section, Batch(columns, numbers[whole], numbers[~whole])


def _cells(
    lines: pa.Array, section: LogSection, places: list[int]
) -> tuple[dict[int, pa.Array], np.ndarray]:
    """The columns of the rows that have a cell for each field, and which rows those are."""
    width, separator = len(section.fields), section.separator
    if separator is None and 2 * pc.match_substring(lines[:50], "\t").true_count > len(lines[:50]):
        separator = "\t"
    rows = pc.split_pattern(lines, separator) if separator else pc.ascii_split_whitespace(lines)
    starts = rows.offsets.to_numpy()
    counts = np.diff(starts)
    whole = counts == width
    if separator:
        ends_in_one = pc.ends_with(lines, separator).to_numpy(zero_copy_only=False)
        whole |= ends_in_one & (counts == width + 1)
    whole &= width > 0
    cells = {at: rows.values.take(pa.array(starts[:-1] + at, mask=~whole)) for at in places}
    if section.separator is None:
        if not separator and width and (counts > width).any():
            cells, whole = _with_quoted_rows(lines, width, cells, whole)
        cells = {at: _unquoted(column) for at, column in cells.items()}
    return {at: column.filter(whole) for at, column in cells.items()}, whole


def _with_quoted_rows(
    lines: pa.Array, width: int, cells: dict[int, pa.Array], whole: np.ndarray
) -> tuple[dict[int, pa.Array], np.ndarray]:
    """Reads rows with too many cells again, since a space inside quotes separates nothing."""
    groups = (f"(?{f'P<f{at}>' if at in cells else ':'}{_QUOTED_OR_BARE})" for at in range(width))
    found = pc.extract_regex(pc.if_else(whole, None, lines), "^" + r"\s+".join(groups) + "$")
    cells = {at: pc.coalesce(c, pc.struct_field(found, f"f{at}")) for at, c in cells.items()}
    return cells, whole | found.is_valid().to_numpy(zero_copy_only=False)


def _unquoted(column: pa.Array) -> pa.Array:
    if not (quoted := pc.starts_with(column, '"')).true_count:
        return column
    inner = pc.replace_substring(pc.replace_substring_regex(column, r'^"(.*)"$', r"\1"), '""', '"')
    return pc.if_else(quoted, inner, column)


def all_names(declared: list[tuple[str, ...]]) -> list[str]:
    """The fields of all sections, each as first spelt."""
    names: dict[str, str] = {}
    for fields in declared:
        for field in fields:
            names.setdefault(field.lower(), field)
    return list(names.values())
