"""Parsing the cells of each role, and finding the rows that are broken or impossible."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.model.network import PARENT
from simulator.support import limits
from simulator.support.errors import shorten
from simulator.support.files import from_cell
from simulator.support.units import parse_size
from simulator.traces.export import CELL_COLUMNS, is_native
from simulator.traces.options import Source
from simulator.traces.roles import NAME_ROLES, ROLES, SIZE_ROLES, WEB_ROLES
from simulator.traces.rows.file_rows import FileRows
from simulator.traces.rows.replies import ReplyParser
from simulator.traces.table import SIZE_UNIT, Batch, Columns, Table, bare_name
from simulator.traces.values.arrays import as_numpy
from simulator.traces.values.distinct import UNSET
from simulator.traces.values.ids import NameIndex, compact_ids
from simulator.traces.values.numbers import BadValue, NumberParser, as_text, matches
from simulator.traces.values.times import TimeParser

_NO_CONTENT = "no content"


class CellParser:
    def __init__(self, source: Source) -> None:
        self.times = TimeParser(source)
        self.names = {role: NameIndex() for role in NAME_ROLES}
        self.replies = ReplyParser(source.decimal)
        self._numbers = NumberParser(source.decimal)

    def parse(
        self, batch: Batch, changed: np.ndarray, rows: FileRows
    ) -> tuple[pa.Array, Columns, np.ndarray]:
        """The ids, the values of the other roles, and a mask of the rows that could be read."""
        cells = {role: [batch.columns[at] for at in place] for role, place in rows.roles.items()}
        ids = _ids(cells.pop("content"), rows.table)
        values = {
            role: self._values(role, columns, rows)
            for role, columns in cells.items()
            if _kind(role, rows) != "web"
        }
        faults = {_NO_CONTENT: as_numpy(ids.is_null())} if ids.null_count else {}
        for role, numbers in values.items():
            if not (usable := _usable(role, numbers, rows)).all():
                value = as_text(cells[role][-1][int(usable.argmin()) :][:1])[0].as_py()
                faults[f"cannot read the {role} {shorten(value, 40)}"] = ~usable
        if (sparse := rows.sparse_size) is not None:
            values["missed"] = self._sizes(batch.columns[sparse]) <= 0
            if (fallback := rows.position(rows.table.fallback_size)) is not None:
                instead = np.fmax(self._sizes(batch.columns[fallback]), 0)
                values["size"] = np.where(values["missed"], instead, values["size"])
        if cells.keys() & WEB_ROLES:
            replies, malformed = self.replies.parse(cells, values, rows)
            values.pop("content_length", None)
            values, faults = values | replies, faults | malformed
        if rows.stamps_ends:
            values["time"] = self._arrivals(values["time"], np.nan_to_num(values["duration"]))
        good = _count_faults(batch, rows, faults)
        _refuse_impossible_values(values, good)
        self._refuse_impossible_cells(values, good & ~changed)
        return ids, values, good

    def _values(self, role: str, columns: list[pa.Array], rows: FileRows) -> np.ndarray:
        headers = [rows.table.names[at] for at in rows.roles[role]]
        match _kind(role, rows):
            case "name":
                if role in CELL_COLUMNS and is_native(rows.table.names):
                    columns = [_unescaped(as_text(column)) for column in columns]
                return self.names[role].add(columns)
            case "size":
                return self._total_size(columns, headers, rows)
            case "whole":
                return self._numbers(columns[0])
            case _:
                return self._times(columns, headers)

    def _times(self, columns: list[pa.Array], headers: list[str]) -> np.ndarray:
        # A `time` beside a `date` may hold a date of its own, and is then read alone.
        if list(map(bare_name, headers)) == ["date", "time"]:
            is_time_of_day = matches(as_text(columns[1][:99]), r"^\d\d?[:.]\d\d\b").any()
            columns = columns if is_time_of_day else columns[1:]
        if len(columns) > 1:
            if pa.types.is_timestamp(columns[0].type):  # pandas keeps a date as its midnight.
                columns = [columns[0].cast(pa.date32(), safe=False), *columns[1:]]
            columns = [pc.binary_join_element_wise(*map(as_text, columns), " ")]
        return self.times(columns[0], headers[-1])

    def _arrivals(self, ends: np.ndarray, durations: np.ndarray) -> np.ndarray:
        """Dates in whole seconds lose whole seconds, or a miss would pass the hits before it."""
        if self.times.describe().startswith("dates") and not np.any(ends % 1 > 0):
            return ends - durations.round()
        return (ends - durations).round(6)

    def _total_size(
        self, columns: list[pa.Array], headers: list[str], rows: FileRows
    ) -> np.ndarray:
        sizes = list(map(_in_bytes, map(self._sizes, columns), headers))
        if (negative := np.any([part < 0 for part in sizes], axis=0)).any():
            rows.count("negative", negative)
            sizes = [np.maximum(part, 0) for part in sizes]
        return sizes[0] if len(sizes) == 1 else np.sum(sizes, axis=0)

    def _sizes(self, column: pa.Array) -> np.ndarray:
        """A missing size is 0, and one that cannot be read is NaN."""
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            sizes = self._numbers(column)
            return sizes if sizes.dtype.kind == "i" else np.where(np.isnan(sizes), 0, sizes)
        with suppress(pa.ArrowException):
            return column.cast(pa.int64()).to_numpy()
        text = as_text(column)
        text = pc.if_else(pc.is_in(text, pa.array(UNSET)), "0", text)
        sizes = self._numbers(text)
        if len(unread := np.flatnonzero(np.isnan(sizes))):
            sizes = sizes.copy()
            for row, value in zip(unread, text.take(unread).to_pylist(), strict=True):
                with suppress(ValueError):  # it may have a unit, as in "1.5 MB"
                    sizes[row] = parse_size(value) if value[-1] in "Bb" else np.nan
        return sizes

    def _refuse_impossible_cells(self, values: Columns, asked: np.ndarray) -> None:
        """Leaving such a request out, or guessing its cell, would change the result unseen."""
        for role in (role for role in ("cell", "reach") if role in values):
            names = list(self.names[role].codes)
            for code in np.flatnonzero(np.bincount(values[role][asked])):
                if role == "cell" and names[code] in ("", "-"):
                    cause = (
                        "the cell is empty, so nothing covers the request. Name its home cell, or "
                        "leave such rows out with [workload.filter]."
                    )
                elif PARENT in names[code].split():
                    cause = f"'{PARENT}' is the name of the cache above the cells. Rename the cell."
                else:
                    continue
                raise BadValue(int(np.argmax(asked & (values[role] == code))), cause)


def _kind(role: str, rows: FileRows) -> str:
    """Beside a slot column, deadlines are slots. Only exported files have the role `due`."""
    if role == "deadline" and "slot" in rows.roles:
        return "whole"
    if role in SIZE_ROLES:
        return "size"
    return "time" if role == "due" else ROLES[role].kind


def _ids(columns: list[pa.Array], table: Table) -> pa.Array:
    ids = compact_ids(columns)
    if pa.types.is_string(ids.type) and is_native(table.names):
        ids = _unescaped(ids)
    if table.consecutive and not pa.types.is_int64(ids.type):
        text = as_text(ids)
        ids = pc.if_else(matches(text, r"^\d{1,18}$"), text, None).cast(pa.int64())
    return ids


def _in_bytes(sizes: np.ndarray, header: str) -> np.ndarray:
    unit = SIZE_UNIT.search(header)
    return np.round(sizes * float(parse_size(f"1 {unit[1]}")), 3) if unit else sizes


def _unescaped(ids: pa.Array) -> pa.Array:
    """Removes the quote with which an export keeps spreadsheets from seeing a formula."""
    if not pc.any(pc.starts_with(ids, "'")).as_py():
        return ids
    return pa.array([text and from_cell(text) for text in ids.to_pylist()], pa.string())


def _usable(role: str, numbers: np.ndarray, rows: FileRows) -> np.ndarray:
    usable = np.isfinite(numbers)
    if _kind(role, rows) == "whole":
        usable &= numbers == np.floor(numbers)
    return usable & (numbers >= 0) if role == "count" else usable


def _count_faults(batch: Batch, rows: FileRows, faults: dict[str, np.ndarray]) -> np.ndarray:
    """Counts each faulty row once, as empty or broken. Returns a mask of the other rows."""
    good = np.ones(len(batch.lines), bool)
    if _NO_CONTENT in faults:
        empty = [as_numpy(pc.equal(as_text(column), "")) for column in batch.columns.values()]
        good = ~np.all(empty, axis=0)
        rows.count("empty", ~good)
    for cause, faulty in faults.items():
        rows.note_broken(batch.lines[faulty & good], cause)
        good &= ~faulty
    return good


def _refuse_impossible_values(values: Columns, good: np.ndarray) -> None:
    """Values that are readable but impossible point to a wrong column, so they stop the read."""

    def refuse(faulty: np.ndarray, message: str) -> None:
        if (faulty & good).any():
            raise BadValue(int((faulty & good).argmax()), message)

    unit = "slot" if "slot" in values else "time"
    if "slot" in values:
        refuse(values["slot"] < 1, "the slot is below 1. Slots count from 1: add 1 to each.")
    if "deadline" in values and unit in values:
        refuse(
            values["deadline"] < values[unit],
            f"the deadline comes before its request. A deadline is the last {unit} for delivery, "
            "not a delay; correct it, or set workload.columns.deadline = [].",
        )
    if "size" in values:
        too_large = values["size"] > limits.VOLUME
        refuse(too_large, "the size is over the limit of 2^62. Use a larger unit.")
