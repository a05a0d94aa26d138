"""S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, 2023).

It has the three queues of 2Q, and admits as 2Q does. A node's mark counts its hits, up to 3.
"""

from policies.eviction.options import Multiple, Share, room_for, volume_of
from policies.eviction.structures import queues
from policies.eviction.structures.records import variables
from policies.eviction.two_q import GHOST, MAIN, SMALL, admit_if_small
from simulator import CompiledEviction, Request, compiled


@compiled(allocates=False)
def _on_hit(state: queues.Queues, request: Request) -> None:
    state.nodes[request.content].mark = min(state.nodes[request.content].mark + 1, 3)


@compiled(allocates=False)
def _evict(state: queues.Queues, request: Request) -> int:
    nodes, _, volume, own = state
    own.filling = False
    if volume[MAIN] <= request.capacity - own.small_room:
        while volume[SMALL]:
            candidate = queues.pop(state, SMALL)
            if nodes[candidate].mark <= 1:
                queues.push_within(state, GHOST, candidate, own.ghost_room)
                return candidate
            nodes[candidate].mark = 0
            queues.push(state, MAIN, candidate)
    while nodes[queues.oldest(state, MAIN)].mark:
        nodes[queues.oldest(state, MAIN)].mark -= 1
        queues.move(state, MAIN, queues.oldest(state, MAIN))
    return queues.pop(state, MAIN)


@compiled(allocates=False)
def _on_insert(state: queues.Queues, request: Request) -> None:
    own = state.own
    # Until the first eviction, what the small queue has no room for goes to the main one.
    overflows = own.filling and state.volume[SMALL] >= own.small_room
    queues.push(state, MAIN if own.returning or overflows else SMALL, request.content)
    state.nodes[request.content].mark = 0


class S3Fifo(CompiledEviction):
    """A small FIFO weeds out contents that are not hit; a ghost queue remembers them."""

    rules = queues.rules(on_hit=_on_hit, admit=admit_if_small, evict=_evict, on_insert=_on_insert)

    def __init__(self, small: Share = 0.1, ghost: Multiple = 0.9) -> None:
        self.small, self.ghost = small, ghost

    def new_state(self) -> queues.Queues:
        own = variables(
            small_room=room_for(self.small, self.view.capacity),
            ghost_room=volume_of(self.ghost, self.view.capacity),
            filling=True,
            returning=False,
        )
        return queues.create(self.view.sizes, 3, own)
