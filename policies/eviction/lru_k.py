"""LRU-K (O'Neil, O'Neil and Weikum, 1993), with no period of correlated references."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from policies.eviction.structures import heap
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled, prefetch


class _History(NamedTuple):
    ticks: np.ndarray
    """By content: the clock at its last k requests, latest first, or 0 if it has had fewer."""
    clock: Any
    kept: bool


@compiled(allocates=False)
def _on_hit(state: heap.Heap, request: Request) -> None:
    ticks, clock, _ = state.own
    content, last = request.content, ticks.shape[1] - 1
    for back in range(last, 0, -1):
        ticks[content, back] = ticks[content, back - 1]
    clock.now += 1
    ticks[content, 0] = clock.now
    heap.set_priority(state, content, float(ticks[content, last]))


@compiled(allocates=False)
def _on_insert(state: heap.Heap, request: Request) -> None:
    if not state.own.kept:
        for back in range(state.own.ticks.shape[1]):
            state.own.ticks[request.content, back] = 0
    _on_hit(state, request)


@compiled(allocates=False)
def _prefetch(state: heap.Heap, content: int) -> None:
    prefetch(state.place, content)
    prefetch(state.own.ticks, content)


class LruK(CompiledEviction):
    """Evicts the content whose k-th last request is oldest; first, by LRU, those with fewer."""

    rules = heap.rules(on_hit=_on_hit, on_insert=_on_insert, prefetch=_prefetch)

    def __init__(self, k: Annotated[int, Field(ge=1, le=16)] = 2, history: bool = True) -> None:
        self.k, self.history = k, history

    def new_state(self) -> heap.Heap:
        contents = len(self.view.sizes)
        ticks = np.zeros((contents, self.k), np.int64)
        return heap.create(contents, _History(ticks, variables(now=0), self.history))
