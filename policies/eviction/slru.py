"""Segmented LRU (Karedla, Love and Wherry, 1994), with any number of segments."""

from typing import Annotated

from pydantic import Field

from policies.eviction.options import Share, room_for
from policies.eviction.structures import queues
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled

PROBATION = 1
"""The lowest segment. The protected ones follow, up to `own.top`."""


@compiled(allocates=False)
def _on_hit(state: queues.Queues, request: Request) -> None:
    own = state.own
    segment = min(state.nodes[request.content].queue + 1, own.top)
    queues.move(state, segment, request.content)
    while segment > PROBATION and state.volume[segment] > own.protected_room:
        while state.volume[segment] > own.protected_room:
            queues.move(state, segment - 1, queues.oldest(state, segment))
        segment -= 1
    own.trimming = own.rigid and segment == PROBATION


@compiled(allocates=False)
def _admit(state: queues.Queues, request: Request) -> bool:
    return not state.own.rigid or request.size <= state.own.probation_room


@compiled(allocates=False)
def _evict(state: queues.Queues, request: Request) -> int:
    segment = PROBATION
    while not state.volume[segment]:
        segment += 1
    return queues.pop(state, segment)


@compiled(allocates=False)
def _on_insert(state: queues.Queues, request: Request) -> None:
    own, segment = state.own, PROBATION
    if own.rigid and state.volume[PROBATION] + request.size > own.probation_room:
        for higher in range(own.top, PROBATION, -1):
            if state.volume[higher] + request.size <= own.protected_room:
                segment = higher
    queues.push(state, segment, request.content)


@compiled(allocates=False)
def _shed(state: queues.Queues, request: Request) -> int:
    own = state.own
    own.trimming = own.trimming and state.volume[PROBATION] > own.probation_room
    return queues.pop(state, PROBATION) if own.trimming else -1


class Slru(CompiledEviction):
    """A hit moves a content up a segment, a full segment moves its stalest down."""

    rules = queues.rules(
        on_hit=_on_hit, admit=_admit, evict=_evict, on_insert=_on_insert, shed=_shed
    )

    def __init__(
        self,
        segments: Annotated[int, Field(ge=2, le=64)] = 2,
        protected: Share = 0.8,
        rigid: bool = False,
    ) -> None:
        self.segments, self.protected, self.rigid = segments, protected, rigid

    def new_state(self) -> queues.Queues:
        own = variables(
            top=self.segments,
            probation_room=room_for(1 - self.protected, self.view.capacity),
            protected_room=room_for(self.protected / (self.segments - 1), self.view.capacity),
            rigid=self.rigid,
            trimming=False,
        )
        return queues.create(self.view.sizes, self.segments, own)
