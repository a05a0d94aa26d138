"""Belady's rule (1966). It admits every miss and ignores sizes, so it is not the optimum."""

from typing import NamedTuple

import numpy as np

from policies.eviction.structures.heap import (
    Heap,
    evict_lowest,
    new_heap,
    remove_from_heap,
    set_priority,
)
from simulator import CompiledEviction, Request, Rules, compiled, prefetch


class _Foresight(NamedTuple):
    next_request: np.ndarray
    """By position: that of the next request for the same content."""
    upcoming: np.ndarray
    """By content: the position of its next request from now."""


@compiled(allocates=False)
def _on_request(heap: Heap, request: Request) -> None:
    heap.own.upcoming[request.content] = heap.own.next_request[request.position]


@compiled(allocates=False)
def _rank(heap: Heap, request: Request) -> None:
    set_priority(heap, request.content, -float(heap.own.upcoming[request.content]))


@compiled(allocates=False)
def _prefetch(heap: Heap, content: int) -> None:
    prefetch(heap.place, content)
    prefetch(heap.own.upcoming, content)


@compiled(allocates=False)
def _look_back(contents: np.ndarray, foresight: _Foresight) -> None:
    for position in range(len(contents) - 1, -1, -1):
        foresight.next_request[position] = foresight.upcoming[contents[position]]
        foresight.upcoming[contents[position]] = position


class Belady(CompiledEviction):
    """Knows the future, and evicts the content whose next request is furthest away."""

    clairvoyant = True
    rules = Rules(
        on_request=_on_request,
        on_hit=_rank,
        evict=evict_lowest,
        on_insert=_rank,
        remove=remove_from_heap,
        prefetch=_prefetch,
    )

    def new_state(self) -> Heap:
        future, contents = self.view.future, len(self.view.sizes)
        assert future is not None
        foresight = _Foresight(np.empty_like(future), np.full(contents, len(future), np.int32))
        _look_back(future, foresight)
        return new_heap(contents, foresight)
