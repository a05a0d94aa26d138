"""The MSR Cambridge block traces. Times are Windows ticks; offsets and sizes are bytes."""

import re
from dataclasses import replace

from simulator.traces.formats.published import ANY, has_names, looks_like, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_COLUMNS = ["timestamp", "hostname", "disk_number", "type", "offset", "size", "response_time"]
_CELLS = [r"\d+", ANY, r"\d+", r"(?i)read|write", r"\d+", r"\d+", r"\d+"]


def _recognises(file: TraceFile) -> bool:
    return looks_like(file.layout, _CELLS) or has_names(file.layout, _COLUMNS)


def _open(file: TraceFile) -> Table:
    # Copies that others have converted keep the columns, but count in another unit.
    ticks = any(re.fullmatch(r"1[2-4]\d{16}", cells[0]) for cells in file.layout.rows)
    return replace(
        open_published(file, "msr", _COLUMNS),
        roles={"content": ["hostname", "disk_number", "offset"]},
        filter={"type": ["Read"]},
        changes={"type": ["Write"]},
        time_unit="ticks" if ticks else None,
    )


MSR = FileFormat("msr", _recognises, _open)
