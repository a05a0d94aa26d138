"""The request loop of a single cache whose fetches take time, or are paced by the backhaul."""

from typing import Any, NamedTuple

import numpy as np

from simulator.engine.control.pacing import Backlog, add_job, drop_job, next_job, next_start
from simulator.engine.fast.backhaul import (
    BackhaulState,
    advance,
    book,
    finish,
    hasten,
    next_arrival,
    next_end,
    send,
    take_arrival,
)
from simulator.engine.fast.cache_loop import (
    PREFETCH_AHEAD,
    Arrivals,
    Changes,
    Outcomes,
    Progress,
    changes_next,
    prefetch_content,
)
from simulator.engine.fast.cache_state import CacheState
from simulator.engine.fast.expiry import (
    IS_FREE,
    IS_LOAD,
    Copies,
    can_serve,
    expire_next,
    log_fetch,
    next_expiry,
    receive_copy,
)
from simulator.engine.fast.steps import describe, has, let_shed, on_hit, on_request, outdate, wide
from simulator.model.eviction_rules import NOBODY


class Fetching(NamedTuple):
    collapse: bool
    volumes: np.ndarray
    """For each request, what its miss fetches. It is empty if that is always the whole content."""
    due: np.ndarray
    """For each request, the time by which "edf" orders it. It is empty under other disciplines."""
    arriving: np.ndarray
    latest: np.ndarray
    """For each content that is `arriving`, its latest fetch."""
    unserved: np.ndarray
    """For each content, how many requests wait for a fetch that has not started."""
    urgency: np.ndarray
    """For each content, the earliest `due` of those."""
    served: np.ndarray
    """For each fetch, how many requests it serves."""
    now: np.ndarray


class _LoopState(NamedTuple):
    cache: CacheState
    arrivals: Arrivals
    outcomes: Outcomes
    copies: Copies
    backhaul: BackhaulState
    fetching: Fetching


def serve(
    state: Any,
    cache: CacheState,
    arrivals: Arrivals,
    changes: Changes,
    outcomes: Outcomes,
    copies: Copies,
    backhaul: BackhaulState,
    fetching: Fetching,
    backlog: Backlog | None,
    progress: Progress,
    end: int,
    until: float,
) -> Progress:
    """Take the requests before position `end`, and what else happens before the time `until`.

    At one time, things happen in the order of the branches, which is that of the model's clock.
    """
    run, now = _LoopState(cache, arrivals, outcomes, copies, backhaul, fetching), fetching.now[0]
    arrived, fallen_due, changed = progress
    while True:
        changing = has.versions and changes_next(changes, changed, arrived, end, until)
        in_trace = arrivals.time[arrived] if arrived < end else until
        in_trace = changes.time[changed] if changing else in_trace
        falls_due = paced = np.inf
        if backlog is not None:
            paced = max(next_start(backlog, backhaul.free_at[0]), now)
        elif fallen_due < len(arrivals.by_fetch_time):
            falls_due = arrivals.sorted_fetch_time[fallen_due]
        ends, lands, chooses = next_end(backhaul, now), next_arrival(backhaul), backhaul.chooses[0]
        soonest = min(min(min(ends, lands), min(in_trace, falls_due)), min(paced, chooses))
        expires = (
            next_expiry(copies) if soonest < np.inf or next_expiry(copies) <= copies.end else np.inf
        )
        if min(soonest, expires) == np.inf:
            break
        now = min(soonest, expires)
        if ends == now:
            finish(backhaul, now)
        elif expires == now:
            expire_next(state, cache, copies, arrived - 1)
        elif lands == now:
            _arrive(state, run, take_arrival(backhaul), arrived - 1, now)
        elif in_trace == now and changing:
            outdate(state, cache, wide(changes.content[changed]), arrived - 1, now)
            changed += 1
        elif in_trace == now and arrived < end:
            _receive(state, run, backlog, arrived, now)
            arrived += 1
        elif in_trace == now:
            break
        elif falls_due == now:
            request, fallen_due = arrivals.by_fetch_time[fallen_due], fallen_due + 1
            content = wide(arrivals.content[request])
            if fetching.unserved[content] and outcomes.leader[request] == outcomes.oldest[content]:
                _fetch_for_waiting(state, run, backlog, content, arrived - 1, now)
        elif paced == now:
            if backlog is not None:
                content = wide(arrivals.content[next_job(backlog, backhaul.rate, now)])
                _fetch_for_waiting(state, run, backlog, content, arrived - 1, now)
        else:
            advance(backhaul, now)
    fetching.now[0] = now
    return arrived, fallen_due, changed


