"""Notes for the user on how the input was read, and the text that they are stored as."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_WARNING = "Warning: "
_FORECAST = "forecast: "


@dataclass(frozen=True)
class Note:
    """A routine note says what was done. A warning says that the results may be wrong."""

    text: str
    is_warning: bool = False
    of_forecast: bool = False
    """Whether it is about a forecast's trace, and not the workload's."""

    @property
    def message(self) -> str:
        """The words to show, where the layout already sets warnings apart."""
        return _FORECAST * self.of_forecast + self.text

    def __str__(self) -> str:
        """The form that manifests store, and that the Python interface hands out."""
        return _FORECAST * self.of_forecast + _WARNING * self.is_warning + self.text

    @classmethod
    def from_stored(cls, stored: str) -> "Note":
        rest = stored.removeprefix(_FORECAST)
        return cls(rest.removeprefix(_WARNING), rest.startswith(_WARNING), rest != stored)


def warning(text: str) -> Note:
    return Note(text, is_warning=True)


def stored_notes(manifest: Mapping[str, Any]) -> list[Note]:
    return [Note.from_stored(text) for text in manifest["notes"]]
