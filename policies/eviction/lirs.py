"""LIRS, the low inter-reference recency set (Jiang and Zhang, 2002), measured in bytes.

Hot contents (the paper's LIR) are all cached. Cold ones (HIR) pass through a small queue, and turn
hot if they return while still in the stack, which reaches back to the stalest hot content.
"""

from typing import Annotated, Any, NamedTuple

from pydantic import Field

from policies.eviction.options import Share, room_for, volume_of
from policies.eviction.structures import queues
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, Rules, compiled, prefetch

STACK = 1
CACHED, GHOST = 1, 2


class _LirsState(NamedTuple):
    stack: queues.Queues
    """The paper's S. A node's mark says whether the content is hot."""
    cold: queues.Queues
    """The paper's Q, and the evicted contents that are still in the stack."""
    own: Any


@compiled(allocates=False)
def _on_hit(lists: _LirsState, request: Request) -> None:
    _touch(lists, request, False)


@compiled(allocates=False)
def _admit(lists: _LirsState, request: Request) -> bool:
    """Refuse a cold content that would displace a hot one, but remember its request."""
    stack, cold, own = lists
    content = request.content
    if request.size <= request.capacity - own.hot_volume:
        return True
    if stack.nodes[content].queue == STACK:
        return request.size <= own.hot_room
    queues.push(stack, STACK, content)
    queues.push(cold, GHOST, content)
    _drop_ghosts(lists)
    return False


@compiled(allocates=False)
def _on_insert(lists: _LirsState, request: Request) -> None:
    _touch(lists, request, lists.own.hot_volume + request.size <= lists.own.hot_room)


@compiled(allocates=False)
def _evict(lists: _LirsState, request: Request) -> int:
    stack, cold, own = lists
    if not cold.volume[CACHED]:
        _prune_stack(lists, own.hot_volume - 1)
    victim = queues.pop(cold, CACHED)
    if stack.nodes[victim].queue == STACK:
        queues.push(cold, GHOST, victim)
    return victim


@compiled(allocates=False)
def _remove(lists: _LirsState, request: Request) -> None:
    _take_out(lists, request.content)
    _prune_stack(lists, lists.own.hot_room)


@compiled(allocates=False)
def _expire(lists: _LirsState, request: Request) -> None:
    """The content keeps its place in the stack as a ghost, so it turns hot if it soon returns."""
    stack, cold, own = lists
    node = stack.nodes[request.content]
    if node.mark:
        node.mark = 0
        own.hot_volume -= request.size
    else:
        queues.take_out(cold, request.content)
    if node.queue == STACK:
        queues.push(cold, GHOST, request.content)
    _prune_stack(lists, own.hot_room)


@compiled(allocates=False)
def _prefetch(lists: _LirsState, content: int) -> None:
    prefetch(lists.stack.nodes, content)
    prefetch(lists.cold.nodes, content)


@compiled(allocates=False)
def _touch(lists: _LirsState, request: Request, room_among_hot: bool) -> None:
    stack, cold, own = lists
    content = request.content
    if stack.nodes[content].mark:
        queues.renew(stack, content)
    else:
        hot = room_among_hot or stack.nodes[content].queue == STACK
        _take_out(lists, content)
        queues.push(stack, STACK, content)
        if hot and request.size <= own.hot_room:
            stack.nodes[content].mark = 1
            own.hot_volume += request.size
        else:
            queues.push(cold, CACHED, content)
    _prune_stack(lists, own.hot_room)
    _drop_ghosts(lists)


@compiled(allocates=False)
def _drop_ghosts(lists: _LirsState) -> None:
    stack, cold, own = lists
    while stack.volume[STACK] > own.stack_room and cold.volume[GHOST]:
        queues.take_out(stack, queues.pop(cold, GHOST))


@compiled(allocates=False)
def _take_out(lists: _LirsState, content: int) -> None:
    stack, cold, own = lists
    own.hot_volume -= stack.nodes[content].mark * stack.sizes[content]
    stack.nodes[content].mark = 0
    if stack.nodes[content].queue != queues.NOWHERE:
        queues.take_out(stack, content)
    if cold.nodes[content].queue != queues.NOWHERE:
        queues.take_out(cold, content)


@compiled(allocates=False)
def _prune_stack(lists: _LirsState, hot_room: int) -> None:
    """Shorten the stack until the hot contents fit in `hot_room`, and one is at its bottom."""
    stack, cold, own = lists
    while stack.volume[STACK]:
        bottom = queues.oldest(stack, STACK)
        if stack.nodes[bottom].mark:
            if own.hot_volume <= hot_room:
                return
            stack.nodes[bottom].mark = 0
            own.hot_volume -= stack.sizes[bottom]
            queues.push(cold, CACHED, bottom)
        elif cold.nodes[bottom].queue == GHOST:
            queues.take_out(cold, bottom)
        queues.take_out(stack, bottom)


class Lirs(CompiledEviction):
    """Keeps the contents whose last two requests were closest together."""

    rules = Rules(
        on_hit=_on_hit,
        admit=_admit,
        evict=_evict,
        on_insert=_on_insert,
        remove=_remove,
        expire=_expire,
        prefetch=_prefetch,
    )

    def __init__(
        self, small: Share = 0.01, stack: Annotated[float, Field(ge=1, le=1000)] | None = None
    ) -> None:
        self.small, self.stack = small, stack

    def new_state(self) -> _LirsState:
        sizes, capacity = self.view.sizes, self.view.capacity
        own = variables(
            hot_volume=0,
            hot_room=max(capacity - room_for(self.small, capacity), 0),
            stack_room=volume_of(self.stack, capacity) if self.stack else 2**63 - 1,
        )
        return _LirsState(queues.create(sizes, 1), queues.create(sizes, 2), own)
