"""2Q in its full version (Johnson and Shasha, 1994), with queues measured in bytes."""

from policies.eviction.options import Multiple, Share, room_for, volume_of
from policies.eviction.structures import queues
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled

# The paper's A1in, Am and A1out.
SMALL, MAIN, GHOST = 1, 2, 3


@compiled(allocates=False)
def _on_hit(state: queues.Queues, request: Request) -> None:
    if state.nodes[request.content].queue == MAIN:
        queues.renew(state, request.content)


@compiled(allocates=False)
def admit_if_small(state: queues.Queues, request: Request) -> bool:
    """Admit what fits in the small queue, and note whether the content returns from the ghosts."""
    state.own.returning = state.nodes[request.content].queue == GHOST
    if state.own.returning:
        queues.take_out(state, request.content)
    return request.size <= state.own.small_room


@compiled(allocates=False)
def _evict(state: queues.Queues, request: Request) -> int:
    if state.volume[SMALL] <= state.own.small_room and state.volume[MAIN]:
        return queues.pop(state, MAIN)
    victim = queues.pop(state, SMALL)
    queues.push_within(state, GHOST, victim, state.own.ghost_room)
    return victim


@compiled(allocates=False)
def _on_insert(state: queues.Queues, request: Request) -> None:
    queues.push(state, MAIN if state.own.returning else SMALL, request.content)


@compiled(allocates=False)
def _shed(state: queues.Queues, request: Request) -> int:
    """Keep the main queue within its share, which contents of unequal sizes could exceed."""
    return queues.pop(state, MAIN) if state.volume[MAIN] > state.own.main_room else -1


class TwoQ(CompiledEviction):
    """Newcomers pass through a FIFO. Those that return soon after leaving it enter an LRU."""

    rules = queues.rules(
        on_hit=_on_hit, admit=admit_if_small, evict=_evict, on_insert=_on_insert, shed=_shed
    )

    def __init__(self, small: Share = 0.25, ghost: Multiple = 0.5) -> None:
        self.small, self.ghost = small, ghost

    def new_state(self) -> queues.Queues:
        capacity = self.view.capacity
        small_room = room_for(self.small, capacity)
        own = variables(
            small_room=small_room,
            main_room=max(capacity - small_room, 1),
            ghost_room=volume_of(self.ghost, capacity),
            returning=False,
        )
        return queues.create(self.view.sizes, 3, own)
