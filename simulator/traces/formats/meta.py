"""The key-value and CDN traces that Meta publishes with CacheLib."""

from dataclasses import replace

from simulator.traces.formats.published import has_names, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

# Every edition has these. Later ones add op_time and more, and change the order.
_KV = ["key", "op", "size", "op_count", "key_size"]
_CDN = ["timestamp", "cacheKey", "OpType", "objectSize", "responseSize"]


def _open_kv(file: TraceFile) -> Table:
    return replace(
        open_published(file, "meta_kv", _KV),
        roles={"content": ["key"], "size": ["key_size", "size"]},
        filter={"op": ["GET", "GET_LEASE"]},
        changes={"op": ["SET", "SET_LEASE", "DELETE"]},
        sparse_size="size",
    )


def _open_cdn(file: TraceFile) -> Table:
    further = [f"column {at + 1}" for at in range(len(_CDN), len(file.layout.names))]
    sizes = {"sparse_size": "objectSize", "fallback_size": "responseSize"}
    return open_published(file, "meta_cdn", _CDN + further, time_unit="ms", **sizes)


META_KV = FileFormat("meta_kv", lambda file: has_names(file.layout, _KV), _open_kv)
META_CDN = FileFormat("meta_cdn", lambda file: has_names(file.layout, _CDN), _open_cdn)
