"""libCacheSim's own binary format, versions 1 to 8: a header with counts, and then records."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from simulator.support.errors import InputError
from simulator.traces.files.streams import damaged
from simulator.traces.formats.records import (
    Block,
    most_records,
    number_column,
    record_batches,
    record_blocks,
    refuse_records,
)
from simulator.traces.table import Table

_HEADER_BYTES = 8192
_MAGIC = struct.pack("<Q", 0x123456789ABCDEF0)  # at both ends of the header
_START = [("time", "<u4"), ("id", "<u8")]
_NEXT = ("next", "<i8")
_MARKS = ("marks", "<u4")  # the operation in the lowest byte, and the tenant above it
_THIRD = [*_START, ("size", "<i8"), _MARKS, ("ttl", "<u4"), _NEXT]
_RECORDS = {
    1: np.dtype([*_START, ("size", "<u4"), _NEXT]),
    2: np.dtype([*_START, ("size", "<u4"), _MARKS, _NEXT]),
    3: np.dtype(_THIRD),
    **{v: np.dtype([*_THIRD, ("features", "<u4", (2 ** (v - 4),))]) for v in range(4, 9)},
}
# By code. A trace converted from a format without operations has 0, 15 or 255 throughout.
_OPERATIONS = [
    *("none", "get", "gets", "set", "add", "cas", "replace", "append", "prepend", "delete"),
    *("incr", "decr", "read", "write", "update", "none"),
    *[""] * 239,
    "none",
]
_IS_KNOWN = np.array(_OPERATIONS) != ""
_READS = ["get", "gets", "read", "none"]
_CHANGES = [name for name in _OPERATIONS if name and name not in _READS]


def looks_like_lcs(head: bytes) -> bool:
    return _MAGIC in _marks(head)


def _marks(head: bytes) -> set[bytes]:
    return {head[: len(_MAGIC)], head[_HEADER_BYTES - len(_MAGIC) : _HEADER_BYTES]}


def open_lcs(path: Path, head: bytes) -> Table:
    if not looks_like_lcs(head):
        raise InputError(f"{path}: it does not start as an lcs file does. Check workload.format.")
    if _marks(head) != {_MAGIC}:
        raise damaged(path, "its lcs header is not whole")
    version, _, stated = struct.unpack_from("<Qqq", head, len(_MAGIC))
    if version not in _RECORDS:
        raise InputError(
            f"{path}: this is lcs version {version}, and only 1 to {max(_RECORDS)} are read. "
            "Convert it with libCacheSim's traceConv."
        )
    names = ["time", "id", "size"] + ["operation", "tenant"] * (version > 1)

    def blocks() -> Iterator[Block]:
        count = 0
        for first, records in record_blocks(path, _RECORDS[version], _HEADER_BYTES):
            if version > 1:
                unknown = ~_IS_KNOWN[records["marks"] & 0xFF]
                refuse_records(path, first, unknown, "its operation is not one of lcs")
            count += len(records)
            yield first, records
        if stated and count != stated:
            raise damaged(path, f"its header states {stated:,} records, and it has {count:,}")

    return Table(
        "lcs",
        names,
        record_batches(blocks, names, _column),
        filter={"operation": _READS} if version > 1 else {},
        changes={"operation": _CHANGES} if version > 1 else {},
        row_word="record",
        time_unit="s",
        most_rows=most_records(path, _RECORDS[version]),
    )


def _column(records: np.ndarray, name: str) -> pa.Array:
    if name == "operation":
        return pa.array(_OPERATIONS).take(records["marks"] & 0xFF)
    return pa.array(records["marks"] >> 8) if name == "tenant" else number_column(records, name)
