"""Least recently used.

Every use is appended to a log, and an entry counts only while it is its content's latest. So a hit
writes in two places and reads none, where a linked list would wait for memory twice.
"""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, Rules, compiled, prefetch

_NOWHERE = -1
_AHEAD = 24


class _UseLog(NamedTuple):
    """From oldest to newest, the uses are `log[cursor.hand:cursor.end]`."""

    log: np.ndarray
    latest: np.ndarray
    """For each cached content, the place in the log of its latest use."""
    sizes: np.ndarray
    cursor: Any


@compiled(allocates=False)
def _use(uses: _UseLog, request: Request) -> None:
    log, latest, _, cursor = uses
    if cursor.end == len(log):
        _drop_outdated(uses)
    log[cursor.end], latest[request.content] = request.content, cursor.end
    cursor.end += 1


@compiled(allocates=False)
def _drop_outdated(uses: _UseLog) -> None:
    log, latest, _, cursor = uses
    kept = 0
    for place in range(cursor.hand, cursor.end):
        content = log[place]
        if latest[content] == place:
            log[kept], latest[content] = content, kept
            kept += 1
    cursor.hand, cursor.end = 0, kept


@compiled(allocates=False)
def _evict(uses: _UseLog, request: Request) -> int:
    log, latest, sizes, cursor = uses
    place, last = cursor.hand, cursor.end - 1
    while True:
        coming = log[min(place + _AHEAD, last)]
        prefetch(latest, coming)
        prefetch(sizes, coming)
        if latest[log[place]] == place:
            cursor.hand = place + 1
            return log[place]
        place += 1


@compiled(allocates=False)
def _remove(uses: _UseLog, request: Request) -> None:
    uses.latest[request.content] = _NOWHERE


@compiled(allocates=False)
def _prefetch(uses: _UseLog, content: int) -> None:
    prefetch(uses.latest, content)


class Lru(CompiledEviction):
    """Evicts the content that was requested longest ago."""

    rules = Rules(
        on_hit=_use,
        evict=_evict,
        on_insert=_use,
        remove=_remove,
        expire=_remove,
        prefetch=_prefetch,
    )

    def new_state(self) -> _UseLog:
        sizes = self.view.sizes
        log, latest = np.zeros(2 * len(sizes) + 2, np.int32), np.zeros(len(sizes), np.int32)
        return _UseLog(log, latest, sizes, variables(hand=0, end=0))
