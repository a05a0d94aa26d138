"""What the cells of the web roles say about each reply, whichever format they come from."""

import re
import zlib
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.support import limits
from simulator.support.errors import shorten
from simulator.traces.export import is_native
from simulator.traces.roles import SIZE_ROLES
from simulator.traces.rows.file_rows import FileRows
from simulator.traces.rows.stamps import duration_scale
from simulator.traces.table import Columns
from simulator.traces.values.arrays import as_arrow
from simulator.traces.values.byte_ranges import TO_THE_END, RangeParser, Ranges, range_text
from simulator.traces.values.cache_status import is_uncacheable, logged_hit
from simulator.traces.values.distinct import read_distinct
from simulator.traces.values.lifetimes import read_lifetimes
from simulator.traces.values.numbers import NumberParser, as_text, matches

PARTIAL, NOT_MODIFIED = 206, 304
MOST_HEADER_BYTES = 8192

REPLY_COLUMNS: dict[str, np.generic] = {
    "status": np.int16(0),
    "whole": np.uint32(0),  # The content's whole size, if the row states it.
    "sent": np.uint32(0),
    "unsent": np.False_,  # Whether a `sent` of 0 is meant, and not merely unknown.
    "start": np.int64(0),  # This and the next two are those of `Ranges`.
    "stop": np.int64(0),
    "more": np.int32(0),
    "lifetime": np.float64(np.nan),
    "uncacheable": np.False_,
    "validator": np.int32(0),
    "logged_hit": np.int8(-1),
    "duration": np.float32(np.nan),
}
"""The columns that a trace may gain, each with the value that says nothing."""

_BODY_ONLY = re.compile(r"body|content|length|^size$", re.IGNORECASE)

Faults = dict[str, np.ndarray]
"""The rows that are broken, by cause."""


class ReplyParser:
    def __init__(self, decimal: str | None) -> None:
        self._numbers = NumberParser(decimal, point_is_decimal=True)
        self._durations = NumberParser(decimal, point_is_decimal=True)
        self.ranges = RangeParser()
        self.counts_headers = False
        """Whether the bytes sent may include the headers."""

    def parse(
        self, cells: dict[str, list[pa.Array]], values: Columns, rows: FileRows
    ) -> tuple[Columns, Faults]:
        """Columns of `REPLY_COLUMNS`. `values` has the parsed times and sizes."""
        found: Columns = {}
        faults: Faults = {}
        ranges = None
        if "status" in cells:
            found["status"] = read_distinct(cells["status"][0], read_status, np.int16)
            faults |= _fault("status", cells["status"][0], found["status"] < 0)
        if "range" in cells:
            ranges = self.ranges(text := range_text(cells["range"]))
            faults |= _fault("range", text, ranges.broken)
            # A server that answers with the whole content has ignored the range.
            heeded = np.isin(found.get("status", 0), (0, PARTIAL, NOT_MODIFIED))
            found |= {name: getattr(ranges, name) * heeded for name in ("start", "stop", "more")}
        if cells.keys() & {"status", "range", *SIZE_ROLES}:
            found |= self._whole_and_sent(found, values, ranges, rows)
            found["unsent"] = _unsent(found, cells.get("sent") or cells.get("size"), values)
        if "lifetime" in cells:
            columns = list(map(self._with_plain_numbers, cells["lifetime"]))
            faults |= _add_lifetimes(found, columns, values, rows)
        for column in reversed(cells.get("cache_status", [])):
            passed = read_distinct(column, is_uncacheable, bool)
            found["uncacheable"] = passed | found.get("uncacheable", False)
            if not is_native(rows.table.names):  # An export marks only what is uncacheable.
                hit = read_distinct(column, logged_hit, np.int8)
                found["logged_hit"] = np.where(hit >= 0, hit, found.get("logged_hit", hit))
        if "duration" in cells:
            took = self._durations(cells["duration"][0]) * duration_scale(rows.table, rows.roles)
            found["duration"] = np.where(np.isfinite(took) & (took >= 0), took, np.nan)
        for column in reversed(cells.get("validator", [])):
            own = read_distinct(column, _validator, np.int32)
            found["validator"] = np.where(own != 0, own, found.get("validator", 0))
        return found, faults

    def _with_plain_numbers(self, column: pa.Array) -> pa.Array:
        """Takes decimal commas and the grouping of thousands out of the cells that are numbers."""
        text = as_text(column)
        if not (marked := matches(text, r"^\d+([^\w:/-]\d+)+$")).any():
            return text
        plain = as_text(pa.array(self._numbers(pc.if_else(marked, text, "0"))))
        return pc.if_else(marked & ~matches(plain, "nan"), plain, text)

    def _whole_and_sent(
        self, found: Columns, values: Columns, ranges: Ranges | None, rows: FileRows
    ) -> Columns:
        """Beside a status, `size` is the bytes sent, unless another column has those."""
        nothing = np.zeros(len(next(iter((found | values).values()))), np.int64)
        size, sent, length = (_bytes(values.get(role, nothing)) for role in ("size", *SIZE_ROLES))
        status = found.get("status", nothing)
        counts_headers = not _BODY_ONLY.search(rows.header("sent") or rows.header("size") or "")
        self.counts_headers |= counts_headers
        if "sent" in values:
            whole = size
        else:
            is_sent = np.full(len(size), "status" in found or "content_length" in values)
            if ranges is not None:
                start, stop, single = found["start"], found["stop"], found["more"] == 0
                asked = np.where(start < 0, -start, stop - start)
                is_sent |= (stop > 0) & ((start >= size) | (single & (size == asked)))
                too_large = size > asked + MOST_HEADER_BYTES * counts_headers
                is_sent &= ~(single & (stop > 0) & (stop < TO_THE_END) & too_large & (size >= stop))
            is_sent |= values.get("missed", False)
            whole, sent = size * ~is_sent, size * is_sent
        is_part = (status == PARTIAL) | (found.get("stop", nothing) > 0)
        whole = np.where((whole > 0) | is_part, whole, length)
        if ranges is not None:
            whole = np.where(ranges.total > 0, ranges.total, whole)
        return {"whole": whole, "sent": sent * (status != NOT_MODIFIED)}


