"""Amazon S3's server access log."""

from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from simulator.traces.formats import web
from simulator.traces.formats.line_pattern import matches_pattern, open_by_pattern
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_LINE = (
    r"^(?P<owner>\S+) (?P<bucket>\S+) \[(?P<time>[^\]]+)\] (?P<client>\S+) (?P<requester>\S+) "
    r"(?P<request_id>\S+) (?P<operation>[A-Z][A-Z0-9]*\.[\w.]+) (?P<key>\S+) "
    r'(?:"(?P<request>.*?)"|-) (?P<status>\d{3}|-) (?P<error>\S+) (?P<bytes_sent>\d+|-) '
    r"(?P<object_size>\d+|-)(?: |$)"
)
_READS = ["REST.GET.OBJECT", "WEBSITE.GET.OBJECT"]
_WRITES = [
    "REST.PUT.OBJECT",
    "REST.POST.OBJECT",
    "REST.POST.UPLOAD",  # the end of an upload in parts
    "REST.COPY.OBJECT",
    "REST.DELETE.OBJECT",
    "BATCH.DELETE.OBJECT",
    "S3.EXPIRE.OBJECT",
    "S3.CREATE.DELETEMARKER",
]


def _open(file: TraceFile) -> Table:
    table = open_by_pattern("s3", _LINE, file)
    return replace(
        web.with_column(table, "bucket + key", ["bucket", "key", "request"], _object),
        roles={"content": ["bucket + key"], "size": ["object_size"]},
        web_roles={"status": ["status"], "sent": ["bytes_sent"]},
        filter={"operation": _READS, "status": web.SERVED},
        changes={"operation": _WRITES, "status": ["200", "201", "204", "-"]},
    )


def _object(bucket: pa.Array, key: pa.Array, request: pa.Array) -> pa.Array:
    """Names the object. Of the query it keeps only the version, as signatures differ each time."""
    name = pc.binary_join_element_wise(bucket, key, "/")
    asked = pc.extract_regex(request, r"[?&](?P<version>versionId=[^& ]+)")
    return pc.coalesce(pc.binary_join_element_wise(name, pc.struct_field(asked, 0), "?"), name)


S3 = FileFormat("s3", partial(matches_pattern, _LINE), _open)
