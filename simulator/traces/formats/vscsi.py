"""VMware's vscsiStats traces of a virtual disk, as libCacheSim and CloudPhysics keep them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from simulator.support.errors import InputError
from simulator.traces.formats.records import (
    RecordBlock,
    number_column,
    open_records,
    refuse_records,
    whole_records,
)
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_TRANSFER = [("serial", "<u4"), ("size", "<u4"), ("segments", "<u4")]
_COMMAND = [("command", "<u2"), ("minor", "u1"), ("version", "u1")]
_PLACE = [("id", "<u8"), ("time", "<u8")]
_RECORDS = {
    1: np.dtype([*_TRANSFER, *_COMMAND, *_PLACE]),
    2: np.dtype([*_COMMAND, *_TRANSFER, *_PLACE, ("response_time", "<u8")]),
}
_NAMES = ["time", "id", "size", "operation"]
# These are SCSI's READ and WRITE of 6, 10, 12 and 16 bytes, WRITE AND VERIFY, and WRITE SAME.
_READS = [0x08, 0x28, 0xA8, 0x88]
_WRITES = [0x0A, 0x2A, 0xAA, 0x8A, 0x2E, 0xAE, 0x8E, 0x41, 0x93]
_OPERATIONS = ["read" if c in _READS else "write" if c in _WRITES else "other" for c in range(256)]


def _version(head: bytes) -> int | None:
    """The version that nearly all the records state, if most of them read or write."""
    for version, record in _RECORDS.items():
        records = whole_records(head, record)
        transfers = np.isin(records["command"], _READS + _WRITES)
        if len(records) and _is_valid(records, version).mean() > 0.9 and transfers.mean() >= 0.5:
            return version
    return None


def _is_valid(records: np.ndarray, version: int) -> np.ndarray:
    return (records["version"] == version) & (records["command"] < len(_OPERATIONS))


def _open(file: TraceFile) -> Table:
    path, version = file.path, _version(file.head)
    if version is None:
        raise InputError(
            f"{path}: not vscsi of version 1 or 2, or truncated or damaged. Check workload.format."
        )

    def checked(blocks: Iterator[RecordBlock]) -> Iterator[RecordBlock]:
        for first, records in blocks:
            cause = f"this is no record of vscsi version {version}"
            refuse_records(path, first, ~_is_valid(records, version), cause)
            yield first, records

    table = open_records(path, "vscsi", _RECORDS[version], _NAMES, checked, _column)
    return replace(
        table, filter={"operation": ["read"]}, changes={"operation": ["write"]}, time_unit="us"
    )


def _column(records: np.ndarray, name: str) -> pa.Array:
    if name == "operation":
        return pa.array(_OPERATIONS).take(records["command"])
    return number_column(records, name)


VSCSI = FileFormat(
    "vscsi",
    lambda file: _version(file.head) is not None,
    _open,
    certain=True,
    fits_name=lambda file: file.has_suffix("vscsi"),
)
