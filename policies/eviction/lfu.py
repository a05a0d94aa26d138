"""Least frequently used."""

from policies.eviction.structures import heap
from simulator import CompiledEviction, Request, compiled


@compiled(allocates=False)
def _on_hit(state: heap.Heap, request: Request) -> None:
    heap.set_priority(state, request.content, heap.priority_of(state, request.content) + 1)


@compiled(allocates=False)
def _on_insert(state: heap.Heap, request: Request) -> None:
    heap.set_priority(state, request.content, 1.0)


class Lfu(CompiledEviction):
    """Evicts the content with the fewest requests since its admission; of those, the stalest."""

    rules = heap.rules(on_hit=_on_hit, on_insert=_on_insert)

    def new_state(self) -> heap.Heap:
        return heap.create(len(self.view.sizes))
