"""Checking that the columns hold what they were taken for.

A doubtful guess is refused, and other doubts become warnings. What the scenario states is never
refused here.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from simulator.support.errors import InputError
from simulator.support.notes import Note, warning
from simulator.traces.options import Source
from simulator.traces.rows.reader import FileRows
from simulator.traces.rows.role_columns import first_rows
from simulator.traces.rows.sampling import UNSAMPLED_ROWS
from simulator.traces.table import Columns, bare_name
from simulator.traces.values.numbers import as_text
from simulator.traces.values.time_units import named_unit
from simulator.traces.values.times import TimeParser

_ENOUGH = 10  # fewer rows show no pattern
_YEAR = 365.2425 * 86_400
_DATE = re.compile(
    r"\[?((19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.](19|20)\d\d)(\D.*)?"
    r"|(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d"
)
_SINCE_1970 = re.compile(r"(1\d|[89])\d{8}(\.\d+|\d{3}|\d{6}|\d{9})?")
_READ = re.compile(r"r|(rest\.)?(read|gets?)([._].*)?", re.IGNORECASE)
_WRITE = re.compile(r"w|(rest\.)?(write|set|put|post|delete|update)([._].*)?", re.IGNORECASE)
_OPERATION_NAMES = ("op", "optype", "opcode", "operation", "operationtype", "rw", "iotype")
_COUNT_NAMES = ("count", "requests", "requestcount", "numrequests", "hits", "views", "plays")


@dataclass(frozen=True)
class _Doubt:
    cause: str
    keys: str = ""
    """The keys that would settle the doubt. If empty, the user is asked to check the columns."""
    refuse: bool = False


def check_plausibility(
    rows: FileRows, source: Source, clock: TimeParser, timed: bool
) -> list[Note]:
    """Warnings about one file. `timed` is false if the scenario has no use for times."""
    if "content" not in rows.columns:
        return []
    columns = {role: column[:UNSAMPLED_ROWS] for role, column in rows.columns.items()}
    doubts = [
        *_about_contents(rows),
        *_about_sizes(rows, columns, source),
        *_about_times(rows, columns, source, clock, timed),
        *_about_unused(rows, columns, source, timed),
    ]
    for doubt in doubts:
        if doubt.refuse:
            raise InputError(_refusal(rows, doubt))
    remedy = (
        f'Confirm it with workload.format = "{rows.table.format}", or set [workload.columns].'
        if rows.table.guessed
        else "Check [workload.columns]."
    )
    guess = "the columns are a guess, and " * rows.table.guessed
    return [
        warning(f"{doubt.cause}. Consider workload.{doubt.keys}.")
        if doubt.keys
        else warning(f"{guess}{doubt.cause}. {remedy}")
        for doubt in doubts
    ]


def _refusal(rows: FileRows, doubt: _Doubt) -> str:
    if doubt.keys:
        remedy = f"Put this under [workload], corrected if need be:\n  {doubt.keys}"
    else:
        keys = "".join(f"\n  {role} = {at[0] + 1}" for role, at in rows.roles.items())
        remedy = (
            f'If that is right, set workload.format = "{rows.table.format}". If not, paste this '
            f"and correct the positions ([] turns a role off):\n  [workload.columns]{keys}"
        )
    shown = first_rows(rows.table, rows.roles)
    return f"{rows.name}: read as {rows.table.format}, {doubt.cause}.\n{shown}{remedy}"


def _about_contents(rows: FileRows) -> Iterator[_Doubt]:
    content = rows.columns["content"]
    if len(content) >= _ENOUGH and content[0] == content[-1] and content.min() == content.max():
        yield _Doubt("every request is for the same content", refuse=rows.table.guessed)


def _about_sizes(rows: FileRows, columns: Columns, source: Source) -> Iterator[_Doubt]:
    if "size" not in columns or "size" in source.columns:
        return
    size, guessed = columns["size"], rows.table.guessed
    enough = len(size) >= _ENOUGH
    largest = size.max() if size.max() > 5 else rows.columns["size"].max()
    if largest == 0:
        yield _Doubt("every size is 0", refuse=guessed and enough)
    elif not guessed:
        return
    elif largest < 6:
        # Traces for caches that count contents have size 1 throughout.
        yield _Doubt("every size is under 6, like a rating", refuse=enough and largest > 1)
    elif _are_dates(size) and not _are_dates(columns.get("time")):
        yield _Doubt("the sizes look like times since 1970", refuse=enough)
    elif rows.table.format == "webcachesim":
        order = np.argsort(columns["content"], kind="stable")
        again = np.diff(columns["content"][order]) == 0
        same_size = np.count_nonzero(np.diff(size[order])[again] == 0)
        if not again.any():
            yield _Doubt("no content comes twice to show that column 3 is its size")
        elif same_size < 0.8 * np.count_nonzero(again):
            yield _Doubt("a content's size (column 3) often differs between its requests")


def _are_dates(seconds: np.ndarray | None) -> bool:
    """Whether nearly all values, taken as seconds since 1970, lie between 1990 and 2040."""
    if seconds is None:
        return False
    return bool(np.mean((seconds > 20 * _YEAR) & (seconds < 70 * _YEAR)) > 0.95)


def _about_times(
    rows: FileRows, columns: Columns, source: Source, clock: TimeParser, timed: bool
) -> Iterator[_Doubt]:
    if "time" not in columns or "slot" in columns or not clock.describe().startswith("numbers"):
        return
    time, name = columns["time"], rows.table.names[rows.roles["time"][-1]]
    steps = np.diff(time)
    # A file may run from the newest to the oldest.
    against = min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0))
    shuffled = len(time) >= _ENOUGH and against > 0.3 * np.count_nonzero(steps)
    if shuffled and "time" not in source.columns and not _are_dates(time):
        yield _Doubt(f"the times in '{name}' are mostly out of order", refuse=rows.table.guessed)

    stated = source.time_unit or rows.table.time_unit or named_unit(name)
    if stated or not timed or clock.unit not in ("s", "ms", "us", "ns"):
        return
    year = int(1970 + np.median(time) / _YEAR)
    if year >= 2040 or (year < 1990 and clock.unit != "s"):
        finer = {"s": "ms", "ms": "us"}.get(clock.unit, "ns")
        yield _Doubt(
            f"the times lie in the year {year} if they count {clock.unit} since 1970, "
            "so their unit may be another",
            f'time_unit = "{finer}"',
            refuse=year >= 2100,
        )


def _about_unused(
    rows: FileRows, columns: Columns, source: Source, timed: bool
) -> Iterator[_Doubt]:
    table = rows.table
    wants_times = timed and "time" not in source.columns and "slot" not in columns
    lacks_dates = wants_times and not _are_dates(columns.get("time"))
    selected = rows.selection.requests or rows.selection.changes or rows.selection.stated
    for at, cells in _unused_cells(rows, lacks_dates and "time" not in columns).items():
        name, values = table.names[at], set(cells)
        if lacks_dates and (dates := _dates_in(cells)):
            arrivals = dates == "in order" and "time" not in columns and not source.columns
            yield _Doubt(
                f"'{name}' is full of dates, but is not used as the time",
                "" if table.guessed else f"columns.time = {at + 1} # or [] for no times",
                refuse=len(cells) >= _ENOUGH and (table.guessed or arrivals),
            )
        reads = sorted(filter(_READ.fullmatch, values))
        writes = sorted(filter(_WRITE.fullmatch, values))
        operations = reads and writes and len(values) <= 12
        if not selected and (
            operations or (bare_name(name) in _OPERATION_NAMES and len(values) > 1)
        ):
            yield _Doubt(
                f"rows of any '{name}' ({', '.join(sorted(values)[:6])}) count as requests, "
                "though some may be writes or deletes",
                f"filter.{at + 1} = {json.dumps(reads or ['VALUE'])}",
            )
        counts = all(map(str.isdecimal, values)) and values - {"0", "1"}
        if (
            counts
            and bare_name(name) in _COUNT_NAMES
            and "count" not in {*source.columns, *rows.roles}
        ):
            yield _Doubt(
                f"each row counts as one request, whatever its '{name}'",
                f"columns.count = {at + 1}",
            )


def _dates_in(cells: list[str]) -> str | None:
    """None unless the cells are dates. Otherwise it says whether they are "in order"."""
    if len(set(cells)) < 2:
        return None
    in_order = cells in (sorted(cells), sorted(cells, reverse=True))
    if sum(bool(_DATE.fullmatch(cell)) for cell in cells) >= 0.9 * len(cells):
        return "in order" if in_order else "in any order"
    # Ids can be as large as seconds since 1970, but do not come in order.
    counted = in_order and len(cells) >= _ENOUGH and all(map(_SINCE_1970.fullmatch, cells))
    return "in order" if counted else None


def _unused_cells(rows: FileRows, worth_reading: bool) -> dict[int, list[str]]:
    """The first cells of each column that has no role."""
    table, unused = rows.table, rows.unused()
    if table.head or not (unused and worth_reading):
        return {at: [row[at] for row in table.head if at < len(row) and row[at]] for at in unused}
    cells = {}
    for batch in table.batches(unused, set()):
        for at, column in batch.columns.items():
            with suppress(pa.ArrowException):  # a column of lists, say, has no text
                cells[at] = [cell for cell in as_text(column[:200]).to_pylist() if cell]
        break
    return cells
