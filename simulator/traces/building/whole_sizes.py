"""The whole size of each web content, from replies that may each carry only a part of it."""

from typing import NamedTuple

import numpy as np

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


def largest(content: np.ndarray, values: np.ndarray, contents: int) -> np.ndarray:
    most = np.zeros(contents, values.dtype)
    np.maximum.at(most, content, values)
    return most.astype(np.int64)


def is_whole_reply(columns: Columns) -> np.ndarray:
    return (reply_column(columns, "status") != PARTIAL) & (reply_column(columns, "stop") == 0)


def whole_sizes(content: np.ndarray, contents: int, columns: Columns, trace: Trace) -> WholeSizes:
    """A stated size ranks first, then the largest whole reply, then the highest byte asked for."""
    sent = columns["sent"]
    stated = largest(content, columns["whole"], contents)
    reply = largest(content, sent * is_whole_reply(columns), contents)
    delivered = largest(content, sent, contents)
    # What was delivered can disprove a length, such as that of one slice from the origin.
    least = reply - MOST_HEADER_BYTES * trace.counts_headers
    asked = np.zeros(contents, np.int64)
    if "stop" in columns:
        at = np.flatnonzero(columns["stop"])
        start, stop, owner = columns["start"][at], columns["stop"][at], content[at]
        first = np.maximum(start, 0)
        reached = np.minimum(first + np.maximum(sent[at], 1), np.where(start < 0, -start, stop))
        delivered = np.maximum(
            largest(content, sent * (columns["stop"] == 0), contents),
            largest(owner, reached, contents),
        )
        least = np.maximum(least, largest(owner, first + 1, contents))
        further = [
            max((end if end < TO_THE_END else begin + 1 for begin, end in spans), default=0)
            for spans in trace.further_ranges
        ]
        highest = np.maximum(stop * (stop < TO_THE_END), np.array(further)[columns["more"][at]])
        asked = largest(owner, highest, contents)
    is_stated = (stated > 0) & (stated >= least)
    estimate = np.maximum(np.maximum(delivered, stated), asked * (reply == 0))
    return WholeSizes(np.where(is_stated, stated, estimate), is_stated, is_stated | (reply > 0))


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
