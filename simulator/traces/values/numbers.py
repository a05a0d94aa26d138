"""Columns of numbers, with a decimal point or comma and with or without grouped thousands."""

from contextlib import suppress
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.errors import shorten
from simulator.traces.values.arrays import as_numpy

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?$"
_SPACED = r"^\d{1,3}([ '’_\x{a0}\x{202f}]\d{3})+([.,]\d+)?$"


class BadValue(Exception):
    """A value that cannot be skipped or guessed at. `row` is its place in the batch."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def as_text(column: pa.Array) -> pa.Array:
    """Any column as trimmed text, with nulls as empty text."""
    text = _binary_as_text(column).cast(pa.string()).fill_null("")
    # Looking for a byte that could belong to a space is much faster than trimming.
    plain = np.frombuffer(text.buffers()[2] or b"", np.int8).min(initial=127) > ord(" ")
    return text if plain else pc.utf8_trim_whitespace(text)


def _binary_as_text(column: pa.Array) -> pa.Array:
    """Writes UUIDs and bytes as text, in such a way that different values stay different."""
    if pa.types.is_dictionary(column.type):
        return _binary_as_text(column.dictionary).take(column.indices)
    is_uuid = getattr(column.type, "extension_name", None) == "arrow.uuid"
    column = getattr(column, "storage", column)
    if "binary" not in str(column.type).partition("<")[0]:
        return column
    column = column.cast(pa.binary())
    if not is_uuid and not pc.any(pc.match_substring_regex(column, r"[^!-~]|^\\x")).as_py():
        return column
    encoded = column.dictionary_encode()
    values = encoded.dictionary.to_pylist()
    spelled = [str(UUID(bytes=value)) if is_uuid else _text_or_hex(value) for value in values]
    return pa.array(spelled, pa.string()).take(encoded.indices)


def _text_or_hex(value: bytes) -> str:
    with suppress(UnicodeError):
        text = value.decode()
        if text.isprintable() and text == text.strip() and not text.startswith("\\x"):
            return text
    return "\\x" + value.hex()


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


class NumberParser:
    """Learns the decimal mark from the first values that show it."""

    def __init__(self, decimal: str | None, point_is_decimal: bool = False) -> None:
        self.decimal, self._point_is_decimal = decimal, point_is_decimal

    def __call__(self, column: pa.Array) -> np.ndarray:
        """Returns integers if every value is one, or else floats with NaN for what is no number."""
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            return column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        with suppress(pa.ArrowException):
            column[:100].cast(pa.int64())  # A failure is slow for each value.
            return as_numpy(column.cast(pa.int64()))
        text = as_text(column)
        if self.decimal == ".":
            with suppress(pa.ArrowException):
                return text.cast(pa.float64()).to_numpy()
        if (spaced := matches(text, _SPACED)).any():
            text = pc.if_else(spaced, pc.replace_substring_regex(text, r"[^\d.,]", ""), text)
        self.decimal = self.decimal or self._find_mark(text)
        if self.decimal:
            group = "," if self.decimal == "." else "."
            groups = rf"\d{{1,3}}([{group}]\d{{2,3}})*[{group}]\d{{3}}"
            grouped = matches(text, rf"^[-+]?{groups}([{self.decimal}]\d*)?$")
            ungrouped = pc.if_else(pc.match_substring(text, group), "", text)
            text = pc.if_else(grouped, pc.replace_substring(text, group, ""), ungrouped)
            text = pc.replace_substring(text, ",", ".")
        text = pc.if_else(matches(text, _PLAIN), text, None)
        return text.cast(pa.float64()).to_numpy(zero_copy_only=False)

    def _find_mark(self, text: pa.Array) -> str | None:
        votes = {}
        for mark, other in (".,", ",."):
            not_thousands = (
                rf"\d*[{mark}](\d{{1,2}}|\d{{4,}})|(0|\d{{4,}})[{mark}]\d+|\d[{mark}]\d+[eE].*"
            )
            after_groups = rf"\d{{1,3}}([{other}]\d{{3}})+([{mark}]\d+|[{other}]\d{{3}})"
            votes[mark] = matches(text, rf"^[-+]?({not_thousands}|{after_groups})$").sum()
        if any(votes.values()):
            return "." if votes["."] >= votes[","] else ","
        unclear = matches(text, r"^[-+]?\d{1,3}[.,]\d{3}$")
        if not unclear.any():
            return None
        row = int(unclear.argmax())
        if self._point_is_decimal and "." in text[row].as_py():
            return "."
        raise BadValue(
            row,
            f"in {shorten(text[row].as_py())} the mark could be decimal or group thousands. "
            'Set workload.decimal to the decimal mark, "." or ",".',
        )
