"""The request loop of a single cache: a request hits, or it waits and is fetched."""

from typing import Any, NamedTuple

import numpy as np

from simulator.engine.fast.cache_state import CacheState
from simulator.engine.fast.expiry import (
    Copies,
    can_serve,
    expire_next,
    fetch_and_offer,
    next_expiry,
    serve_hit,
)
from simulator.engine.fast.steps import (
    describe,
    has,
    let_shed,
    offer,
    on_hit,
    on_request,
    outdate,
    prefetch_state,
    wide,
)
from simulator.support.compiling import prefetch

PREFETCH_AHEAD = 16


class Arrivals(NamedTuple):
    """The requests of a run. If none may wait, the last three columns are empty."""

    content: np.ndarray
    time: np.ndarray
    fetch_time: np.ndarray
    """When each stops waiting."""
    by_fetch_time: np.ndarray
    """Those that have time to wait, in the order in which they stop."""
    sorted_fetch_time: np.ndarray


class Changes(NamedTuple):
    """The versions that go out of date, in order."""

    content: np.ndarray
    position: np.ndarray
    time: np.ndarray


class Outcomes(NamedTuple):
    """If no request may wait, only `hit` is kept."""

    hit: np.ndarray
    leader: np.ndarray
    """For each request, the oldest of those with which it waited, or NOBODY if it did not miss."""
    fetched_at: np.ndarray
    """For each leader, the time of its fetch."""
    oldest: np.ndarray
    """For each content, the leader of those that wait for it."""


Progress = tuple[int, int, int]
"""How many requests have arrived, how many have fallen due, and how many versions have changed."""


def serve(
    state: Any,
    cache: CacheState,
    arrivals: Arrivals,
    changes: Changes,
    outcomes: Outcomes,
    copies: Copies | None,
    progress: Progress,
    end: int,
    until: float,
) -> Progress:
    """Take the requests before position `end`, and what else happens before the time `until`.

    If nothing expires, `copies` is None, and the compiler leaves out all that uses it.
    """
    contents, times, fetch_time, by_fetch_time, sorted_fetch_time = arrivals
    sizes, held, waiting, capacity = cache.sizes, cache.held, cache.waiting, cache.capacity[0]
    hit, leader, _, oldest = outcomes
    arrived, fallen_due, changed = progress
    waits = len(fetch_time) > 0
    while True:
        next_time = times[arrived] if arrived < end else until
        changing = has.versions and changes_next(changes, changed, arrived, end, until)
        if changing:
            next_time = changes.time[changed]
        # A request that arrives at the very time of a fetch joins it, so this test is strict.
        falls_due = fallen_due < len(by_fetch_time) and sorted_fetch_time[fallen_due] < next_time
        if copies is not None:
            soonest = sorted_fetch_time[fallen_due] if falls_due else next_time
            while next_expiry(copies) <= min(soonest, copies.end):
                expire_next(state, cache, copies, arrived - 1)
        if falls_due:
            first, now = by_fetch_time[fallen_due], sorted_fetch_time[fallen_due]
            fallen_due += 1
            if has.prefetch:
                later = by_fetch_time[min(fallen_due + PREFETCH_AHEAD, len(by_fetch_time) - 1)]
                prefetch_content(state, cache, copies, oldest, contents[later], waits)
            content = wide(contents[first])
            count, miss = wide(waiting[content]), wide(oldest[content])
            if count == 0 or leader[first] != miss:
                continue
        elif changing:
            content, changed = wide(changes.content[changed]), changed + 1
            outdate(state, cache, content, arrived - 1, next_time)
            continue
        elif arrived < end:
            if has.prefetch:
                coming = contents[min(arrived + PREFETCH_AHEAD, len(contents) - 1)]
                prefetch_content(state, cache, copies, oldest, coming, waits)
            content, now, miss = wide(contents[arrived]), next_time, arrived
            arrived += 1
            due = fetch_time[miss] if waits else now
            is_hit = held[content]
            if copies is not None:
                is_hit = is_hit and can_serve(copies, content, now)
            count = wide(waiting[content]) if waits and not is_hit else 0
            if has.on_request or is_hit:
                request = describe(
                    content, sizes[content], miss, now, count, cache.room[0], capacity, due
                )
                if has.on_request:
                    on_request(state, request)
                if is_hit:
                    hit[miss] = True
                    on_hit(state, request)
                    if copies is not None:
                        serve_hit(copies, content, miss, now)
                    if has.shed:
                        let_shed(state, cache, 0, request)
                    continue
            count += 1
            if has.admission:
                cache.misses[content] += 1
            if waits:
                miss = _join_waiting(cache, outcomes, content, miss)
            if due > now:
                if has.shed:
                    told = (
                        content,
                        sizes[content],
                        arrived - 1,
                        now,
                        count,
                        cache.room[0],
                        capacity,
                        due,
                    )
                    let_shed(state, cache, 0, describe(*told))
                continue
        else:
            return arrived, fallen_due, changed

        request = describe(
            content, sizes[content], arrived - 1, now, count, cache.room[0], capacity, now
        )
        if copies is None:
            offer(state, cache, 0, content, miss, request)
        else:
            fetch_and_offer(state, cache, copies, content, miss, now, request)
        if waits:
            _serve_waiting(state, cache, outcomes, content, arrived - 1, now)


def changes_next(changes: Changes, changed: int, arrived: int, end: int, until: float) -> bool:
    """Whether a version changes before the next request arrives, and within this slot."""
    return (
        changed < len(changes.content)
        and changes.position[changed] <= arrived
        and (arrived < end or changes.time[changed] < until)
    )


def _join_waiting(cache: CacheState, outcomes: Outcomes, content: int, request: int) -> int:
    """Returns the oldest request that waits for the content. That one is the miss."""
    outcomes.hit[request] = cache.waiting[content] > 0
    if cache.waiting[content] == 0:
        outcomes.oldest[content] = request
    cache.waiting[content] += 1
    outcomes.leader[request] = outcomes.oldest[content]
    return wide(outcomes.oldest[content])


def _serve_waiting(
    state: Any, cache: CacheState, outcomes: Outcomes, content: int, position: int, now: float
) -> None:
    """The policy hears of each request that shared the fetch as a hit, if it kept the content."""
    sharing, cache.waiting[content] = cache.waiting[content] - 1, 0
    outcomes.fetched_at[outcomes.oldest[content]] = now
    for _ in range(sharing):
        size, room, capacity = cache.sizes[content], cache.room[0], cache.capacity[0]
        request = describe(content, size, position, now, 0, room, capacity, now)
        if cache.held[content]:
            on_hit(state, request)
        if has.shed:
            let_shed(state, cache, 0, request)


def prefetch_content(
    state: Any,
    cache: CacheState,
    copies: Copies | None,
    oldest: np.ndarray,
    content: int,
    waits: bool,
) -> None:
    prefetch(cache.sizes, content)
    prefetch(cache.held, content)
    prefetch_state(state, content)
    if copies is not None:
        prefetch(copies.stale_at, content)
        prefetch(copies.brought_by, content)
    if waits:
        prefetch(cache.waiting, content)
        prefetch(oldest, content)
