"""The shape that every text format has."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from simulator.traces.files.streams import TextBlock
from simulator.traces.formats.layout import Layout, Sample, find_layout
from simulator.traces.options import Source
from simulator.traces.table import Table


@dataclass(frozen=True)
class TraceFile:
    path: Path
    source: Source
    sample: Sample
    """The first lines that are not blank, with their numbers. There is at least one."""
    blocks: Callable[[], Iterator[TextBlock]]
    """Reads the file from its start."""
    notes: list[str] = field(default_factory=list)
    """For what a reader finds only as it reads."""

    @property
    def lines(self) -> list[str]:
        return [line for _, line in self.sample]

    @cached_property
    def layout(self) -> Layout:
        """The file as delimited text. Raises InputError if it is none."""
        return find_layout(self.sample, self.source)


@dataclass(frozen=True)
class TextFormat:
    name: str
    """As `workload.format` gives it."""
    recognises: Callable[[TraceFile], bool]
    """True only on evidence that a file of another kind would not show."""
    open: Callable[[TraceFile], Table]
    """The caller adds the file's name to an InputError that this raises."""
    also_as_csv: bool = False
    """Whether `format = "csv"` leaves room for this format to recognise the file."""
