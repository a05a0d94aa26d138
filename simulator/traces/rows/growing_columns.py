"""Columns that grow batch by batch. Joining the batches at the end would take the memory twice."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from simulator.traces.roles import NAME_ROLES
from simulator.traces.rows.replies import REPLY_COLUMNS
from simulator.traces.table import Columns

_TYPES: dict[str, type] = {
    "content": np.int32,
    "size": np.uint32,
    "changes": np.bool_,
    "missed": np.bool_,
}
_TYPES |= dict.fromkeys([*NAME_ROLES, "weight"], np.int32)
_TYPES |= {name: type(nothing) for name, nothing in REPLY_COLUMNS.items()}


class GrowingColumns:
    """A thread does the copying, since writing to fresh memory takes as long as parsing.

    Columns are allocated generously, because pages that are never written take no memory.
    """

    def __init__(self, expected_rows: int) -> None:
        self._expected = expected_rows
        self._room: Columns = {}
        self._count = 0
        self._thread = ThreadPoolExecutor(1)
        self._copying: Future[None] | None = None

    def extend(self, batch: Columns) -> None:
        self._wait()
        if len(batch["content"]):
            self._copying = self._thread.submit(self._copy, batch)

    def finish(self) -> Columns:
        self._wait()
        return {role: self._room.pop(role)[: self._count] for role in list(self._room)}

    def close(self) -> None:
        self._thread.shutdown()

    def _wait(self) -> None:
        if self._copying:
            self._copying.result()

    def _copy(self, batch: Columns) -> None:
        before, count = self._count, self._count + len(batch["content"])
        for role, values in batch.items():
            room = self._room.get(role, np.zeros(0, _TYPES.get(role, float)))
            too_narrow = room.dtype == np.uint32 and values.max() >= 2**32
            if count > len(room) or too_narrow:
                length = min(16 * count, max(2 * count, 2**24))
                length = self._expected if count <= self._expected else length
                known = room[:before]
                room = np.empty(length, np.int64 if too_narrow else room.dtype)
                room[:before] = known
                self._room[role] = room
            room[before:count] = values
        self._count = count
