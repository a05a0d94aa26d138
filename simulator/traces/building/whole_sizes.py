"""The whole size of each web content, from replies that may each carry only a part of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator.support.blockwise import table_in_blocks
from simulator.traces.reading import Trace
from simulator.traces.rows.replies import MOST_HEADER_BYTES, NOT_MODIFIED, PARTIAL, REPLY_COLUMNS
from simulator.traces.table import Columns
from simulator.traces.values.byte_ranges import TO_THE_END

_HEADER_JITTER = 64  # Two replies for one content differ by up to so many bytes of header.


class WholeSizes(NamedTuple):
    """Each array has an entry for each content."""

    size: np.ndarray
    """It is 0 if no row tells anything of it."""
    is_stated: np.ndarray
    """Whether it is from Content-Range, Content-Length or an object's length."""
    is_known: np.ndarray
    """Whether it is stated or that of a whole reply, and not merely a lower limit."""

    def or_at_least(self, sizes: np.ndarray) -> "WholeSizes":
        """Raises the sizes that are only lower limits to `sizes`."""
        return self._replace(size=np.where(self.is_known, self.size, np.maximum(self.size, sizes)))


def reply_column(columns: Columns, name: str) -> np.ndarray:
    """A column of `REPLY_COLUMNS`, also if the trace lacks it."""
    return columns.get(name, np.broadcast_to(REPLY_COLUMNS[name], len(columns["content"])))


def is_whole_reply(columns: Columns) -> np.ndarray:
    return (reply_column(columns, "status") != PARTIAL) & (reply_column(columns, "stop") == 0)


def whole_sizes(content: np.ndarray, contents: int, columns: Columns, trace: Trace) -> WholeSizes:
    """A stated size ranks first, then the largest whole reply, then the highest byte asked for."""
    further = [
        max((end if end < TO_THE_END else begin + 1 for begin, end in spans), default=0)
        for spans in trace.further_ranges
    ]
    stated, reply, delivered, reached, asked = most = np.zeros((5, contents), np.int64)
    for block in table_in_blocks({**columns, "content": content}):
        for largest, sizes in zip(most, _evidence(block, np.array(further)), strict=False):
            np.maximum.at(largest, block["content"], sizes.astype(np.int64, copy=False))
    # What was delivered can disprove a length, such as that of one slice from the origin.
    least = np.maximum(reply - MOST_HEADER_BYTES * trace.counts_headers, reached)
    is_stated = (stated > 0) & (stated >= least)
    estimate = np.maximum(np.maximum(delivered, stated), asked * (reply == 0))
    return WholeSizes(np.where(is_stated, stated, estimate), is_stated, is_stated | (reply > 0))


def _evidence(columns: Columns, further: np.ndarray) -> Iterator[np.ndarray]:
    """For each row: the size stated, that of a whole reply, and the end of what was delivered.

    With ranges, the end of the first byte asked for follows, and then that of the last.
    """
    sent = columns["sent"]
    yield from (columns["whole"], sent * is_whole_reply(columns))
    if "stop" not in columns:
        yield sent
        return
    start, stop = columns["start"], columns["stop"]
    first, is_range = np.maximum(start, 0), stop != 0
    end = np.minimum(first + np.maximum(sent, 1), np.where(start < 0, -start, stop))
    yield np.where(is_range, end, sent)
    yield (first + 1) * is_range
    yield np.maximum(stop * (stop < TO_THE_END), further[columns["more"]]) * is_range


def sizes_of_versions(columns: Columns, trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """The size that each row shows or 0, and by how much each content's may vary in a version."""
    content, contents = columns["content"], len(trace.ids)
    asked = ~columns["changes"] if "changes" in columns else slice(None)
    requests = {name: column[asked] for name, column in columns.items()}
    is_stated = whole_sizes(content[asked], contents, requests, trace).is_stated
    shown = np.where(
        is_stated[content], columns["whole"], columns["sent"] * is_whole_reply(columns)
    )
    shown[reply_column(columns, "status") == NOT_MODIFIED] = 0
    return shown, np.where(is_stated, 0, _HEADER_JITTER * trace.counts_headers)
