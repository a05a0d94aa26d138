"""One file of a trace, and the shape of a format that recognises and reads it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from simulator.support.notes import Note
from simulator.support.text import Decoder
from simulator.traces.files.streams import BLANK, TextBlock, byte_blocks, text_blocks
from simulator.traces.formats.layout import Layout, Sample, find_layout
from simulator.traces.formats.prefixes import find_prefix, without_prefix
from simulator.traces.options import Source
from simulator.traces.table import Table

_HEAD_BYTES = 2**16
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class TraceFile:
    path: Path
    source: Source
    notes: list[Note] = field(default_factory=list)
    """A format adds here what it finds out while it reads the rows."""
    prefix: str | None = None
    """The pattern of what is cut from the start of each line."""

    @cached_property
    def head(self) -> bytes:
        """The first bytes, unpacked."""
        return next(byte_blocks(self.path, _HEAD_BYTES), b"")

    @cached_property
    def sample(self) -> Sample:
        """The first lines that are not blank, with their numbers."""
        lines = (
            (number, line)
            for block in self._cut(text_blocks(self.path, self._decoder(), _HEAD_BYTES))
            for number, line in enumerate(block.data.decode().split("\n"), block.first_line)
            if line.strip(BLANK)
        )
        return list(islice(lines, _SAMPLE_LINES))

    @property
    def lines(self) -> list[str]:
        return [line for _, line in self.sample]

    @cached_property
    def layout(self) -> Layout:
        """How the file is laid out as delimited text. Raises InputError if it is not such text."""
        return find_layout(self.sample, self.source)

    @cached_property
    def unprefixed(self) -> "TraceFile | None":
        """The file without the prefix of syslog or of a container, if it has one."""
        prefix = find_prefix(self.lines)
        return replace(self, prefix=prefix) if prefix else None

    @property
    def is_in_unknown_code_page(self) -> bool:
        decoder = self._decoder()
        decoder.decode(self.head)
        return decoder.met_legacy_bytes

    def blocks(self) -> Iterator[TextBlock]:
        """Reads the whole file as text, from its start."""
        decoder = self._decoder()
        yield from self._cut(text_blocks(self.path, decoder))
        if decoder.met_legacy_bytes:
            self.notes.append(
                Note("bytes that are not UTF-8 were read as Windows-1252 (see workload.encoding)")
            )

    def has_suffix(self, suffix: str) -> bool:
        """Whether it is not empty and has this suffix, before any .bin, .gz or the like."""
        pattern = rf"\.{suffix}(\.(bin|gz|bz2|xz|zst))*$"
        return bool(self.head and re.search(pattern, self.path.name.lower()))

    def _cut(self, blocks: Iterator[TextBlock]) -> Iterator[TextBlock]:
        return (without_prefix(self.prefix, block) for block in blocks) if self.prefix else blocks

    def _decoder(self) -> Decoder:
        return Decoder(self.head, self.source.encoding)


@dataclass(frozen=True)
class FileFormat:
    name: str
    """The value of `workload.format` that chooses it."""
    recognises: Callable[[TraceFile], bool]
    """True only on evidence that a file of another format would not show."""
    open: Callable[[TraceFile], Table]
    """The caller adds the file's name to an InputError that this raises."""
    also_as_csv: bool = False
    """Whether the format may recognise a file in spite of `format = "csv"`."""
    certain: bool = False
    """Whether a binary file that it recognises cannot be of another format."""
    fits_name: Callable[[TraceFile], bool] = lambda file: False
    """Whether a binary file's name promises the format, whose reader then says what is damaged."""
