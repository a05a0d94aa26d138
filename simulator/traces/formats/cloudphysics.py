"""The CloudPhysics block traces as CSV. `op` is a SCSI operation code, in hexadecimal."""

import re
from dataclasses import replace

from simulator.traces.formats.published import ANY, has_names, looks_like, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table, bare_name, position_of

_COLUMNS = ["version", "time", "op", "size", "lbn"]
_READS = ["28", "8", "08", "a8", "88"]
_WRITES = ["2a", "a", "0a", "aa", "8a"]
_CODE = "(?i)" + "|".join(_READS + _WRITES)
_CELLS = ["[12]", r"\d+", _CODE, r"\d+", r"\d+"]


def _recognises(file: TraceFile) -> bool:
    layout = file.layout
    if not has_names(layout, _COLUMNS):
        return looks_like(layout, _CELLS)
    codes = [_CODE if bare_name(name) == "op" else ANY for name in layout.names]
    return looks_like(replace(layout, headed=False), codes)


def _open(file: TraceFile) -> Table:
    table = open_published(file, "cloudphysics", _COLUMNS)
    # The clock is the host's uptime: microseconds as recorded, or cut down to seconds.
    at = position_of("time", table.names, "workload.format")
    large = any(re.fullmatch(r"\d{11,}(\.0*)?", cells[at]) for cells in table.head if cells[at:])
    unit = "us" if large else None
    return replace(table, filter={"op": _READS}, changes={"op": _WRITES}, time_unit=unit)


CLOUDPHYSICS = FileFormat("cloudphysics", _recognises, _open)
