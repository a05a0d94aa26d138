"""The cached contents in a binary heap: lowest priority first, and of those the least recent."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures.records import records, variables
from simulator import Request, Rules, compiled, prefetch


class Heap(NamedTuple):
    """Entries are numbered from 1. `own` holds whatever further state the policy needs."""

    place: np.ndarray
    """The number of each content's entry, or 0 if it is not in the heap."""
    entries: np.ndarray
    counters: Any
    own: Any


def create(contents: int, own: Any = 0) -> Heap:
    entries = records(contents + 1, priority=np.float64, stamp=np.int64, content=np.int32)
    return Heap(np.zeros(contents, np.int32), entries, variables(count=0, clock=0), own)


@compiled(allocates=False)
def priority_of(heap: Heap, content: int) -> float:
    return heap.entries[heap.place[content]].priority


@compiled(allocates=False)
def lowest(heap: Heap) -> Any:
    return heap.entries[1]


@compiled(allocates=False)
def set_priority(heap: Heap, content: int, priority: float) -> None:
    """Set a content's priority, and add the content if it is not in the heap."""
    if heap.place[content] == 0:
        heap.counters.count += 1
        heap.place[content] = heap.counters.count
    heap.counters.clock += 1
    _sift(heap, np.int64(heap.place[content]), content, priority, heap.counters.clock)


@compiled(allocates=False)
def take_out(heap: Heap, content: int) -> None:
    last, hole = heap.entries[heap.counters.count], np.int64(heap.place[content])
    heap.counters.count -= 1
    if last.content != content:
        _sift(heap, hole, np.int64(last.content), last.priority, np.int64(last.stamp))
    heap.place[content] = 0


@compiled(allocates=False)
def evict_lowest(heap: Heap, request: Request) -> int:
    victim = lowest(heap).content
    take_out(heap, victim)
    return victim


@compiled(allocates=False)
def _remove(heap: Heap, request: Request) -> None:
    take_out(heap, request.content)


@compiled(allocates=False)
def _prefetch(heap: Heap, content: int) -> None:
    prefetch(heap.place, content)


@compiled(allocates=False)
def _sift(heap: Heap, at: Any, content: Any, priority: float, stamp: Any) -> None:
    """Put a content into the hole `at`, moving the hole up or down until the order holds."""
    place, entries, count = heap.place, heap.entries, heap.counters.count
    while at > 1 and _before(priority, stamp, entries[at >> 1]):
        at = _fill(place, entries, at, at >> 1)
    while 2 * at <= count:
        child = 2 * at
        prefetch(entries, min(4 * child, count))
        if child < count:
            right = entries[child + 1]
            child += _before(right.priority, np.int64(right.stamp), entries[child])
        if _before(priority, stamp, entries[child]):
            break
        at = _fill(place, entries, at, child)
    entries[at].priority, entries[at].stamp, entries[at].content = priority, stamp, content
    place[content] = at


@compiled(allocates=False)
def _fill(place: np.ndarray, entries: np.ndarray, hole: int, source: int) -> int:
    to, moved = entries[np.uint64(hole)], entries[np.uint64(source)]
    to.priority, to.stamp, to.content = moved.priority, moved.stamp, moved.content
    place[np.uint32(moved.content)] = hole
    return source


@compiled(allocates=False)
def _before(priority: float, stamp: Any, other: Any) -> bool:
    return (priority < other.priority) | ((priority == other.priority) & (stamp < other.stamp))


rules = partial(Rules, evict=evict_lowest, remove=_remove, expire=_remove, prefetch=_prefetch)
"""Makes the `Rules` of a policy whose state is a `Heap`. Any of these defaults may be replaced."""
