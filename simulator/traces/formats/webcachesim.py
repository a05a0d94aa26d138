"""webcachesim's `time id size`, which LRB extends with further columns.

Many tables have numbers in these places, so the reading is a guess that `plausibility` checks.
"""

from simulator.traces.formats.layout import VALUE
from simulator.traces.formats.published import ANY, looks_like, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table


def _recognises(file: TraceFile) -> bool:
    further = len(file.layout.names) - 3
    # A user who names the content's position in a plain table means only the columns named.
    if "content" in file.source.columns or (further and file.layout.separator != " "):
        return False
    return looks_like(file.layout, [VALUE.pattern, ANY, r"-?[\d.,]+|-", *[ANY] * further], 0.6)


def _open(file: TraceFile) -> Table:
    columns = ["time", "id", "size", *file.layout.names[3:]]
    return open_published(file, "webcachesim", columns, guessed=file.source.format != "webcachesim")


WEBCACHESIM = FileFormat("webcachesim", _recognises, _open, also_as_csv=True)
