"""Working out, from its first lines, how a delimited file is laid out."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import chain

from simulator.support.errors import InputError
from simulator.traces.options import Source
from simulator.traces.table import bare_name, usual_roles

ONE_COLUMN = "\x1f"
_SEPARATORS = ["\t", "::", ";", ",", "|", " "]
_HEADER_WITHIN = 50
VALUE = re.compile(r"[-+\[]?\d[\d.,:/T Z+-]*|\[?\d+/\w{3}/\d{4}:.*")
_COMMENT_MARK = re.compile(
    r"^\s*(#+|//|%(?= )) *((fields|columns|format|header) *: *)?", re.IGNORECASE
)
_BRACKETS = re.compile(r"\[[^\[\]]*\]|\([^()]*\)")
_UNEVEN = (
    "its lines have differing numbers of columns. Set [workload.columns], and a "
    "[workload.filter] for the rows that matter"
)

Sample = list[tuple[int, str]]


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]
    first_line: int
    skipped: int = 0
    """How many lines of title or comment stand above the table."""
    headed: bool = False
    rows: list[list[str]] = field(default_factory=list)
    """The cells of the first rows."""
    uneven: bool = False
    """Whether rows of any length are passed on, so that the user's filter can judge them."""
    required: int | None = None
    """If set, a row may leave out any cells after this many."""
    wide: int | None = None
    """The position of a column whose cells may hold the separator, without quotes."""


def split_line(line: str, separator: str) -> list[str]:
    """Raises csv.Error for a quote that is not closed."""
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    if separator == " ":
        line = line.replace("\t", " ").strip()
    elif len(separator) > 1:
        line = line.replace(separator, ONE_COLUMN)
    delimiter = separator if len(separator) == 1 else ONE_COLUMN
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        if "expected after" not in str(error):
            raise
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in split_line(line, separator)]
    except csv.Error:
        return [line]


def _has_value(cells: list[str]) -> bool:
    return any(VALUE.fullmatch(cell) for cell in cells)


def find_layout(sample: Sample, source: Source) -> Layout:
    """`sample` holds the first lines that are not blank, with their numbers."""
    start = sample[0][1].lstrip()
    if source.format is None and (start.startswith(('{"', "[{", "<")) or start in ("{", "[")):
        raise InputError(
            "this looks like JSON or HTML, not a trace. Convert it to CSV, or to one JSON object "
            "per line."
        )
    separators = [source.separator] if source.separator else [*_SEPARATORS, ONE_COLUMN]
    if source.format in ("ids", "lirs"):
        separators = [ONE_COLUMN]
    layout = _by_header(sample, separators, source) if source.header is not False else None
    layout = layout or _by_rows(sample, separators, source)
    body = [line for number, line in sample if number >= layout.first_line and line[0] != "#"]
    rows = [_cells(line, layout.separator) for line in body]
    return replace(layout, rows=rows, uneven=bool(source.filter or source.changes))


def _by_rows(sample: Sample, separators: list[str], source: Source) -> Layout:
    body = [entry for entry in sample if not entry[1].startswith("#")] or sample
    # With a filter and columns, the user has said where to look in rows of any length.
    any_length = bool((source.filter or source.changes) and "content" in source.columns)
    separator, width = _separator_of_rows(body, separators, any_length)
    every = [(number, _cells(line, separator)) for number, line in body]
    rows = [(number, cells) for number, cells in every if len(cells) == width and any(cells)]
    if not rows and any(len(cells) > 1 for _, cells in every):
        raise InputError(f"{_UNEVEN}.")
    if not rows:
        return Layout(separator, ["content"], sample[-1][0] + 1, headed=True)
    named = [i for i, (_, cells) in enumerate(rows[:3]) if all(cells) and not _has_value(cells)]
    unknown_header = width > 1 and named and any(_has_value(cells) for _, cells in rows)
    if source.header or (source.header is None and unknown_header):
        number, names = rows[named[0] if named else 0]
        return Layout(separator, names, number + 1, _lines_before(sample, number), headed=True)
    while width > 1 and not any(cells[width - 1] for _, cells in rows):
        width -= 1  # a separator at the end of each line
    first = rows[0][0]
    if any_length:
        first = min([first, *(n for n, cells in every if len(cells) > 1 and _has_value(cells))])
        chosen = [*chain(*source.columns.values()), *source.filter, *source.changes]
        # The longer rows may begin only after the sample.
        width = max([width, *(int(c) for c in chosen if re.fullmatch(r"\d\d?", str(c)))])
    names = [f"column {position}" for position in range(1, width + 1)]
    return Layout(separator, names, first, _lines_before(sample, first))


