"""S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, 2023).

It has the three queues of 2Q, and admits as 2Q does. A node's mark counts its hits, up to 3.
"""

from policies.eviction.options import Multiple, Share, room_for, volume_of
from policies.eviction.structures.queues import (
    Queues,
    move,
    new_queues,
    oldest,
    pop,
    push,
    push_within,
    queue_rules,
)
from policies.eviction.structures.records import variables
from policies.eviction.two_q import GHOST, MAIN, SMALL, admit_if_small
from simulator import CompiledEviction, Request, compiled


@compiled(allocates=False)
def _on_hit(queues: Queues, request: Request) -> None:
    queues.nodes[request.content].mark = min(queues.nodes[request.content].mark + 1, 3)


@compiled(allocates=False)
def _evict(queues: Queues, request: Request) -> int:
    nodes, _, volume, own = queues
    own.filling = False
    if volume[MAIN] <= request.capacity - own.small_room:
        while volume[SMALL]:
            candidate = pop(queues, SMALL)
            if nodes[candidate].mark <= 1:
                push_within(queues, GHOST, candidate, own.ghost_room)
                return candidate
            nodes[candidate].mark = 0
            push(queues, MAIN, candidate)
    while nodes[oldest(queues, MAIN)].mark:
        nodes[oldest(queues, MAIN)].mark -= 1
        move(queues, MAIN, oldest(queues, MAIN))
    return pop(queues, MAIN)


@compiled(allocates=False)
def _on_insert(queues: Queues, request: Request) -> None:
    own = queues.own
    # Until the first eviction, what the small queue has no room for goes to the main one.
    overflows = own.filling and queues.volume[SMALL] >= own.small_room
    push(queues, MAIN if own.returning or overflows else SMALL, request.content)
    queues.nodes[request.content].mark = 0


class S3Fifo(CompiledEviction):
    """A small FIFO weeds out contents that are not hit; a ghost queue remembers them."""

    rules = queue_rules(on_hit=_on_hit, admit=admit_if_small, evict=_evict, on_insert=_on_insert)

    def __init__(self, small: Share = 0.1, ghost: Multiple = 0.9) -> None:
        self.small, self.ghost = small, ghost

    def new_state(self) -> Queues:
        own = variables(
            small_room=room_for(self.small, self.view.capacity),
            ghost_room=volume_of(self.ghost, self.view.capacity),
            filling=True,
            returning=False,
        )
        return new_queues(self.view.sizes, 3, own)
