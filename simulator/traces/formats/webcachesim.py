"""webcachesim's `time id size`, which LRB extends with further columns.

Many tables have numbers in these places, so the reading is a guess that sense.py must confirm.
"""

from dataclasses import replace

from simulator.traces.formats.layout import VALUE
from simulator.traces.formats.published import ANY, looks_like, open_published
from simulator.traces.formats.trace_file import TextFormat, TraceFile
from simulator.traces.table import Table


def _recognises(file: TraceFile) -> bool:
    further = len(file.layout.names) - 3
    # A user who names the content's position in a plain table means only the columns named.
    if "content" in file.source.columns or (further and file.layout.separator != " "):
        return False
    return looks_like(file.layout, [VALUE.pattern, ANY, r"-?[\d.,]+|-", *[ANY] * further], 0.6)


def _open(file: TraceFile) -> Table:
    table = open_published(file, "webcachesim", ["time", "id", "size", *file.layout.names[3:]])
    return replace(table, guessed=file.source.format != "webcachesim")


WEBCACHESIM = TextFormat("webcachesim", _recognises, _open, also_as_csv=True)
