"""Telling a file's format from its content and name, and opening it with the right reader."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from simulator.support.errors import InputError
from simulator.support.text import Decoder
from simulator.traces.files.streams import TextBlock, byte_blocks, text_blocks
from simulator.traces.formats.binary import open_binary
from simulator.traces.formats.trace_file import TraceFile
from simulator.traces.options import Source
from simulator.traces.table import Table

_HEAD_BYTES = 2**16
_SAMPLE_LINES = 200


def open_table(path: Path, source: Source) -> Table | None:
    """None if the file holds nothing."""
    head = next(byte_blocks(path, _HEAD_BYTES), b"")
    if table := open_binary(path, head, source):
        return table

    sample = list(islice(_lines(path, Decoder(head, source.encoding)), _SAMPLE_LINES))
    if not sample:
        return None
    notes: list[str] = []
    blocks = partial(_blocks, path, head, source, notes)
    table = _open_text(TraceFile(path, source, sample, blocks, notes))
    notes += table.notes
    return replace(table, notes=notes)


def _lines(path: Path, decoder: Decoder) -> Iterator[tuple[int, str]]:
    for block in text_blocks(path, decoder, _HEAD_BYTES):
        for number, line in enumerate(block.data.decode().split("\n"), block.first_line):
            if line.strip(' \t,;|"'):
                yield number, line


def _blocks(path: Path, head: bytes, source: Source, notes: list[str]) -> Iterator[TextBlock]:
    decoder = Decoder(head, source.encoding)
    yield from text_blocks(path, decoder)
    if decoder.met_legacy_bytes:
        notes.append("bytes that are not UTF-8 were read as Windows-1252 (see workload.encoding)")


def _open_text(file: TraceFile) -> Table:
    from simulator.traces.formats.delimited import open_delimited
    from simulator.traces.formats.registry import TEXT_FORMATS

    named = file.source.format
    try:
        for known in TEXT_FORMATS:
            open_to_it = named is None or (named == "csv" and known.also_as_csv)
            if known.name == named or (open_to_it and known.recognises(file)):
                return known.open(file)
        return open_delimited(file.layout, file.blocks)
    except InputError as error:
        if str(error).startswith(str(file.path)):
            raise
        raise InputError(f"{file.path}: {error}") from None
