"""Splitting a trace's contents into versions, at each write, delete or change of size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.model.due_times import DECIMALS
from simulator.model.versions import Versions
from simulator.support.compiling import compiled
from simulator.traces.table import Columns

_NONE = -1


class _VersionTable(NamedTuple):
    """Each array has an entry for each version, in the order of their first requests."""

    size: np.ndarray
    """The version's size, which is 0 if none of its requests states one."""
    outdated_by: np.ndarray
    """The row of the write, delete or new size that ends the version."""


@dataclass(frozen=True)
class VersionedRows:
    """The versions of a whole trace. Rows that are left out later still end a version."""

    found: _VersionTable
    stamps: np.ndarray
    """Each row's time on the trace's own clock, or 0."""

    def finish(
        self, columns: Columns, ids: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Versions]:
        """Each kept request's version, and the versions' ids, sizes and ends.

        `columns["content"]` indexes `ids`, and `sizes` has each content's largest.
        """
        kept, first, version = np.unique(columns["version"], return_index=True, return_inverse=True)
        order = np.argsort(columns["content"][first], kind="stable")
        kept, original = kept[order], columns["content"][first[order]]
        number = np.arange(len(kept)) - np.searchsorted(original, original) + 1
        names = ids[original]
        if len(later := np.flatnonzero(number > 1)):
            names = np.array([str(name) for name in names.tolist()], object)
            names[later] = [f"{names[at]}#v{number[at]}" for at in later.tolist()]
        own_size = self.found.size[kept]
        ends = self._ends(self.found.outdated_by[kept], columns, int(sizes.sum()))
        content = np.argsort(order).astype(np.int32)[version]
        return content, names, np.where(own_size > 0, own_size, sizes[original]), ends

    def _ends(self, row: np.ndarray, columns: Columns, volume: int) -> Versions:
        rows, time = columns["row"], columns["time"]
        content = np.flatnonzero((row != _NONE) & (row <= rows.max(initial=0)))
        content = content[np.argsort(row[content])]
        position = np.searchsorted(rows, row[content])
        later_by = self.stamps[row[content]] - self.stamps[rows[position - 1]]
        when = np.clip(
            (time[position - 1] + later_by).round(DECIMALS), time[position - 1], time[position]
        )
        return Versions(content.astype(np.int32), position.astype(np.int32), when, volume)


def split_versions(columns: Columns, jitter: np.ndarray) -> tuple[Columns, VersionedRows]:
    """Sorts the rows, gives each request a `version` and `row`, and drops writes and deletes.

    A size that differs by no more than its content's `jitter` is not a new one.
    """
    if clock := [columns[role] for role in ("time", "slot") if role in columns]:
        order = np.lexsort(clock)
        columns = {role: column[order] for role, column in columns.items()}
    count = len(content := columns["content"])
    changes = columns.pop("changes", np.zeros(count, bool))
    version = np.empty(count, np.int32)
    found = _VersionTable(np.zeros(count, np.int64), np.full(count, _NONE))
    current = np.full(content.max(initial=0) + 1, _NONE, np.int32)
    stated = columns.get("size", np.zeros(count)).astype(np.int64)
    _split(content, stated, jitter, changes, current, version, found)
    columns |= {"version": version, "row": np.arange(count)}
    versioned = VersionedRows(found, columns.get("time", np.zeros(count)))
    return {role: column[~changes] for role, column in columns.items()}, versioned


@compiled(allocates=False)
def _split(
    content: np.ndarray,
    stated: np.ndarray,
    jitter: np.ndarray,
    changes: np.ndarray,
    current: np.ndarray,
    version: np.ndarray,
    found: _VersionTable,
) -> None:
    count = 0
    for row in range(len(content)):
        latest = current[content[row]]
        if latest != _NONE:
            differs = abs(found.size[latest] - stated[row]) > jitter[content[row]]
            resized = stated[row] > 0 and found.size[latest] > 0 and differs
            if changes[row] or resized:
                found.outdated_by[latest] = row
                latest = _NONE
        if not changes[row]:
            if latest == _NONE:
                latest, count = count, count + 1
            found.size[latest] = max(found.size[latest], stated[row])
        current[content[row]] = version[row] = latest
