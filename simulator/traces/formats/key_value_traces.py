"""Published traces of key-value caches and object stores."""

import re
from dataclasses import replace

from simulator.traces.formats.delimited import open_delimited
from simulator.traces.formats.layout import Layout
from simulator.traces.formats.published import ANY, has_names, looks_like, open_published, published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

# Twitter's cache traces. A get that missed has value size 0.
_TWITTER_COLUMNS = ["timestamp", "key", "key_size", "value_size", "client", "operation", "ttl"]
_READS = ["get", "gets"]
_WRITES = ["set", "add", "replace", "cas", "append", "prepend", "delete", "incr", "decr"]


def _is_as_published(file: TraceFile) -> bool:
    """There a key may hold commas, so it is all between the first field and the last five."""
    line = rf'\d+,[^"].*,\d+,\d+,\d+,({"|".join(_READS + _WRITES)}),\d+'
    is_plain = file.source.separator in (None, ",") and not file.source.header
    found = [re.fullmatch(line, text[:2000]) for text in file.lines]
    # Where all lines have more commas, those belong to a further column.
    has_seven = any(match[0].count(",") == 6 for match in found if match)
    return is_plain and has_seven and bool(found[0]) and sum(map(bool, found)) >= 0.6 * len(found)


def _is_twitter(file: TraceFile) -> bool:
    if _is_as_published(file):
        return True
    named = has_names(file.layout, ["key_size", "value_size", "operation", "ttl"])
    cells = [ANY, ANY, r"\d.*", r"\d.*", ANY, "|".join(_READS + _WRITES), ANY]
    return named or looks_like(file.layout, cells, 0.6)


def _open_twitter(file: TraceFile) -> Table:
    if _is_as_published(file):
        rows = [line.split(",") for line in file.lines if line.count(",") == 6]
        layout = Layout(",", _TWITTER_COLUMNS, first_line=1, rows=rows, wide=1)
        table = open_delimited(layout, file.blocks, "twitter")
    else:
        table = open_published(file, "twitter", _TWITTER_COLUMNS)
        if file.layout.headed and not _is_twitter(file):
            return table
    reads, writes = {"operation": _READS}, {"operation": _WRITES}
    return replace(
        table, filter=reads, changes=writes, sparse_size="value_size", sparse_lifetime=True
    )


TWITTER = FileFormat("twitter", _is_twitter, _open_twitter, also_as_csv=True)

# Meta's CacheLib traces all have these columns. Later editions add more, and change the order.
_META_COLUMNS = ["key", "op", "size", "op_count", "key_size"]
_open_meta = published(
    "meta_kv",
    _META_COLUMNS,
    roles={"content": ["key"], "size": ["key_size", "size"]},
    filter={"op": ["GET", "GET_LEASE"]},
    changes={"op": ["SET", "SET_LEASE", "DELETE"]},
    sparse_size="size",
    sparse_lifetime=True,
)
META_KV = FileFormat("meta_kv", lambda file: has_names(file.layout, _META_COLUMNS), _open_meta)

# IBM's object store traces. A line ends after the last cell that its operation has.
_IBM_COLUMNS = ["time", "operation", "object", "size", "first_byte", "last_byte"]
_IBM_LINE = re.compile(r"\s*\d+\s+REST\.[A-Z]+\.OBJECT\s+\S+(\s+-?\d+){0,3}\s*")


def _is_ibm(file: TraceFile) -> bool:
    matching = sum(bool(_IBM_LINE.fullmatch(line)) for line in file.lines)
    return file.source.header is not True and matching >= 0.8 * len(file.lines)


def _open_ibm(file: TraceFile) -> Table:
    rows = [line.split() for line in file.lines]
    layout = Layout(" ", _IBM_COLUMNS, first_line=1, rows=rows, required=3)
    return replace(
        open_delimited(layout, file.blocks, "ibm_object_store"),
        filter={"operation": ["REST.GET.OBJECT"]},
        changes={"operation": ["REST.PUT.OBJECT", "REST.COPY.OBJECT", "REST.DELETE.OBJECT"]},
        time_unit="ms",
    )


IBM_OBJECT_STORE = FileFormat("ibm_object_store", _is_ibm, _open_ibm)
