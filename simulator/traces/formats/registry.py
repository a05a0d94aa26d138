"""All built-in formats, and the choice among them. A file that none claims is a plain table."""

from dataclasses import replace
from pathlib import Path

from simulator.support.errors import InputError
from simulator.traces.formats.block_traces import ARC, CLOUDPHYSICS, IDS, LIRS, MSR
from simulator.traces.formats.clf import CLF
from simulator.traces.formats.delimited import open_delimited
from simulator.traces.formats.json_lines import JSON_LINES
from simulator.traces.formats.key_value_traces import IBM_OBJECT_STORE, META_KV, TWITTER
from simulator.traces.formats.lcs import LCS
from simulator.traces.formats.load_balancer import LOAD_BALANCER
from simulator.traces.formats.media_traces import (
    META_CDN,
    MOVIELENS,
    TENCENT_PHOTO,
    WEBCACHESIM,
    WIKIMEDIA,
)
from simulator.traces.formats.oracle_general import ORACLE_GENERAL
from simulator.traces.formats.parquet import PARQUET
from simulator.traces.formats.s3 import S3
from simulator.traces.formats.squid import SQUID
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.formats.unsupported import refuse_if_pointer, refuse_unless_text
from simulator.traces.formats.vscsi import VSCSI
from simulator.traces.formats.w3c import W3C
from simulator.traces.formats.zeek import ZEEK
from simulator.traces.options import Source
from simulator.traces.table import Table

# The first format that recognises a file reads it.
FORMATS = [
    # Binary formats, which are tried before a file is decoded as text.
    *(PARQUET, LCS, VSCSI, ORACLE_GENERAL),
    # Server logs. A line of S3's, or a JSON line that quotes a request, can also pass for CLF.
    *(JSON_LINES, ZEEK, W3C, S3, LOAD_BALANCER, CLF, SQUID),
    # Published tables, from the strongest evidence to the weakest.
    *(IBM_OBJECT_STORE, LIRS, IDS, TWITTER, MSR, TENCENT_PHOTO, META_KV, META_CDN, CLOUDPHYSICS),
    *(MOVIELENS, ARC, WIKIMEDIA, WEBCACHESIM),
]


def open_table(path: Path, source: Source) -> Table | None:
    """Opens a file in the format that the scenario or the file shows. None if it is empty."""
    file = TraceFile(path, source)
    refuse_if_pointer(file)
    try:
        if not (found := _binary_format(file)):
            refuse_unless_text(file)
            if not file.sample:
                return None
            found = _text_format(file)
        table = found.open(file) if found else open_delimited(file.layout, file.blocks)
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None
    file.notes.extend(table.notes)
    return replace(table, notes=file.notes)


def _binary_format(file: TraceFile) -> FileFormat | None:
    """The content decides before the name, because files get renamed."""
    binary, stated = [known for known in FORMATS if known.binary], file.source.format
    for known in binary:
        if (known.certain or stated is None) and known.recognises(file):
            if stated not in (None, known.name):
                raise InputError(f"this is {known.name}, not {stated}. Remove workload.format.")
            return known
    chosen = (one for one in binary if (one.name == stated if stated else one.fits_name(file)))
    return next(chosen, None)


def _text_format(file: TraceFile) -> FileFormat | None:
    stated = file.source.format
    for known in (known for known in FORMATS if not known.binary):
        may_detect = stated is None or (stated == "csv" and known.also_as_csv)
        if known.name == stated or (may_detect and known.recognises(file)):
            return known
    return None
