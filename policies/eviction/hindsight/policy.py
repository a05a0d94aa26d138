"""Belady's rule, made fit for sizes and waiting. Its gap shows how tight the overall bound is."""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.hindsight.priorities import lost_to_expiry, priorities
from policies.eviction.structures import heap
from policies.eviction.structures.expiry import Expiry, expiry_of, useful_until
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled, prefetch


class _Foresight(NamedTuple):
    by_position: np.ndarray
    holds: np.ndarray
    expiry: Expiry
    latest: np.ndarray
    """By content: the position of its latest request. It is empty if nothing expires."""
    priority: np.ndarray
    """By content: the entry of `by_position` for its latest request."""
    sizes: np.ndarray
    victims: np.ndarray
    """`_admit` chooses the victims, and `_evict` returns them from `counters.next_victim` on."""
    counters: Any


@compiled(allocates=False)
def _on_request(state: heap.Heap, request: Request) -> None:
    state.own.priority[request.content] = state.own.by_position[request.position]
    if len(state.own.latest):
        state.own.latest[request.content] = request.position


@compiled(allocates=False)
def _priority(own: _Foresight, content: int, request: Request) -> float:
    if len(own.latest) == 0:
        return own.priority[content]
    expires = useful_until(own.expiry, content, request)
    return own.priority[content] - lost_to_expiry(own.holds, own.latest[content], expires)


@compiled(allocates=False)
def _rank(state: heap.Heap, request: Request) -> None:
    heap.set_priority(state, request.content, _priority(state.own, request.content, request))


@compiled(allocates=False)
def _prefetch(state: heap.Heap, content: int) -> None:
    prefetch(state.place, content)
    prefetch(state.own.priority, content)


@compiled(allocates=False)
def _admit(state: heap.Heap, request: Request) -> bool:
    """Make room among the contents of lower priority, if that is possible."""
    sizes, victims, counters = state.own.sizes, state.own.victims, state.own.counters
    wanted, room, taken = _priority(state.own, request.content, request), request.room, 0
    if wanted == -np.inf:
        return False
    while room < request.size and heap.lowest(state).priority < wanted:
        victims[taken] = heap.evict_lowest(state, request)
        room += sizes[victims[taken]]
        taken += 1
    admitted = room >= request.size
    room -= request.size if admitted else 0
    # A large victim may leave room for smaller ones that were taken before it. The best go first.
    counters.next_victim = taken
    for at in range(taken - 1, -1, -1):
        victim = victims[at]
        if sizes[victim] <= room:
            room -= sizes[victim]
            heap.set_priority(state, victim, _priority(state.own, victim, request))
        else:
            counters.next_victim -= 1
            victims[counters.next_victim] = victim
    return admitted


@compiled(allocates=False)
def _evict(state: heap.Heap, request: Request) -> int:
    state.own.counters.next_victim += 1
    return state.own.victims[state.own.counters.next_victim - 1]


class Hindsight(CompiledEviction):
    """Knows the future, and keeps the contents that save a fetch for the least rent."""

    clairvoyant = waits_by_default = True
    rules = heap.rules(
        on_request=_on_request,
        on_hit=_rank,
        admit=_admit,
        evict=_evict,
        on_insert=_rank,
        prefetch=_prefetch,
    )

    def new_state(self) -> heap.Heap:
        sizes, expiry = self.view.sizes, expiry_of(self.view)
        by_position, holds = priorities(self.view, expiry.useful_for)
        foresight = _Foresight(
            by_position=by_position,
            holds=holds,
            expiry=expiry,
            latest=np.zeros(len(expiry.useful_for), np.int32),
            priority=np.zeros(len(sizes)),
            sizes=sizes,
            victims=np.empty(len(sizes), np.int32),
            counters=variables(next_victim=0),
        )
        return heap.create(len(sizes), foresight)
