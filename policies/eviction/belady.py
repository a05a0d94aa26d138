"""Belady's rule (1966). It admits every miss and ignores sizes, so it is not the optimum."""

from typing import NamedTuple

import numpy as np

from policies.eviction.structures import heap
from policies.eviction.structures.expiry import Expiry, expiry_of, useful_until
from simulator import CompiledEviction, Request, compiled, prefetch


class _NextRequests(NamedTuple):
    by_position: np.ndarray
    """For each request, minus the position of the next one for the same content."""
    priority: np.ndarray
    """For each content, the entry of `by_position` for its latest request."""
    times: np.ndarray
    expiry: Expiry


@compiled(allocates=False)
def _on_request(state: heap.Heap, request: Request) -> None:
    state.own.priority[request.content] = state.own.by_position[request.position]


@compiled(allocates=False)
def _rank(state: heap.Heap, request: Request) -> None:
    _, by_content, times, expiry = state.own
    priority = int(by_content[request.content])
    may_expire = len(expiry.useful_for) > 0 and -priority < len(times)
    if may_expire and times[-priority] >= useful_until(expiry, request.content, request):
        priority = -len(times)  # It ranks as if it were never requested again.
    heap.set_priority(state, request.content, float(priority))


@compiled(allocates=False)
def _prefetch(state: heap.Heap, content: int) -> None:
    prefetch(state.place, content)
    prefetch(state.own.priority, content)


@compiled(allocates=False)
def _find_next_requests(contents: np.ndarray, found: _NextRequests) -> None:
    for position in range(len(contents) - 1, -1, -1):
        found.by_position[position] = found.priority[contents[position]]
        found.priority[contents[position]] = -position


class Belady(CompiledEviction):
    """Knows the future, and evicts the content whose next request is furthest away."""

    clairvoyant = True
    rules = heap.rules(on_request=_on_request, on_hit=_rank, on_insert=_rank, prefetch=_prefetch)

    def new_state(self) -> heap.Heap:
        future, contents = self.view.future, len(self.view.sizes)
        assert future is not None
        # Times are read only where something expires, and a view made by hand may have none.
        times = np.zeros(0) if self.view.future_times is None else self.view.future_times
        never = np.full(contents, -len(future), np.int32)
        found = _NextRequests(np.empty_like(future), never, times, expiry_of(self.view))
        _find_next_requests(future, found)
        return heap.create(contents, found)
