"""The columns of a trace, which grow batch by batch and file by file."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from simulator.support.blockwise import in_blocks
from simulator.support.spool import Spool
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
    """A thread does the writing, which takes as long as parsing. What a batch lacks is left 0."""

    def __init__(self) -> None:
        self._columns: dict[str, Spool] = {}
        self._count = 0
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def extend(self, batch: Columns) -> None:
        self._wait()
        self._writing = self._thread.submit(self._write, batch)

    def finish(self) -> Columns:
        self._wait()
        for role in self._columns:
            self._pad(role)
        return {role: self._columns.pop(role).column() for role in list(self._columns)}

    def close(self) -> None:
        self._thread.shutdown()

    def _wait(self) -> None:
        if self._writing:
            self._writing.result()

    def _write(self, batch: Columns) -> None:
        for role, values in batch.items():
            if role not in self._columns:
                self._columns[role] = Spool(_TYPES.get(role, float))
            if self._columns[role].dtype == np.uint32 and values.max() >= 2**32:
                narrow, self._columns[role] = self._columns[role].column(), Spool(np.int64)
                for (block,) in in_blocks(narrow):
                    self._columns[role].append(block)
            self._pad(role)
            self._columns[role].append(values)
        self._count += len(batch["content"])

    def _pad(self, role: str) -> None:
        if missing := self._count - len(self._columns[role]):
            for (block,) in in_blocks(np.broadcast_to(0, missing)):
                self._columns[role].append(block)
