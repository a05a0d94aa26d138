"""Least frequently used."""

from policies.eviction.structures.heap import (
    Heap,
    evict_lowest,
    new_heap,
    prefetch_place,
    priority_of,
    remove_from_heap,
    set_priority,
)
from simulator import CompiledEviction, Request, Rules, compiled


@compiled(allocates=False)
def _on_hit(heap: Heap, request: Request) -> None:
    set_priority(heap, request.content, priority_of(heap, request.content) + 1)


@compiled(allocates=False)
def _on_insert(heap: Heap, request: Request) -> None:
    set_priority(heap, request.content, 1.0)


class Lfu(CompiledEviction):
    """Evicts the content with the fewest requests since its admission; of those, the stalest."""

    rules = Rules(
        on_hit=_on_hit,
        evict=evict_lowest,
        on_insert=_on_insert,
        remove=remove_from_heap,
        prefetch=prefetch_place,
    )

    def new_state(self) -> Heap:
        return new_heap(len(self.view.sizes))
