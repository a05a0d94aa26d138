"""Cutting fields out of the lines of a log that all look alike.

A template is fixed text with runs of bytes in between, and is matched without backtracking. That
is many times faster than a general parser, which is left with the lines that do not fit.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa

from simulator.support.compiling import compiled

_LINE_FEED = ord("\n")
_GOES_ON, _STARTS, _ALONE = 1, 2, 4


@dataclass(frozen=True)
class Step:
    """Fixed text, and then the longest run of certain bytes. Sets of bytes are regex classes."""

    before: str
    run: str
    first: str | None = None
    """The bytes that may start the run, if they are not those of `run`."""
    alone: str = "(?!)"
    """The bytes that are a whole run by themselves."""
    shortest: int = 1
    longest: int = 2**30
    optional: bool = False
    """Whether the line may end instead."""


@dataclass(frozen=True)
class CutLines:
    fits: np.ndarray
    """Marks the lines that fit the template."""
    _data: np.ndarray
    _bounds: np.ndarray

    def field(self, first: int, last: int) -> pa.Array:
        """In each line that fits, the text from the run of one step to that of another."""
        starts, stops = self._bounds[2 * first], self._bounds[2 * last + 1]
        offsets = np.zeros(len(starts) + 1, np.uint32)
        text = np.empty((stops - starts).sum(dtype=np.uint32), np.uint8)
        _copy_runs(self._data, starts, stops, offsets, text)
        return pa.StringArray.from_buffers(len(starts), pa.py_buffer(offsets), pa.py_buffer(text))


def cut_lines(lines: pa.Array, steps: Sequence[Step]) -> CutLines:
    """Matches each line, up to the line feed that it must end in, against the steps."""
    texts = [step.before.encode() for step in steps]
    ends = np.cumsum(list(map(len, texts)))
    rules = [(end, s.shortest, s.longest, s.optional) for end, s in zip(ends, steps, strict=True)]
    data = np.frombuffer(memoryview(lines.buffers()[2]).toreadonly(), np.uint8)
    starts = np.frombuffer(lines.buffers()[1], np.uint32, len(lines), 4 * lines.offset).copy()
    # Only lines that fit need bounds, so a long template costs no memory on many short lines.
    most = min(len(lines), len(data) // (sum(len(s.before) for s in steps if not s.optional) + 1))
    fits, bounds = np.zeros(len(lines), bool), np.empty((2 * len(steps), most + 1), np.uint32)
    kinds = np.array([_byte_kinds(step.run, step.first or step.run, step.alone) for step in steps])
    fixed = np.frombuffer(b"".join(texts), np.uint8)
    words = _words(data), _words(fixed)
    count = _match(data, starts, fixed, words, np.array(rules, np.uint32), kinds, fits, bounds)
    return CutLines(fits, data, bounds[:, :count])


def in_line_order(fits: np.ndarray, fitting: pa.Array, others: pa.Array) -> pa.Array:
    """Merges the cells of the rows that `fits` marks with those of the other rows."""
    places = np.where(fits, np.cumsum(fits), len(fitting) + np.cumsum(~fits)) - 1
    return pa.concat_arrays([fitting, others]).take(places)


def _words(data: np.ndarray) -> np.ndarray:
    """The 64-bit word that starts at each byte but the last seven."""
    return np.ndarray(max(len(data) - 7, 0), np.uint64, data, strides=(1,))


@cache
def _byte_kinds(run: str, first: str, alone: str) -> np.ndarray:
    kinds = np.zeros(256, np.uint8)
    for kind, pattern in [(_GOES_ON, run), (_STARTS, first), (_ALONE, alone)]:
        kinds[[byte for byte in range(256) if re.fullmatch(pattern, chr(byte))]] |= kind
    kinds[_LINE_FEED] = 0  # Every run stops here, so the loops need not check for the data's end.
    return kinds


@compiled(allocates=False)
def _match(
    data: np.ndarray,
    starts: np.ndarray,
    fixed: np.ndarray,
    words: tuple[np.ndarray, np.ndarray],
    rules: np.ndarray,
    kinds: np.ndarray,
    fits: np.ndarray,
    bounds: np.ndarray,
) -> int:
    """Fills `fits`, and a column of `bounds` for each line that fits. Returns how many do.

    A step's `rules` are where its text ends in `fixed`, and its `shortest`, `longest` and
    `optional`. `words` has those of `data` and `fixed`, to compare eight bytes at a time.
    """
    count, one = 0, np.uint64(1)  # Unsigned indices spare Numba's check for negative ones.
    eight, safe = np.uint64(8), np.uint64(len(words[0]))
    for line in range(len(starts)):
        at, expected, good = np.uint64(starts[line]), np.uint64(0), True
        for step in range(len(rules)):
            if rules[step, 3] and data[at] == _LINE_FEED:
                bounds[2 * step, count] = bounds[2 * step + 1, count] = at
                continue
            end = np.uint64(rules[step, 0])
            while expected + eight <= end and at < safe and words[0][at] == words[1][expected]:
                at, expected = at + eight, expected + eight
            while expected < end and data[at] == fixed[expected]:
                at, expected = at + one, expected + one
            start, kind = at, kinds[step, data[at]]
            if kind & _ALONE:
                at += one
            elif kind & _STARTS:
                at += one
                while kinds[step, data[at]] & _GOES_ON:
                    at += one
            if expected < end or not rules[step, 1] <= at - start <= rules[step, 2]:
                good = False
                break
            bounds[2 * step, count], bounds[2 * step + 1, count] = start, at
        if good and data[at] == _LINE_FEED:
            fits[line] = True
            count += 1
    return count


@compiled(allocates=False)
def _copy_runs(
    data: np.ndarray, starts: np.ndarray, stops: np.ndarray, offsets: np.ndarray, text: np.ndarray
) -> None:
    for row in range(len(starts)):
        source, target = np.uint64(starts[row]), np.uint64(offsets[row])
        offsets[row + 1] = target + stops[row] - source
        for at in range(stops[row] - source):
            text[target + at] = data[source + at]
