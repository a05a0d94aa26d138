"""One id per line. In the traces of the LIRS paper, a line with only * is a marker."""

from simulator.traces.formats.published import ANY, looks_like, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table


def _is_lirs(file: TraceFile) -> bool:
    marked = ["*"] in file.layout.rows or ".trc" in file.path.suffixes
    return marked and looks_like(file.layout, [r"\d+|\*"])


def _open_lirs(file: TraceFile) -> Table:
    return open_published(file, "lirs", ["id"], marker="*")


def _open_ids(file: TraceFile) -> Table:
    # The first marker may come long after the lines that were looked at.
    numbers = file.source.format is None and looks_like(file.layout, [r"\d+"], 1)
    return open_published(file, "ids", ["id"], marker="*" if numbers else None)


LIRS = FileFormat("lirs", _is_lirs, _open_lirs)
IDS = FileFormat("ids", lambda file: looks_like(file.layout, [ANY]), _open_ids, also_as_csv=True)
