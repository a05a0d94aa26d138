"""Published traces of disks, and plain lists of ids."""

import re
from dataclasses import replace

from simulator.traces.formats.published import ANY, has_names, looks_like, open_published, published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table, bare_name, position_of

# One id per line. In the traces of the LIRS paper, a line with only * is a marker.


def _is_lirs(file: TraceFile) -> bool:
    marked = ["*"] in file.layout.rows or ".trc" in file.path.suffixes
    return marked and looks_like(file.layout, [r"\d+|\*"])


def _open_ids(file: TraceFile) -> Table:
    # The first marker may come long after the lines that were looked at.
    numbers = file.source.format is None and looks_like(file.layout, [r"\d+"], 1)
    return open_published(file, "ids", ["id"], marker="*" if numbers else None)


LIRS = FileFormat("lirs", _is_lirs, published("lirs", ["id"], marker="*"))
IDS = FileFormat("ids", lambda file: looks_like(file.layout, [ANY]), _open_ids, also_as_csv=True)

# The .lis traces of the ARC paper. A line asks for a run of consecutive blocks.
_ARC_COLUMNS = ["first_block", "blocks", "unused", "number"]


def _is_arc(file: TraceFile) -> bool:
    layout = file.layout
    if layout.separator != " " or not looks_like(layout, [r"\d+", r"[1-9]\d*", r"\d+", r"\d+"]):
        return False
    if ".lis" in (suffix.lower() for suffix in file.path.suffixes):
        return True
    # The request number counts up, or is 0 throughout.
    numbers = [int(cells[3]) for cells in layout.rows if cells[3].isdecimal()]
    return numbers == sorted(numbers) and looks_like(layout, [r"\d+", r"\d+", "0", r"\d{1,8}"])


_open_arc = published("arc", _ARC_COLUMNS, roles={"content": [1], "count": [2]}, consecutive=True)
ARC = FileFormat("arc", _is_arc, _open_arc)

# The MSR Cambridge traces. Times are Windows ticks, and offsets and sizes are bytes.
_MSR_COLUMNS = ["timestamp", "hostname", "disk_number", "type", "offset", "size", "response_time"]
_MSR_CELLS = [r"\d+", ANY, r"\d+", r"(?i)read|write", r"\d+", r"\d+", r"\d+"]


def _is_msr(file: TraceFile) -> bool:
    return looks_like(file.layout, _MSR_CELLS) or has_names(file.layout, _MSR_COLUMNS)


def _open_msr(file: TraceFile) -> Table:
    # Copies that others have converted keep the columns, but count in another unit.
    ticks = any(re.fullmatch(r"1[2-4]\d{16}", cells[0]) for cells in file.layout.rows)
    return replace(
        open_published(file, "msr", _MSR_COLUMNS),
        roles={"content": ["hostname", "disk_number", "offset"]},
        filter={"type": ["Read"]},
        changes={"type": ["Write"]},
        time_unit="ticks" if ticks else None,
    )


MSR = FileFormat("msr", _is_msr, _open_msr)

# The CloudPhysics traces as CSV. `op` is a SCSI operation code, in hexadecimal.
_CLOUDPHYSICS_COLUMNS = ["version", "time", "op", "size", "lbn"]
_SCSI_READS = ["28", "8", "08", "a8", "88"]
_SCSI_WRITES = ["2a", "a", "0a", "aa", "8a"]


def _is_cloudphysics(file: TraceFile) -> bool:
    layout, code = file.layout, "(?i)" + "|".join(_SCSI_READS + _SCSI_WRITES)
    if not has_names(layout, _CLOUDPHYSICS_COLUMNS):
        return looks_like(layout, ["[12]", r"\d+", code, r"\d+", r"\d+"])
    cells = [code if bare_name(name) == "op" else ANY for name in layout.names]
    return looks_like(replace(layout, headed=False), cells)


def _open_cloudphysics(file: TraceFile) -> Table:
    table = open_published(file, "cloudphysics", _CLOUDPHYSICS_COLUMNS)
    # The clock is the host's uptime: microseconds as recorded, or cut down to seconds.
    at = position_of("time", table.names, "workload.format")
    large = any(re.fullmatch(r"\d{11,}(\.0*)?", cells[at]) for cells in table.head if cells[at:])
    unit = "us" if large else None
    return replace(table, filter={"op": _SCSI_READS}, changes={"op": _SCSI_WRITES}, time_unit=unit)


CLOUDPHYSICS = FileFormat("cloudphysics", _is_cloudphysics, _open_cloudphysics)
