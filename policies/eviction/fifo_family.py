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
    """Each content's entry. Only `expire` needs it, so it is kept only once `cursor.indexed`."""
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
                _put(queue, cursor.passed, candidate)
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
    """The content may return with a new entry, so its old one becomes a hole at once."""
    if not queue.cursor.indexed:
        queue.cursor.indexed = True
        _compact(queue)  # which fills in `place`
    queue.entries[queue.place[request.content]] = len(queue.sizes)
    _wrap_hand(queue)


@compiled(allocates=False)
def _prefetch(queue: FifoQueue, content: int) -> None:
    prefetch(queue.status, content)


@compiled(allocates=False)
def _put(queue: FifoQueue, at: int, content: int) -> None:
    queue.entries[at] = content
    if queue.cursor.indexed:
        queue.place[content] = at


@compiled(allocates=False)
def _append(queue: FifoQueue, content: int) -> None:
    if queue.cursor.end == len(queue.entries):
        _compact(queue)
    _put(queue, queue.cursor.end, content)
    queue.cursor.end += 1


@compiled(allocates=False)
def _wrap_hand(queue: FifoQueue) -> None:
    """Send the hand back to the oldest entry if nothing but holes lies ahead of it."""
    cursor, hole = queue.cursor, len(queue.sizes)
    while cursor.indexed and cursor.end > cursor.hand and queue.entries[cursor.end - 1] == hole:
        cursor.end -= 1
    if cursor.hand == cursor.end:
        cursor.passed, cursor.hand, cursor.end = 0, 0, cursor.passed


@compiled(allocates=False)
def _compact(queue: FifoQueue) -> None:
    """Move the queue to the start of its array, without the holes and the gap behind the hand."""
    cursor, kept = queue.cursor, 0
    for start, stop in ((0, cursor.passed), (cursor.hand, cursor.end)):
        cursor.passed = cursor.hand = kept
        for at in range(start, stop):
            if queue.entries[at] != len(queue.sizes):
                _put(queue, kept, queue.entries[at])
                kept += 1
    cursor.end = kept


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
        cursor = variables(passed=0, hand=0, end=0, indexed=False)
        return FifoQueue(entries, status, place, self.view.sizes, cursor, int(self.if_hit))
