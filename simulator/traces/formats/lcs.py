"""libCacheSim's own binary format, versions 1 to 8: a header with counts, and then records."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from simulator.support.errors import InputError
from simulator.traces.files.streams import damaged
from simulator.traces.formats.records import (
    RecordBlock,
    number_column,
    open_records,
    refuse_records,
)
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_HEADER_BYTES = 8192
_MAGIC = struct.pack("<Q", 0x123456789ABCDEF0)  # it stands at both ends of the header
_START = [("time", "<u4"), ("id", "<u8")]
_NEXT = ("next", "<i8")
_MARKS = ("marks", "<u4")  # the lowest byte is the operation, and the rest is the tenant
_THIRD = [*_START, ("size", "<i8"), _MARKS, ("ttl", "<u4"), _NEXT]
_RECORDS = {
    1: np.dtype([*_START, ("size", "<u4"), _NEXT]),
    2: np.dtype([*_START, ("size", "<u4"), _MARKS, _NEXT]),
    3: np.dtype(_THIRD),
    **{v: np.dtype([*_THIRD, ("features", "<u4", (2 ** (v - 4),))]) for v in range(4, 9)},
}
# The index is the code. A trace converted from a format without operations has 0, 15 or 255.
_OPERATIONS = [
    *("none", "get", "gets", "set", "add", "cas", "replace", "append", "prepend", "delete"),
    *("incr", "decr", "read", "write", "update", "none"),
    *[""] * 239,
    "none",
]
_IS_KNOWN = np.array(_OPERATIONS) != ""
_READS = ["get", "gets", "read", "none"]
_CHANGES = [name for name in _OPERATIONS if name and name not in _READS]


def _recognises(file: TraceFile) -> bool:
    return _MAGIC in _header_ends(file.head)


def _header_ends(head: bytes) -> set[bytes]:
    return {head[: len(_MAGIC)], head[_HEADER_BYTES - len(_MAGIC) : _HEADER_BYTES]}


def _open(file: TraceFile) -> Table:
    path, head = file.path, file.head
    if not _recognises(file):
        raise InputError(f"{path}: it does not start as an lcs file does. Check workload.format.")
    if _header_ends(head) != {_MAGIC}:
        raise damaged(path, "its lcs header is not whole")
    version, _, stated = struct.unpack_from("<Qqq", head, len(_MAGIC))
    if version not in _RECORDS:
        raise InputError(
            f"{path}: this is lcs version {version}, and only 1 to {max(_RECORDS)} are read. "
            "Convert it with libCacheSim's traceConv."
        )
    names = (
        ["time", "id", "size"] + ["operation", "tenant"] * (version > 1) + ["ttl"] * (version > 2)
    )

    def checked(blocks: Iterator[RecordBlock]) -> Iterator[RecordBlock]:
        count = 0
        for first, records in blocks:
            if version > 1:
                unknown = ~_IS_KNOWN[records["marks"] & 0xFF]
                refuse_records(path, first, unknown, "its operation is not one of lcs")
            count += len(records)
            yield first, records
        if stated and count != stated:
            raise damaged(path, f"its header states {stated:,} records, and it has {count:,}")

    table = open_records(path, "lcs", _RECORDS[version], names, checked, _column, _HEADER_BYTES)
    if version > 1:
        table = replace(table, filter={"operation": _READS}, changes={"operation": _CHANGES})
    return replace(table, time_unit="s", sparse_lifetime=version > 2)


def _column(records: np.ndarray, name: str) -> pa.Array:
    if name == "operation":
        return pa.array(_OPERATIONS).take(records["marks"] & 0xFF)
    return pa.array(records["marks"] >> 8) if name == "tenant" else number_column(records, name)


LCS = FileFormat("lcs", _recognises, _open, certain=True, fits_name=lambda f: f.has_suffix("lcs"))
