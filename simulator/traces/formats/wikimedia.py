"""Wikimedia's text and upload cache traces of 2019. Only the upload trace has an image type."""

from simulator.traces.formats.published import ANY, has_names, looks_like, open_published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_UPLOAD = {
    "relative_unix": r"[\d.]+",
    "hashed_path_query": ANY,
    "image_type": r"\D.*|",
    "response_size": r"\d+",
    "time_firstbyte": r"\d+\.\d+(E-\d+)?",
}
_TEXT = {name: cell for name, cell in _UPLOAD.items() if name != "image_type"}


def _columns(file: TraceFile) -> dict[str, str]:
    return _UPLOAD if len(file.layout.names) == len(_UPLOAD) else _TEXT


def _recognises(file: TraceFile) -> bool:
    fits = looks_like(file.layout, list(_columns(file).values()), 0.6)
    return has_names(file.layout, ["relative_unix"]) or (fits and file.layout.separator == "\t")


def _open(file: TraceFile) -> Table:
    guessed = not file.layout.headed and file.source.format != "wikimedia"
    return open_published(file, "wikimedia", list(_columns(file)), guessed=guessed)


WIKIMEDIA = FileFormat("wikimedia", _recognises, _open, also_as_csv=True)
