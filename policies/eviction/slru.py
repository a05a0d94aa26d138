"""Segmented LRU (Karedla, Love and Wherry, 1994), with any number of segments."""

from typing import Annotated

from pydantic import Field

from policies.eviction.options import Share, room_for
from policies.eviction.structures.queues import (
    Queues,
    move,
    new_queues,
    oldest,
    pop,
    push,
    queue_rules,
)
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled

PROBATION = 1
"""The lowest segment. The protected ones follow, up to `own.top`."""


@compiled(allocates=False)
def _on_hit(queues: Queues, request: Request) -> None:
    own = queues.own
    segment = min(queues.nodes[request.content].queue + 1, own.top)
    move(queues, segment, request.content)
    while segment > PROBATION and queues.volume[segment] > own.protected_room:
        while queues.volume[segment] > own.protected_room:
            move(queues, segment - 1, oldest(queues, segment))
        segment -= 1
    own.trimming = own.rigid and segment == PROBATION


@compiled(allocates=False)
def _admit(queues: Queues, request: Request) -> bool:
    return not queues.own.rigid or request.size <= queues.own.probation_room


@compiled(allocates=False)
def _evict(queues: Queues, request: Request) -> int:
    segment = PROBATION
    while not queues.volume[segment]:
        segment += 1
    return pop(queues, segment)


@compiled(allocates=False)
def _on_insert(queues: Queues, request: Request) -> None:
    own, segment = queues.own, PROBATION
    if own.rigid and queues.volume[PROBATION] + request.size > own.probation_room:
        for higher in range(own.top, PROBATION, -1):
            if queues.volume[higher] + request.size <= own.protected_room:
                segment = higher
    push(queues, segment, request.content)


@compiled(allocates=False)
def _shed(queues: Queues, request: Request) -> int:
    own = queues.own
    own.trimming = own.trimming and queues.volume[PROBATION] > own.probation_room
    return pop(queues, PROBATION) if own.trimming else -1


class Slru(CompiledEviction):
    """A hit moves a content up a segment, a full segment moves its stalest down."""

    rules = queue_rules(
        on_hit=_on_hit, admit=_admit, evict=_evict, on_insert=_on_insert, shed=_shed
    )

    def __init__(
        self,
        segments: Annotated[int, Field(ge=2, le=64)] = 2,
        protected: Share = 0.8,
        rigid: bool = False,
    ) -> None:
        self.segments, self.protected, self.rigid = segments, protected, rigid

    def new_state(self) -> Queues:
        own = variables(
            top=self.segments,
            probation_room=room_for(1 - self.protected, self.view.capacity),
            protected_room=room_for(self.protected / (self.segments - 1), self.view.capacity),
            rigid=self.rigid,
            trimming=False,
        )
        return new_queues(self.view.sizes, self.segments, own)
