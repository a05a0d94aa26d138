"""Greedy-Dual-Size-Frequency (Cherkasova, 1998), with a cost of 1 for every miss."""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures import heap
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled


class _Counts(NamedTuple):
    requests: np.ndarray
    sizes: np.ndarray
    ageing: Any
    """`floor` is the last victim's priority (the paper's Clock); `offer` is the newcomer's."""


@compiled(allocates=False)
def _on_hit(state: heap.Heap, request: Request) -> None:
    requests, _, ageing = state.own
    requests[request.content] += 1
    heap.set_priority(
        state, request.content, ageing.floor + requests[request.content] / request.size
    )


@compiled(allocates=False)
def _admit(state: heap.Heap, request: Request) -> bool:
    """Admit the newcomer only if the contents that rank no higher can make room for it."""
    _, sizes, ageing = state.own
    ageing.offer = ageing.floor + 1 / request.size
    needed, at = request.size - request.room, 1
    while needed > 0:  # depth first, through the top of the heap
        if at <= state.counters.count and state.entries[at].priority <= ageing.offer:
            needed -= sizes[state.entries[at].content]
            at *= 2
        else:
            while at & 1:
                at >>= 1
            if at == 0:
                return False
            at += 1
    return True


@compiled(allocates=False)
def _evict(state: heap.Heap, request: Request) -> int:
    state.own.ageing.floor = max(state.own.ageing.floor, heap.lowest(state).priority)
    return heap.evict_lowest(state, request)


@compiled(allocates=False)
def _on_insert(state: heap.Heap, request: Request) -> None:
    state.own.requests[request.content] = 1
    heap.set_priority(state, request.content, state.own.ageing.offer)


class Gdsf(CompiledEviction):
    """Evicts the content with the fewest requests per byte, with ageing. It favours small ones."""

    rules = heap.rules(on_hit=_on_hit, admit=_admit, evict=_evict, on_insert=_on_insert)

    def new_state(self) -> heap.Heap:
        sizes, ageing = self.view.sizes, variables(floor=0.0, offer=0.0)
        return heap.create(len(sizes), _Counts(np.zeros(len(sizes), np.int64), sizes, ageing))
