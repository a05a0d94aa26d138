"""Byte ranges as RFC 9110 writes them in Range and Content-Range, or as two columns of offsets."""

import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote_plus

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.support import limits
from simulator.traces.values.arrays import as_numpy
from simulator.traces.values.distinct import UNSET
from simulator.traces.values.numbers import as_text, matches

TO_THE_END = limits.VOLUME
"""The stop of a range that runs to the end of its content."""

Span = tuple[int, int]
"""The first byte, and one past the last. A negative start counts from the end of the content."""

_USUAL = r"^(?:bytes[= ])?(?P<first>\d{1,18})-(?P<last>\d{1,18})(?:/(?P<total>\d{1,18}))?$"
_CONTENT_RANGE = re.compile(r"(?:([0-9]+-[0-9]+)|\*)/([0-9]+|\*)")
_UNIT = re.compile(r"([a-z]+)\s*[=: ]\s*")


class Ranges(NamedTuple):
    """Each array has an entry for each row."""

    start: np.ndarray
    stop: np.ndarray
    """It is 0 if the row has no range."""
    total: np.ndarray
    """The whole size that Content-Range states, or 0."""
    more: np.ndarray
    """The number of the row's further ranges in `RangeParser.further`, or 0."""
    broken: np.ndarray


class RangeParser:
    def __init__(self) -> None:
        self.further: dict[tuple[Span, ...], int] = {(): 0}

    def __call__(self, text: pa.Array) -> Ranges:
        """Arrow reads the usual forms, since nearly every range of a download is another."""
        encoded = text.dictionary_encode()
        found = pc.extract_regex(encoded.dictionary, _USUAL)
        start, last, total = (
            as_numpy(pc.utf8_lpad(part.fill_null(""), 1, "0").cast(pa.int64()))
            for part in found.flatten()
        )
        table = np.stack([start, last + 1, total, 0 * start, 0 * start])
        unusual = as_numpy(found.is_null()) | (last < start) | ((total > 0) & (total <= last))
        for at, value in zip(
            np.flatnonzero(unusual), encoded.dictionary.filter(unusual).to_pylist(), strict=True
        ):
            table[:, at] = self._unusual(value)
        start, stop, total, more, broken = table[:, as_numpy(encoded.indices)]
        return Ranges(start, stop, total, more, broken > 0)

    def _unusual(self, text: str) -> tuple[int, int, int, int, bool]:
        try:
            spans, total = parse_ranges(text)
        except ValueError:
            return 0, 0, 0, 0, True
        first, *others = sorted(spans, key=lambda span: (span[0] < 0, span)) or [(0, 0)]
        return *first, total, self.further.setdefault(tuple(others), len(self.further)), False


def range_text(columns: list[pa.Array]) -> pa.Array:
    """The first cell that each row sets. Two numbers are the first byte and the last."""
    texts = [
        pc.if_else(pc.is_in(t, pa.array([*UNSET, "-1"])), None, t) for t in map(_text, columns)
    ]
    if len(texts) == 1:
        # On its own, -1 is the last byte and not a missing offset.
        return pc.if_else(pc.equal(_text(columns[0]), "-1"), "-1", texts[0]).fill_null("")
    text = pc.coalesce(*texts).fill_null("")
    if len(texts) == 2 and (offset := matches(texts[0].fill_null(""), r"^\d+$")).any():
        text = pc.if_else(
            offset, pc.binary_join_element_wise(text, texts[1].fill_null(""), "-"), text
        )
    return text


def _text(column: pa.Array) -> pa.Array:
    """Offsets with gaps come as floats from pandas, and must not be written with an exponent."""
    if pa.types.is_floating(column.type):
        with suppress(pa.ArrowException):
            return as_text(pc.if_else(pc.is_nan(column), None, column).cast(pa.int64()))
    text = as_text(column)
    return (
        pc.replace_substring_regex(text, r"\.0$", "")
        if pc.ends_with(text, ".0").true_count
        else text
    )


def parse_ranges(text: str) -> tuple[list[Span], int]:
    """The ranges of a header, and the whole size or 0. Raises ValueError if it is malformed."""
    text = unquote_plus(text).strip('" ').lower()  # W3C logs escape their spaces.
    if unit := _UNIT.match(text):
        text = text[unit.end() :]
        if unit[1] != "bytes" and re.match(r"[0-9]*-[0-9]*", text):
            return [], 0  # A server ignores a unit that it does not know.
    elif not text:
        return [], 0
    if reply := _CONTENT_RANGE.fullmatch(text):
        spans, total = [_span(reply[1])] if reply[1] else [], int(reply[2].replace("*", "0"))
        if total >= TO_THE_END or (spans and reply[2] != "*" and spans[0][1] > total):
            raise ValueError(text)
        return spans, total
    spans = [_span(part.strip()) for part in text.split(",") if part.strip()]
    if not (spans := [(start, stop) for start, stop in spans if start < stop]):
        raise ValueError(text)
    return spans, 0


def _span(text: str) -> Span:
    """A range that no content could satisfy comes back empty."""
    if not (found := re.fullmatch(r"([0-9]+)-([0-9]*)|-([0-9]+)", text)):
        raise ValueError(text)
    first, last, suffix = found.groups()
    if suffix:
        return (-min(int(suffix), TO_THE_END), TO_THE_END) if int(suffix) else (0, 0)
    if last and int(last) < int(first):
        raise ValueError(text)
    return min(int(first), TO_THE_END), min(int(last or TO_THE_END) + 1, TO_THE_END)
