"""libCacheSim's binary oracleGeneral format. No policy is told its next-access field."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulator.support.errors import InputError
from simulator.support.notes import warning
from simulator.support.text import marked_encoding
from simulator.traces.formats.records import RecordBlock, open_records, whole_records
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
_NAMES = ["time", "id", "size"]
_NEVER_AGAIN = [-1, -2, 2**63 - 1]
_POSITIONS = 2**40


def _recognises(file: TraceFile) -> bool:
    """The format has no signature, so it needs valid next accesses and two of three signs."""
    records = whole_records(file.head, _RECORD)
    if not len(records) or not _has_next_accesses(records):
        return False
    ends = bool(np.isin(records["next"], _NEVER_AGAIN).any())
    sized = 2 * int(np.count_nonzero(records["size"])) > len(records)
    # In a record that starts with a time of 64 bits, this would be the time's upper half.
    wide_times = len(records) > 1 and np.ptp(records["id"] & 0xFFFFFFFF) == 0
    if not ends and (wide_times or marked_encoding(file.head)):
        return False
    return sum([ends, sized, _in_order(records)]) >= 2


def _has_next_accesses(records: np.ndarray) -> bool:
    position = (records["next"] >= 0) & (records["next"] < _POSITIONS)
    return bool((position | np.isin(records["next"], _NEVER_AGAIN)).all())


def _in_order(records: np.ndarray) -> bool:
    return int(np.count_nonzero(records["time"][1:] < records["time"][:-1])) <= 0.05 * len(records)


def _fits_name(file: TraceFile) -> bool:
    is_binary = file.head.count(0) > len(file.head) // 50 and not marked_encoding(file.head)
    return file.has_suffix("oraclegeneral") or (
        "oraclegeneral" in file.path.name.lower() and is_binary
    )


def _open(file: TraceFile) -> Table:
    path, start = file.path, whole_records(file.head, _RECORD)
    if not (_has_next_accesses(start) or _in_order(start)):
        raise InputError(
            f"{path}: not oracleGeneral, or damaged: read as records of 24 bytes, neither its "
            "times nor its next accesses make sense. Check workload.format, or use CSV."
        )

    def checked(blocks: Iterator[RecordBlock]) -> Iterator[RecordBlock]:
        count, last = 0, start[:0]
        for first, records in blocks:
            count, last = count + len(records), records
            yield first, records
        furthest = int(last["next"].max(initial=0, where=last["next"] < _POSITIONS))
        if furthest > count:
            file.notes.append(
                warning(
                    f"{path.name} has {count:,} records, but one names record {furthest:,} "
                    "as its next access. The file is a part of a longer trace, or was cut short."
                )
            )

    return replace(open_records(path, "oracle_general", _RECORD, _NAMES, checked), time_unit="s")


ORACLE_GENERAL = FileFormat("oracle_general", _recognises, _open, fits_name=_fits_name)
