"""All built-in formats, and the choice among them. A file that none claims is a plain table."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from simulator.support.errors import InputError
from simulator.support.notes import Note
from simulator.traces.formats.delimited import open_delimited
from simulator.traces.formats.lcs import LCS
from simulator.traces.formats.oracle_general import ORACLE_GENERAL
from simulator.traces.formats.parquet import PARQUET
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.formats.unsupported import refuse_if_pointer, refuse_unless_text
from simulator.traces.formats.vscsi import VSCSI
from simulator.traces.options import Source
from simulator.traces.table import Table, bare_name

_BEHIND_A_PREFIX = ("jsonl", "s3", "elb", "clf", "squid", "log")
# These cut a line by rules of their own, so their columns are not those of a plain table.
_OWN_NUMBERING = ("s3", "elb", "clf", "log")
_OWN_SEPARATOR = (*_OWN_NUMBERING, "zeek", "w3c", "ibm_object_store")


def formats(binary: bool) -> list[FileFormat]:
    """The binary or the text formats. The first that recognises a file reads it."""
    if binary:
        return [PARQUET, LCS, VSCSI, ORACLE_GENERAL]
    # These are imported late, so that a study of a binary trace starts sooner.
    from simulator.traces.formats import block_traces as block
    from simulator.traces.formats import (
        clf,
        custom_log,
        json_lines,
        load_balancer,
        s3,
        squid,
        w3c,
        zeek,
    )
    from simulator.traces.formats import key_value_traces as key_value
    from simulator.traces.formats import media_traces as media

    return [
        # Server logs. A line of S3's, or a JSON line that quotes a request, can also pass for CLF.
        *(json_lines.JSON_LINES, zeek.ZEEK, w3c.W3C, s3.S3, load_balancer.LOAD_BALANCER),
        *(clf.CLF, squid.SQUID),
        # Published tables, from the strongest evidence to the weakest.
        *(key_value.IBM_OBJECT_STORE, key_value.TWITTER, block.LIRS, block.IDS, block.MSR),
        *(media.TENCENT_PHOTO, key_value.META_KV, media.META_CDN, block.CLOUDPHYSICS),
        *(media.MOVIELENS, block.ARC, media.WIKIMEDIA, custom_log.CUSTOM_LOG, media.WEBCACHESIM),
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
            found, file = _text_format(file)
        table = found.open(file) if found else open_delimited(file.layout, file.blocks)
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        hint = ' If it is not in UTF-8, set workload.encoding first, such as "cp932".'
        raise InputError(
            f"{path}: {error}" + hint * (not found and file.is_in_unknown_code_page)
        ) from None
    file.notes.extend(table.notes)
    passed_over = not found and _note_format_passed_over(file)
    return replace(table, notes=file.notes, corrected=table.corrected or passed_over)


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


def _text_format(file: TraceFile) -> tuple[FileFormat | None, TraceFile]:
    """The format, and the file as that format is to read it."""
    source = file.source
    stated: str | None = "log" if source.log_format else source.format
    if not (source.log_format or source.separator or _numbered(source)) and file.unprefixed:
        for known in formats(binary=False):
            is_allowed = known.name in _BEHIND_A_PREFIX and stated in (None, known.name)
            if is_allowed and file.unprefixed.sample and known.recognises(file.unprefixed):
                file.notes.append(Note("the prefix of syslog or of a container is ignored"))
                return known, file.unprefixed
    if stated == "clf":  # This is also what "nginx" and "apache" mean, whatever their layout.
        layouts = (one for one in formats(binary=False) if one.name in ("clf", "log"))
        stated = next((one.name for one in layouts if _is(one, file)), stated)
    for known in formats(binary=False):
        may_detect = stated is None or (stated == "csv" and known.also_as_csv)
        if known.name == stated or (
            may_detect and not _overrides(known, file) and _is(known, file)
        ):
            return known, file
    return None, file


def _is(known: FileFormat, file: TraceFile) -> bool:
    """Lines that form no table are refused as such only once no format has claimed them."""
    with suppress(InputError):
        return known.recognises(file)
    return False


def _numbered(source: Source) -> set[str]:
    """The roles and rules for which the scenario gives a column's position."""
    chosen = source.columns | {"filter": [*source.filter, *source.changes]}
    return {
        key
        for key, columns in chosen.items()
        if any(re.fullmatch(r"(column )?\d+", str(column)) for column in columns)
    }


def _overrides(known: FileFormat, file: TraceFile) -> bool:
    """Whether detecting this format would go against the table that the scenario describes."""
    from simulator.traces.formats.clf import is_standard

    source, numbered = file.source, _numbered(file.source)
    is_described = source.separator or numbered or source.header is not None
    if known.also_as_csv or known.name == "jsonl" or not (is_described or source.columns):
        return False
    if known.name == "squid" or (known.name == "clf" and is_standard(file)):
        # Positions have always counted the columns of these two formats.
        return bool(source.separator and numbered)
    if "content" in numbered or (source.separator and known.name in _OWN_SEPARATOR):
        return True
    if known.name in _OWN_NUMBERING:
        return bool(numbered or source.header)
    with suppress(InputError):
        content = {bare_name(str(name)) for name in source.columns.get("content", [])}
        is_in_header = content and content <= set(map(bare_name, file.layout.names))
        return bool(is_in_header) and known.name not in _OWN_SEPARATOR
    return False


def _note_format_passed_over(file: TraceFile) -> bool:
    for known in formats(binary=False) if file.source.format is None else ():
        if _overrides(known, file) and _is(known, file):
            file.notes.append(
                Note(
                    "it is read as the plain table that the scenario describes. For the columns "
                    f'and rules of its format, set workload.format = "{known.name}"'
                )
            )
            return True
    return False
