"""2Q in its full version (Johnson and Shasha, 1994), with queues measured in bytes."""

from policies.eviction.options import Multiple, Share, room_for, volume_of
from policies.eviction.structures.queues import (
    Queues,
    new_queues,
    pop,
    push,
    push_within,
    queue_rules,
    renew,
    take_out,
)
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled

# The paper's A1in, Am and A1out.
SMALL, MAIN, GHOST = 1, 2, 3


@compiled(allocates=False)
def _on_hit(queues: Queues, request: Request) -> None:
    if queues.nodes[request.content].queue == MAIN:
        renew(queues, request.content)


@compiled(allocates=False)
def admit_if_small(queues: Queues, request: Request) -> bool:
    """Admit what fits in the small queue, and note whether the content returns from the ghosts."""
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

    rules = queue_rules(
        on_hit=_on_hit, admit=admit_if_small, evict=_evict, on_insert=_on_insert, shed=_shed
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
