"""What happens to one cache at a hit, a fetch and a new version. Both request loops share this.

`binding` puts a policy's rules in the place of the defaults here, and has all of it inlined. A rule
takes the policy's state and a `request`, which for hooks is just the content.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.engine.fast.cache_state import (
    CHANGES,
    GONE_UNNOTICED,
    OUTDATED,
    VICTIM,
    CacheState,
    FalseVictimError,
)
from simulator.model.eviction_rules import NOBODY, Request


class Features(NamedTuple):
    """What a run needs. The compiler leaves out the rest, and Python is spared empty calls."""

    on_request: bool = False
    admit: bool = False
    shed: bool = False
    prefetch: bool = False
    room: bool = False
    """Whether the rules are told the room. Hooks are not."""
    admission: bool = False
    versions: bool = False
    unnoticed_expiry: bool = False
    """Whether contents can expire, and the policy has no rule to hear of that."""


has, describe = Features(), Request
wide: Any = np.int64
"""Rules are told 64-bit numbers only, so each is compiled once. In Python this is `int`."""


def no_rule(state: Any, request: Any) -> int:
    return NOBODY


on_request = on_hit = admit = evict = on_insert = remove = expire = shed = prefetch_state = no_rule


def offer(state: Any, caches: CacheState, cell: int, content: int, miss: int, request: Any) -> bool:
    """Offer the policy a content that was fetched for request `miss`. Returns if it took it."""
    size = caches.sizes[content]
    taken = size <= caches.capacity[cell]
    if has.versions or has.admission:
        taken = taken and _passes_filter(caches, cell, content, miss)
    if taken and has.unnoticed_expiry and caches.status[content] & GONE_UNNOTICED:
        # To a policy that never learned of its absence, a content's return is a hit.
        on_hit(state, request)
        while size > caches.room[cell] and caches.status[content] & GONE_UNNOTICED:
            request = _take_victim(caches, cell, wide(evict(state, request)), request)
        if caches.status[content] & GONE_UNNOTICED:
            caches.status[content] = 0
            _move(caches, cell, content, True)
            if has.shed:
                let_shed(state, caches, cell, request)
            return True
    if taken and has.admit and not admit(state, request):
        taken = False
    if taken:
        while size > caches.room[cell]:
            request = _take_victim(caches, cell, wide(evict(state, request)), request)
        _move(caches, cell, content, True)
        on_insert(state, request)
    if has.shed:
        let_shed(state, caches, cell, request)
    return taken


def let_shed(state: Any, caches: CacheState, cell: int, request: Any) -> None:
    """Let the policy evict although no room is needed."""
    while True:
        victim = wide(shed(state, request))
        if victim == NOBODY:
            return
        request = _take_victim(caches, cell, victim, request)


def outdate(state: Any, caches: CacheState, content: int, position: int, now: float) -> None:
    """A new version takes the place of this one in a single cache."""
    caches.status[content] |= OUTDATED
    if caches.held[content]:
        caches.status[content] |= GONE_UNNOTICED
        _move(caches, 0, content, False)
        size, room, capacity = caches.sizes[content], caches.room[0], caches.capacity[0]
        remove(state, describe(content, size, position, now, 0, room, capacity, now))


def take_out_expired(
    state: Any, caches: CacheState, content: int, position: int, now: float
) -> None:
    _move(caches, 0, content, False)
    if has.unnoticed_expiry:
        caches.status[content] |= GONE_UNNOTICED
    else:
        size, room, capacity = caches.sizes[content], caches.room[0], caches.capacity[0]
        expire(state, describe(content, size, position, now, 0, room, capacity, now))


def _passes_filter(caches: CacheState, cell: int, content: int, miss: int) -> bool:
    if has.versions and caches.status[content] & OUTDATED:
        return False
    return not has.admission or (
        caches.sizes[content] <= caches.max_size
        and caches.misses[cell * len(caches.sizes) + content] >= caches.min_requests
        and (len(caches.wins_draw) == 0 or caches.wins_draw[miss])
    )


def _take_victim(caches: CacheState, cell: int, victim: int, request: Any) -> Any:
    """Returns the request with the room that there is now."""
    is_content = 0 <= victim < len(caches.sizes)
    if is_content and caches.held[cell * len(caches.sizes) + victim]:
        _move(caches, cell, victim, False)
    elif is_content and caches.status[victim] & GONE_UNNOTICED:
        caches.status[victim] &= OUTDATED
    else:
        caches.notes[VICTIM] = victim
        raise FalseVictimError
    if not has.room:
        return request
    content, size, position, time, waiting, _, capacity, due = request
    return Request(content, size, position, time, waiting, caches.room[cell], capacity, due)


def _move(caches: CacheState, cell: int, content: int, inwards: bool) -> None:
    place, count = cell * len(caches.sizes) + content, caches.notes[CHANGES]
    caches.held[place] = inwards
    caches.room[cell] += -caches.sizes[content] if inwards else caches.sizes[content]
    if count < len(caches.changed):
        caches.changed[count] = place
    caches.notes[CHANGES] = count + 1
