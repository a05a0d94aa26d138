"""All built-in formats, and the choice among them. A file that none claims is a plain table."""

from dataclasses import replace
from pathlib import Path

from simulator.support.errors import InputError
from simulator.traces.formats.delimited import open_delimited
from simulator.traces.formats.lcs import LCS
from simulator.traces.formats.oracle_general import ORACLE_GENERAL
from simulator.traces.formats.parquet import PARQUET
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.formats.unsupported import refuse_if_pointer, refuse_unless_text
from simulator.traces.formats.vscsi import VSCSI
from simulator.traces.options import Source
from simulator.traces.table import Table


def formats(binary: bool) -> list[FileFormat]:
    """The binary or the text formats. The first that recognises a file reads it."""
    if binary:
        return [PARQUET, LCS, VSCSI, ORACLE_GENERAL]
    # These are imported late, so that a study of a binary trace starts sooner.
    from simulator.traces.formats import block_traces as block
    from simulator.traces.formats import clf, json_lines, load_balancer, s3, squid, w3c, zeek
    from simulator.traces.formats import key_value_traces as key_value
    from simulator.traces.formats import media_traces as media

    return [
        # Server logs. A line of S3's, or a JSON line that quotes a request, can also pass for CLF.
        *(json_lines.JSON_LINES, zeek.ZEEK, w3c.W3C, s3.S3, load_balancer.LOAD_BALANCER),
        *(clf.CLF, squid.SQUID),
        # Published tables, from the strongest evidence to the weakest.
        *(key_value.IBM_OBJECT_STORE, block.LIRS, block.IDS, key_value.TWITTER, block.MSR),
        *(media.TENCENT_PHOTO, key_value.META_KV, media.META_CDN, block.CLOUDPHYSICS),
        *(media.MOVIELENS, block.ARC, media.WIKIMEDIA, media.WEBCACHESIM),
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
    binary, stated = formats(binary=True), file.source.format
    for known in binary:
        if (known.certain or stated is None) and known.recognises(file):
            if stated not in (None, known.name):
                raise InputError(f"this is {known.name}, not {stated}. Remove workload.format.")
            return known
    chosen = (one for one in binary if (one.name == stated if stated else one.fits_name(file)))
    return next(chosen, None)


def _text_format(file: TraceFile) -> FileFormat | None:
    stated = file.source.format
    for known in formats(binary=False):
        may_detect = stated is None or (stated == "csv" and known.also_as_csv)
        if known.name == stated or (may_detect and known.recognises(file)):
            return known
    return None