def _separator_of_rows(body: Sample, separators: list[str], any_length: bool) -> tuple[str, int]:
    """The separator and the number of columns. Uneven rows must not pass for a list of ids."""
    separator, width = _by_consistency(body, separators)
    if width == 1 and any_length:
        separator = max(separators, key=lambda s: sum(len(_cells(x, s)) > 1 for _, x in body))
        width = len(_cells(body[0][1], separator))
    ragged = 2 * sum(bool(re.search(r"\S[\t;,|]", line)) for _, line in body) > len(body)
    spaced = 2 * sum(bool(re.match(r"\s*\d[\d.]* +\S+ +\S", line)) for _, line in body) > len(body)
    if width == 1 and (ragged or spaced) and len(separators) > 1:
        raise InputError(f'{_UNEVEN}, or workload.format = "ids" if each line is one id.')
    return separator, width


def _header_cells(line: str, separator: str, below: list[list[str]]) -> list[str]:
    """Splits a header, which may be written as a comment or have separators inside brackets."""
    names = _cells(line, separator)
    widths = {len(cells) for cells in below}
    if names[:1] == ["#"] and widths == {len(names)}:
        return names  # the rows are numbered
    if _COMMENT_MARK.match(line):
        line = _COMMENT_MARK.sub("", line).removeprefix(separator)
        names = _cells(line, separator)
    if len(names) not in widths:
        masked = _BRACKETS.sub(lambda found: found[0].replace(separator, "\x1e"), line)
        if separator == " ":
            masked = re.sub(r"(?<=\w) (?=[\[(])", "\x00", masked).replace("\x1e", "\x00")
        names = [re.sub("[\x00\x1e]", separator, name) for name in _cells(masked, separator)]
    return names


def _lines_before(sample: Sample, line: int) -> int:
    return sum(number < line for number, _ in sample)


def _by_header(sample: Sample, separators: list[str], source: Source) -> Layout | None:
    """Looks for the header: the line and separator that give the most names that are known."""
    mapped = {
        bare_name(c) for columns in source.columns.values() for c in columns if isinstance(c, str)
    }
    best, best_score = None, (0.0, 0.0)
    for separator in separators:
        rows = [_cells(line, separator) for _, line in sample]
        for at, (_, line) in enumerate(sample[:_HEADER_WITHIN]):
            names = _header_cells(line, separator, rows[at + 1 : at + 21])
            below = rows[at + 1 : at + 21] or [names]
            fit = sum(min(len(names), 2) <= len(cells) <= len(names) + 1 for cells in below)
            roles = usual_roles(names)
            known = len(roles) + len(mapped & set(map(bare_name, names)))
            if separator == ONE_COLUMN:
                # In a list of ids, only a title may stand above the header.
                known *= all(re.search(r"^#|\s", line) for _, line in sample[:at])
            elif len(names) < 2:
                continue
            # Two known names make a header even above broken rows, unless it could be a title.
            certain = 2 * fit >= len(below) or (known > 1 and separator != " ")
            usable = known and certain and not _has_value(names)
            if usable and (known, fit / len(below)) > best_score:
                best_score = (known, fit / len(below))
                best = Layout(separator, names, sample[at][0] + 1, at, headed=True)
            if _has_value(names) and sum(len(cells) == len(names) for cells in below) == len(below):
                break  # the data have begun
    return best


def _by_consistency(sample: Sample, separators: list[str]) -> tuple[str, int]:
    """The separator that cuts most lines into the same, largest number of cells."""
    best, best_width = separators[-1], 1
    for separator in separators:
        widths = Counter(len(_cells(line, separator)) for _, line in sample)
        width, lines = max(widths.items(), key=lambda item: item[::-1])
        # Spaces also occur inside cells, so they separate only if nothing else does.
        allowed = separator != " " or best_width == 1
        if allowed and 2 * lines >= len(sample) and width > best_width:
            best, best_width = separator, width
    return best, best_width