def _receive(state: Any, run: _LoopState, backlog: Backlog | None, number: int, now: float) -> None:
    cache, arrivals, outcomes, copies, backhaul, fetching = run
    content, waits = wide(arrivals.content[number]), len(arrivals.fetch_time) > 0
    if has.prefetch:
        coming = arrivals.content[min(number + PREFETCH_AHEAD, len(arrivals.content) - 1)]
        prefetch_content(state, cache, copies, outcomes.oldest, coming, True)
    due = arrivals.fetch_time[number] if waits else now
    request = _described(cache, content, number, now, wide(cache.waiting[content]), due)
    if has.on_request:
        on_request(state, request)
    if cache.held[content] and can_serve(copies, content, now):
        outcomes.hit[number], copies.carrier[number] = True, copies.brought_by[content]
        on_hit(state, request)
        if now >= copies.stale_at[content] and not fetching.arriving[content]:
            _start(state, run, content, number, IS_LOAD, 0, np.inf, number, now)
    else:
        cache.misses[content] += 1
        cache.waiting[content] += 1
        urgency = fetching.due[number] if len(fetching.due) else np.inf
        if fetching.arriving[content] and (fetching.collapse or due > now):
            outcomes.hit[number], copies.carrier[number] = True, fetching.latest[content]
            fetching.served[fetching.latest[content]] += 1
            hasten(backhaul, wide(fetching.latest[content]), urgency)
        else:
            _join_waiting(outcomes, fetching, content, number, urgency, waits)
            if due <= now:
                _fetch_for_waiting(state, run, backlog, content, number, now)
                return
            if backlog is not None:
                add_job(backlog, number, backhaul.rate, now)
        request = _described(cache, content, number, now, wide(cache.waiting[content]), due)
    if has.shed:
        let_shed(state, cache, 0, request)


def _join_waiting(
    outcomes: Outcomes, fetching: Fetching, content: int, number: int, urgency: float, waits: bool
) -> None:
    if fetching.unserved[content]:
        outcomes.hit[number], urgency = True, min(urgency, fetching.urgency[content])
    else:
        outcomes.oldest[content] = number
    fetching.unserved[content] += 1
    if len(fetching.due):
        fetching.urgency[content] = urgency
    if waits:
        outcomes.leader[number] = outcomes.oldest[content]


def _fetch_for_waiting(
    state: Any, run: _LoopState, backlog: Backlog | None, content: int, position: int, now: float
) -> None:
    outcomes, fetching = run.outcomes, run.fetching
    miss, count = wide(outcomes.oldest[content]), wide(fetching.unserved[content])
    fetching.unserved[content], run.copies.carrier[miss] = 0, run.copies.fetch_count[0]
    if len(outcomes.fetched_at):
        outcomes.fetched_at[miss] = now
    if backlog is not None:
        drop_job(backlog, content)
    urgency = fetching.urgency[content] if len(fetching.due) else np.inf
    _start(state, run, content, miss, 0, count, urgency, position, now)


def _start(
    state: Any,
    run: _LoopState,
    content: int,
    cause: int,
    kind: int,
    serves: int,
    urgency: float,
    position: int,
    now: float,
) -> None:
    cache, _, _, copies, backhaul, fetching = run
    fetch = log_fetch(copies, content, cause, cache.held[content], kind)
    size = fetching.volumes[cause] if len(fetching.volumes) else cache.sizes[content]
    seconds = (0 if copies.kind[fetch] >= IS_FREE else size) / backhaul.rate
    fetching.served[fetch] = serves
    book(backhaul, seconds, now)
    if backhaul.closed_loop:
        fetching.arriving[content], fetching.latest[content] = True, fetch
        send(backhaul, fetch, seconds, urgency, now)
    else:
        _arrive(state, run, fetch, position, now)


def _arrive(state: Any, run: _LoopState, fetch: int, position: int, now: float) -> None:
    """The policy hears of each request that shared the fetch as a hit, if it kept the content."""
    cache, arrivals, _, copies, _, fetching = run
    content = wide(arrivals.content[copies.cause[fetch]])
    if fetching.latest[content] == fetch:
        fetching.arriving[content], fetching.latest[content] = False, NOBODY
    request = _described(cache, content, position, now, max(wide(cache.waiting[content]), 1), now)
    receive_copy(state, cache, copies, content, fetch, now, request)
    cache.waiting[content] -= fetching.served[fetch]
    for _ in range(fetching.served[fetch] - (0 if copies.kind[fetch] & IS_LOAD else 1)):
        request = _described(cache, content, position, now, 0, now)
        if cache.held[content]:
            on_hit(state, request)
        if has.shed:
            let_shed(state, cache, 0, request)


def _described(
    cache: CacheState, content: int, position: int, now: float, waiting: int, due: float
) -> Any:
    size, room, capacity = cache.sizes[content], cache.room[0], cache.capacity[0]
    return describe(content, size, position, now, waiting, room, capacity, due)
