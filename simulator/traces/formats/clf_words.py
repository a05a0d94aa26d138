"""Cutting the usual lines of a Common Log Format at their spaces.

Checking a line against a pattern is many times faster than capturing the pattern's groups.
"""

import numpy as np
import pyarrow as pa

from simulator.traces.files.streams import TextBlock
from simulator.traces.values.arrays import as_arrow
from simulator.traces.values.numbers import matches

_WORD = r"[!-Z^-~]+"
_USUAL = (
    rf'^{_WORD} {_WORD} {_WORD} \[{_WORD} {_WORD}\] "[A-Z]+ [!#-~]+ HTTP/[0-9.]+" \d{{3}} '
    r"(\d+|-)( [!-~]|\n)"
)
# A field runs from so many bytes after one space, counted from 0, to so many before another.
_SPANS = {
    "time": (2, 2, 4, 1),
    "method": (4, 2, 5, 0),
    "url": (5, 1, 6, 0),
    "status": (7, 1, 8, 0),
    "bytes": (8, 1, 9, 0),
}


def cut_usual_lines(block: TextBlock, names: list[str]) -> tuple[np.ndarray, list[pa.Array]]:
    """Marks the lines that have the usual ten words, and returns these fields of them."""
    usual = matches(block.lines(), _USUAL)
    starts, ends = np.append(0, block.ends[:-1] + 1)[usual], block.ends[usual]
    # A line feed counts as a space, since the last word may end the line.
    spaces = np.flatnonzero(np.frombuffer(block.data, np.uint8) <= ord(" "))
    first = np.searchsorted(spaces, starts)

    def span(name: str) -> tuple[np.ndarray, np.ndarray]:
        if name == "host":
            return starts, spaces[first]
        if name == "rest":
            return np.minimum(spaces[first + 9] + 1, ends), ends
        opening, after, closing, before = _SPANS[name]
        return spaces[first + opening] + after, spaces[first + closing] - before

    return usual, [_slices(block.data, *span(name)) for name in names]


def _slices(data: bytes, starts: np.ndarray, stops: np.ndarray) -> pa.Array:
    """Arrow's strings must adjoin, so the gaps are strings too, and every other one is taken."""
    offsets = np.append(np.column_stack([starts, stops]), len(data)).astype(np.int32)
    texts = pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))
    return texts.take(as_arrow(np.arange(0, len(texts), 2)))
