"""The .lis traces of the ARC paper. A line asks for a run of consecutive blocks."""

from simulator.traces.formats.published import looks_like, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table


def _recognises(file: TraceFile) -> bool:
    layout = file.layout
    if layout.separator != " " or not looks_like(layout, [r"\d+", r"[1-9]\d*", r"\d+", r"\d+"]):
        return False
    if ".lis" in (suffix.lower() for suffix in file.path.suffixes):
        return True
    # The request number counts up, or is 0 throughout.
    numbers = [int(cells[3]) for cells in layout.rows if cells[3].isdecimal()]
    return numbers == sorted(numbers) and looks_like(layout, [r"\d+", r"\d+", "0", r"\d{1,8}"])


def _open(file: TraceFile) -> Table:
    columns = ["first_block", "blocks", "unused", "number"]
    return open_published(
        file, "arc", columns, roles={"content": [1], "count": [2]}, consecutive=True
    )


ARC = FileFormat("arc", _recognises, _open)
