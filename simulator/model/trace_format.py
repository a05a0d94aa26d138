"""The base class for a trace format of the user's own."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any


class TraceFormat(ABC):
    """Turns a file into rows, which are then read like those of any other table."""

    columns: Sequence[str] = ("time", "content", "size")
    """The name of each cell in a row."""
    binary: bool = False
    """Whether `rows` gets bytes instead of text."""
    time_unit: str | None = None
    """The unit of times that are numbers, unless the scenario sets `time_unit`."""
    filter: Mapping[str, Sequence[str]] = {}
    """The columns and values of the rows that are requests. All are, if this is empty."""
    changes: Mapping[str, Sequence[str]] = {}
    """The columns and values of the rows that are writes or deletes."""

    @abstractmethod
    def rows(self, file: IO[Any]) -> Iterable[Sequence[Any] | None]:
        """Each row of a file, with a value for each of `columns`, or None for a broken row.

        Args:
            file: The open file, already unpacked. It gives bytes if `binary` is set, or else text.
        """