def _unsent(found: Columns, cells: list[pa.Array] | None, values: Columns) -> np.ndarray:
    """Marks the 304s, and the replies whose client hung up before the first byte.

    On a whole reply that states no length, 0 bytes remain a size that is not known.
    """
    status = found.get("status", np.zeros(len(found["sent"])))
    unsent = status == NOT_MODIFIED
    if cells and ("status" in found or "sent" in values):
        zero = values.get("sent", values.get("size")) == 0
        at = np.flatnonzero(zero & ((status == PARTIAL) | (found["whole"] > 0)))
        unsent[at] |= matches(as_text(cells[0].take(as_arrow(at))), r"^(0|-$)")
    return unsent


def _add_lifetimes(
    found: Columns, columns: list[pa.Array], values: Columns, rows: FileRows
) -> Faults:
    names = [rows.table.names[at] for at in rows.roles["lifetime"]]
    read = read_lifetimes(columns, names, values.get("time", np.zeros(len(columns[0]))))
    if rows.table.sparse_lifetime:
        read.seconds[read.seconds == 0] = np.nan
    found |= {"lifetime": read.seconds, "uncacheable": read.uncacheable}
    rows.count("serves_stale", read.serves_stale)
    rows.count("undated", read.undated)
    faults: Faults = {}
    for column, broken in zip(columns, read.broken, strict=True):
        faults |= _fault("lifetime", column, broken)
    return faults


def _fault(role: str, column: pa.Array, broken: np.ndarray) -> Faults:
    if not broken.any():
        return {}
    value = as_text(column[int(broken.argmax()) :][:1])[0].as_py()
    return {f"cannot read the {role} {shorten(value, 40)}": broken}


def _bytes(sizes: np.ndarray) -> np.ndarray:
    """A size that is unreadable or too large is reported by the parser of sizes."""
    if sizes.dtype.kind == "f":
        sizes = np.ceil(np.clip(np.nan_to_num(sizes), 0, limits.VOLUME))
    return sizes.astype(np.int64, copy=False)


def read_status(text: str) -> int:
    """It is 0 if there is none, and -1 if it cannot be read."""
    with suppress(ValueError, OverflowError):
        code = float(text.partition(" ")[0] or 0)
        if code == int(code) and 0 <= code < 1000:
            return int(code)
    return -1


def _validator(text: str) -> int:
    """A checksum needs no table of all values. A weak ETag equals the strong one of its name."""
    name = re.sub(r'^W/|"|\\x22|%22', "", text)
    return zlib.crc32(name.encode()) % (2**31 - 1) + 1 if name else 0
