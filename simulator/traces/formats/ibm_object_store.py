"""IBM's object store traces. A line ends after the last cell that its operation has."""

import re
from dataclasses import replace

from simulator.traces.formats.delimited import open_delimited
from simulator.traces.formats.layout import Layout
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_COLUMNS = ["time", "operation", "object", "size", "first_byte", "last_byte"]
_LINE = re.compile(r"\s*\d+\s+REST\.[A-Z]+\.OBJECT\s+\S+(\s+-?\d+){0,3}\s*")


def _recognises(file: TraceFile) -> bool:
    matching = sum(bool(_LINE.fullmatch(line)) for line in file.lines)
    return file.source.header is not True and matching >= 0.8 * len(file.lines)


def _open(file: TraceFile) -> Table:
    rows = [line.split() for line in file.lines]
    layout = Layout(" ", _COLUMNS, first_line=1, rows=rows, required=3)
    return replace(
        open_delimited(layout, file.blocks, "ibm_object_store"),
        filter={"operation": ["REST.GET.OBJECT"]},
        changes={"operation": ["REST.PUT.OBJECT", "REST.COPY.OBJECT", "REST.DELETE.OBJECT"]},
        time_unit="ms",
    )


IBM_OBJECT_STORE = FileFormat("ibm_object_store", _recognises, _open)
