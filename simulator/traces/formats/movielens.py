"""Ratings in the manner of MovieLens, out of 5 or 10. Each is taken as a request for its film."""

from simulator.traces.formats.published import ANY, has_names, looks_like, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_CELLS = [ANY, ANY, r"(\d|10)([.,][05])?", r"\d{9,10}"]


def _recognises(file: TraceFile) -> bool:
    return has_names(file.layout, ["movieId"]) or looks_like(file.layout, _CELLS, 0.6)


def _open(file: TraceFile) -> Table:
    return open_published(file, "movielens", ["user", "movie", "rating", "timestamp"])


MOVIELENS = FileFormat("movielens", _recognises, _open, also_as_csv=True)
