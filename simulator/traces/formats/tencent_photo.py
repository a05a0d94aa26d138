"""Tencent's photo cache. Each image format and size class of a photo is a content of its own."""

from simulator.traces.formats.published import ANY, looks_like, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_COLUMNS = ["time", "photo", "image_format", "size_class", "bytes", "hit", "terminal", "latency"]
_CELLS = [r"\d{14}", r"[0-9a-fA-F]+", r"\d+", r"[a-z]", r"-?\d+", r"-?\d+", ANY, ANY]


def _open(file: TraceFile) -> Table:
    return open_published(file, "tencent_photo", _COLUMNS, roles={"content": [2, 3, 4]})


TENCENT_PHOTO = FileFormat("tencent_photo", lambda file: looks_like(file.layout, _CELLS), _open)
