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
    """What happens to a content that the hand finds hit since it last passed."""

    EVICTED = 0
    REINSERTED = 1
    KEPT = 2


class FifoQueue(NamedTuple):
    """From oldest to newest, the line is `places[:cursor.passed]`, then `places[cursor.hand:cursor.end]`."""

    places: np.ndarray
    status: np.ndarray
    sizes: np.ndarray
    cursor: Any
    if_hit: int


@compiled(allocates=False)
def _on_hit(queue: FifoQueue, request: Request) -> None:
    queue.status[request.content] = _HIT


@compiled(allocates=False)
def _evict(queue: FifoQueue, request: Request) -> int:
    places, status, sizes, cursor, if_hit = queue
    while True:
        candidate = places[cursor.hand]
        cursor.hand += 1
        prefetch(sizes, places[min(cursor.hand + 8, cursor.end - 1)])
        present = status[candidate] != _REMOVED
        spared = status[candidate] == _HIT and if_hit != IfHit.EVICTED
        if spared:
            status[candidate] = _CACHED
            if if_hit == IfHit.KEPT:
                places[cursor.passed] = candidate
                cursor.passed += 1
            else:
                _append(queue, candidate)
        if cursor.hand == cursor.end:
            cursor.passed, cursor.hand, cursor.end = 0, 0, cursor.passed
        if present and not spared:
            return candidate


@compiled(allocates=False)
def _on_insert(queue: FifoQueue, request: Request) -> None:
    _append(queue, request.content)
    queue.status[request.content] = _CACHED


@compiled(allocates=False)
def _remove(queue: FifoQueue, request: Request) -> None:
    queue.status[request.content] = _REMOVED


@compiled(allocates=False)
def _prefetch(queue: FifoQueue, content: int) -> None:
    prefetch(queue.status, content)


@compiled(allocates=False)
def _append(queue: FifoQueue, content: int) -> None:
    """At the end of the array, it first closes the gap."""
    places, cursor = queue.places, queue.cursor
    if cursor.end == len(places):
        for offset in range(cursor.end - cursor.hand):
            places[cursor.passed + offset] = places[cursor.hand + offset]
        cursor.hand, cursor.end = cursor.passed, cursor.passed + cursor.end - cursor.hand
    places[cursor.end] = content
    cursor.end += 1


class FifoFamily(CompiledEviction):
    if_hit: ClassVar[IfHit]
    rules = Rules(
        on_hit=_on_hit, evict=_evict, on_insert=_on_insert, remove=_remove, prefetch=_prefetch
    )

    def new_state(self) -> FifoQueue:
        sizes = self.view.sizes
        places, status = np.zeros(2 * len(sizes) + 2, np.int32), np.zeros(len(sizes), np.int8)
        return FifoQueue(
            places, status, sizes, variables(passed=0, hand=0, end=0), int(self.if_hit)
        )
