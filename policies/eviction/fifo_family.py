"""Policies that keep contents in their order of admission, and differ in what a hit earns.

Hits move nothing, so an array will do where a linked list would wait for memory at every step.
"""

from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np

from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, Rules, compiled, prefetch

_REMOVED, _CACHED, _HIT = range(3)


class IfHit(IntEnum):
    """This says what `evict` does with a content that was hit since the hand last passed it."""

    EVICTED = 0
    REINSERTED = 1
    KEPT = 2


class FifoQueue(NamedTuple):
    """From oldest to newest, the queue is `entries[:passed]`, then `entries[hand:end]`."""

    entries: np.ndarray
    status: np.ndarray
    """Each content's status. An extra content, `len(sizes)`, is always removed and marks holes."""
    place: np.ndarray
    """Each content's entry, known for those before `indexed_passed` and `indexed_end`."""
    sizes: np.ndarray
    cursor: Any
    if_hit: int


@compiled(allocates=False)
def _on_hit(queue: FifoQueue, request: Request) -> None:
    queue.status[request.content] = _HIT


@compiled(allocates=False)
def _evict(queue: FifoQueue, request: Request) -> int:
    entries, status, _, sizes, cursor, if_hit = queue
    while True:
        candidate = entries[cursor.hand]
        cursor.hand += 1
        prefetch(sizes, entries[min(cursor.hand + 8, cursor.end - 1)])
        present = status[candidate] != _REMOVED
        spared = status[candidate] == _HIT and if_hit != IfHit.EVICTED
        if spared:
            status[candidate] = _CACHED
            if if_hit == IfHit.KEPT:
                entries[cursor.passed] = candidate
                cursor.passed += 1
            else:
                _append(queue, candidate)
        _wrap_hand(queue)
        if present and not spared:
            return candidate


@compiled(allocates=False)
def _on_insert(queue: FifoQueue, request: Request) -> None:
    _append(queue, request.content)
    queue.status[request.content] = _CACHED


@compiled(allocates=False)
def _remove(queue: FifoQueue, request: Request) -> None:
    """The content never returns, so its entry can wait for the hand to drop it."""
    queue.status[request.content] = _REMOVED


@compiled(allocates=False)
def _expire(queue: FifoQueue, request: Request) -> None:
    """The content may return with a new entry, so its old one becomes a hole at once.

    Only this rule needs `place`, so it brings that up to date, and other rules pay nothing for it.
    """
    entries, _, place, sizes, cursor, _ = queue
    for at in range(cursor.indexed_passed, cursor.passed):
        place[entries[at]] = at
    for at in range(max(cursor.indexed_end, cursor.hand), cursor.end):
        place[entries[at]] = at
    cursor.indexed_passed, cursor.indexed_end = cursor.passed, cursor.end
    entries[place[request.content]] = len(sizes)
    _drop_last_holes(queue)
    _wrap_hand(queue)


@compiled(allocates=False)
def _prefetch(queue: FifoQueue, content: int) -> None:
    prefetch(queue.status, content)


@compiled(allocates=False)
def _append(queue: FifoQueue, content: int) -> None:
    if queue.cursor.end == len(queue.entries):
        _compact(queue)
    queue.entries[queue.cursor.end] = content
    queue.cursor.end += 1


@compiled(allocates=False)
def _wrap_hand(queue: FifoQueue) -> None:
    """Send the hand back to the oldest entry once it has passed the newest."""
    cursor = queue.cursor
    if cursor.hand == cursor.end:
        cursor.passed, cursor.hand, cursor.end = 0, 0, cursor.passed
        cursor.indexed_passed, cursor.indexed_end = 0, cursor.indexed_passed
        _drop_last_holes(queue)


@compiled(allocates=False)
def _drop_last_holes(queue: FifoQueue) -> None:
    """Holes at the end would keep the hand from wrapping, so it would meet newcomers too soon."""
    cursor = queue.cursor
    while cursor.end > cursor.hand and queue.entries[cursor.end - 1] == len(queue.sizes):
        cursor.end -= 1
    cursor.indexed_end = min(cursor.indexed_end, cursor.end)


@compiled(allocates=False)
def _compact(queue: FifoQueue) -> None:
    """Move the queue to the start of its array, without the holes and the gap behind the hand."""
    entries, cursor, kept, passed = queue.entries, queue.cursor, 0, 0
    for at in range(cursor.end):
        if (at < cursor.passed or at >= cursor.hand) and entries[at] != len(queue.sizes):
            entries[kept] = entries[at]
            kept += 1
            passed += at < cursor.passed
    cursor.passed, cursor.hand, cursor.end = passed, passed, kept
    cursor.indexed_passed = cursor.indexed_end = 0


class FifoFamily(CompiledEviction):
    if_hit: ClassVar[IfHit]
    rules = Rules(
        on_hit=_on_hit,
        evict=_evict,
        on_insert=_on_insert,
        remove=_remove,
        expire=_expire,
        prefetch=_prefetch,
    )

    def new_state(self) -> FifoQueue:
        count = len(self.view.sizes) + 1
        entries, place = np.zeros(2 * count, np.int32), np.zeros(count, np.int32)
        status = np.full(count, _REMOVED, np.int8)
        cursor = variables(passed=0, hand=0, end=0, indexed_passed=0, indexed_end=0)
        return FifoQueue(entries, status, place, self.view.sizes, cursor, int(self.if_hit))
