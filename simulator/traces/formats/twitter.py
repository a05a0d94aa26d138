"""Twitter's cache traces. A get that missed has value size 0."""

from dataclasses import replace

from simulator.traces.formats.published import ANY, has_names, looks_like, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_COLUMNS = ["timestamp", "key", "key_size", "value_size", "client", "operation", "ttl"]
_READS = ["get", "gets"]
_WRITES = ["set", "add", "replace", "cas", "append", "prepend", "delete", "incr", "decr"]
_CELLS = [ANY, ANY, r"\d.*", r"\d.*", ANY, "|".join(_READS + _WRITES), ANY]


def _recognises(file: TraceFile) -> bool:
    named = has_names(file.layout, ["key_size", "value_size", "operation", "ttl"])
    return named or looks_like(file.layout, _CELLS, 0.6)


def _open(file: TraceFile) -> Table:
    table = open_published(file, "twitter", _COLUMNS)
    if file.layout.headed and not _recognises(file):
        return table
    return replace(
        table,
        filter={"operation": _READS},
        changes={"operation": _WRITES},
        sparse_size="value_size",
    )


TWITTER = FileFormat("twitter", _recognises, _open, also_as_csv=True)
