"""Belady's rule, made fit for sizes and waiting. Its gap shows how tight the overall bound is."""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.belady import Belady
from policies.eviction.hindsight.priorities import priorities
from policies.eviction.structures import heap
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled


class _Foresight(NamedTuple):
    """The rules shared with `Belady` read the first two fields."""

    by_position: np.ndarray
    priority: np.ndarray
    """By content: the entry of `by_position` for its latest request."""
    sizes: np.ndarray
    victims: np.ndarray
    """`_admit` chooses the victims, and `_evict` returns them from `counters.next_victim` on."""
    counters: Any


@compiled(allocates=False)
def _admit(state: heap.Heap, request: Request) -> bool:
    """Make room among the contents of lower priority, if that is possible."""
    _, priority, sizes, victims, counters = state.own
    wanted, room, taken = priority[request.content], request.room, 0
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
            heap.set_priority(state, victim, priority[victim])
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
    rules = Belady.rules._replace(admit=_admit, evict=_evict)

    def new_state(self) -> heap.Heap:
        sizes = self.view.sizes
        priority, victims = np.zeros(len(sizes)), np.empty(len(sizes), np.int32)
        counters = variables(next_victim=0)
        return heap.create(
            len(sizes), _Foresight(priorities(self.view), priority, sizes, victims, counters)
        )
