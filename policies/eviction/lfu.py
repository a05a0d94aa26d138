"""Least frequently used."""

from policies.eviction.structures.heap import Heap, heap_rules, new_heap, priority_of, set_priority
from simulator import CompiledEviction, Request, compiled


@compiled(allocates=False)
def _on_hit(heap: Heap, request: Request) -> None:
    set_priority(heap, request.content, priority_of(heap, request.content) + 1)


@compiled(allocates=False)
def _on_insert(heap: Heap, request: Request) -> None:
    set_priority(heap, request.content, 1.0)


class Lfu(CompiledEviction):
    """Evicts the content with the fewest requests since its admission; of those, the stalest."""

    rules = heap_rules(on_hit=_on_hit, on_insert=_on_insert)

    def new_state(self) -> Heap:
        return new_heap(len(self.view.sizes))
