"""2Q in its full version (Johnson and Shasha, 1994), with queues measured in bytes."""

from policies.eviction.options import Multiple, Share, room_for, volume_of
from policies.eviction.structures.queues import (
    Queues,
    new_queues,
    pop,
    prefetch_node,
    push,
    push_within,
    remove_from_queue,
    renew,
    take_out,
)
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, Rules, compiled

# The paper's A1in, Am and A1out.
SMALL, MAIN, GHOST = 1, 2, 3


@compiled(allocates=False)
def _on_hit(queues: Queues, request: Request) -> None:
    if queues.nodes[request.content].queue == MAIN:
        renew(queues, request.content)


@compiled(allocates=False)
def _admit(queues: Queues, request: Request) -> bool:
    queues.own.returning = queues.nodes[request.content].queue == GHOST
    if queues.own.returning:
        take_out(queues, request.content)
    return request.size <= queues.own.small_room


@compiled(allocates=False)
def _evict(queues: Queues, request: Request) -> int:
    if queues.volume[SMALL] <= queues.own.small_room and queues.volume[MAIN]:
        return pop(queues, MAIN)
    victim = pop(queues, SMALL)
    push_within(queues, GHOST, victim, queues.own.ghost_room)
    return victim


@compiled(allocates=False)
def _on_insert(queues: Queues, request: Request) -> None:
    push(queues, MAIN if queues.own.returning else SMALL, request.content)


@compiled(allocates=False)
def _shed(queues: Queues, request: Request) -> int:
    """With equal sizes the main queue never outgrows its share. This keeps it so with any."""
    return pop(queues, MAIN) if queues.volume[MAIN] > queues.own.main_room else -1


class TwoQ(CompiledEviction):
    """Newcomers pass through a FIFO. Those that return soon after leaving it enter an LRU."""

    rules = Rules(
        on_hit=_on_hit,
        admit=_admit,
        evict=_evict,
        on_insert=_on_insert,
        shed=_shed,
        remove=remove_from_queue,
        prefetch=prefetch_node,
    )

    def __init__(self, small: Share = 0.25, ghost: Multiple = 0.5) -> None:
        self.small, self.ghost = small, ghost

    def new_state(self) -> Queues:
        capacity = self.view.capacity
        small_room = room_for(self.small, capacity)
        own = variables(
            small_room=small_room,
            main_room=max(capacity - small_room, 1),
            ghost_room=volume_of(self.ghost, capacity),
            returning=False,
        )
        return new_queues(self.view.sizes, 3, own)
