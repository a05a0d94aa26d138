"""The request loop of a network: which caches hear of a request, and whom a fetch serves.

It takes the same `steps` as the single cache's loop, with a state for each cache.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.engine.fast.cache_loop import PREFETCH_AHEAD, Arrivals
from simulator.engine.fast.cache_state import CacheState
from simulator.engine.fast.state_table import state_in
from simulator.engine.fast.steps import (
    has,
    let_shed,
    offer,
    on_hit,
    on_request,
    prefetch_state,
    wide,
)
from simulator.model.eviction_rules import NOBODY, Request
from simulator.support.compiling import prefetch

OWN, ONE, ALL = range(3)
"""Which caches hear of a request: its home; the one that serves it; or all that cover it."""


class Caches(NamedTuple):
    """The cells, or the parent alone."""

    arrays: CacheState
    table: np.ndarray
    """The state of each cache's policy, for `state_in`."""
    like: Any
    """One of those states, for its type."""
    heard: np.ndarray
    """How many requests each cache has heard of."""


class Coverage(NamedTuple):
    """Request r is covered by `cells[starts[zone[r]]:starts[zone[r] + 1]]`, its home first."""

    zone: np.ndarray
    starts: np.ndarray
    cells: np.ndarray
    cooperation: int
    copies_down: bool


class WaitingRoom(NamedTuple):
    """The requests that wait for a content form a chain, from its `oldest` through `after`."""

    oldest: np.ndarray
    newest: np.ndarray
    after: np.ndarray
    sharing: np.ndarray
    """The requests that the latest fetch served besides its miss."""


class ServiceLog(NamedTuple):
    """Three columns by request, then four by fetch."""

    carrier: np.ndarray
    served_by: np.ndarray
    served_time: np.ndarray
    cell: np.ndarray
    cause: np.ndarray
    is_load: np.ndarray
    parent_hit: np.ndarray
    brought_by: np.ndarray
    """For each cell and content, the latest fetch."""


def serve(
    cells: Caches,
    parent: Caches,
    arrivals: Arrivals,
    coverage: Coverage,
    room: WaitingRoom,
    log: ServiceLog,
    progress: tuple[int, int, int],
    end: int,
    until: float,
) -> tuple[int, int, int]:
    """Take the requests before position `end`, and those that fall due before the time `until`."""
    arrived, fallen_due, fetches = progress
    request = 0
    while True:
        next_time = arrivals.time[arrived] if arrived < end else until
        # A request that arrives at the very time of a fetch joins it, so this test is strict.
        if (
            fallen_due < len(arrivals.by_fetch_time)
            and arrivals.sorted_fetch_time[fallen_due] < next_time
        ):
            request, now = (
                arrivals.by_fetch_time[fallen_due],
                arrivals.sorted_fetch_time[fallen_due],
            )
            fallen_due += 1
            if log.served_by[request] != NOBODY:
                continue
        elif arrived < end:
            request, now, arrived = arrived, next_time, arrived + 1
            coming = min(arrived + PREFETCH_AHEAD, len(arrivals.content) - 1)
            _prefetch(cells, coverage, room, log, coming, arrivals.content[coming])
            if not _arrive(cells, arrivals, coverage, room, log, request):
                continue
        else:
            return arrived, fallen_due, fetches

        content = wide(arrivals.content[request])
        start, stop = _listeners(coverage, request)
        miss, may_keep = wide(room.oldest[content]), True
        while not _covers(coverage, coverage.cells[start], miss):
            miss = room.after[miss]
        for k in range(start, stop):
            cell = wide(coverage.cells[k])
            if k == start and coverage.copies_down:
                may_keep = parent.arrays.held[content]
            taken = may_keep and offer_to(cells, cell, content, miss, now)
            # The home fetches in any case, and a neighbour only what it is going to keep.
            if k == start or taken:
                log.cell[fetches], log.cause[fetches], log.is_load[fetches] = cell, miss, k > start
                log.brought_by[cell, content] = fetches
                if coverage.copies_down:
                    log.parent_hit[fetches] = ask_parent(parent, content, fetches, now)
                _serve_waiting(cells, coverage, room, log, (cell, content, miss, now))
                fetches += 1


def hear(caches: Caches, cell: int, content: int, now: float, due: float, is_new: bool) -> bool:
    """Tell a cache's policy of a request, unless it knows, and of any hit. Returns if it hit."""
    state, held = state_in(caches.table, cell, caches.like), caches.arrays.held
    caches.heard[cell] += is_new
    request = _describe(caches, cell, content, now, due, 0)
    if is_new:
        on_request(state, request)
    is_hit = held[cell * len(caches.arrays.sizes) + content]
    if is_hit:
        on_hit(state, request)
    return is_hit


def shed_in(caches: Caches, cell: int, content: int, now: float, due: float) -> None:
    if has.shed:
        request = _describe(caches, cell, content, now, due, 0)
        let_shed(state_in(caches.table, cell, caches.like), caches.arrays, cell, request)


def offer_to(caches: Caches, cell: int, content: int, miss: int, now: float) -> bool:
    state, request = (
        state_in(caches.table, cell, caches.like),
        _describe(caches, cell, content, now, now, 1),
    )
    return offer(state, caches.arrays, cell, content, miss, request)


def ask_parent(parent: Caches, content: int, fetch: int, now: float) -> bool:
    """Returns whether it had the content. This one function runs with the parent's rules."""
    if hear(parent, wide(0), content, now, now, True):
        shed_in(parent, wide(0), content, now, now)
        return True
    parent.arrays.misses[content] += 1
    offer_to(parent, wide(0), content, fetch, now)
    return False


def _arrive(
    cells: Caches,
    arrivals: Arrivals,
    coverage: Coverage,
    room: WaitingRoom,
    log: ServiceLog,
    request: int,
) -> bool:
    """Serve a hit, or let the request wait. Returns whether it must be fetched at once."""
    content, now = wide(arrivals.content[request]), arrivals.time[request]
    due = arrivals.fetch_time[request] if len(arrivals.fetch_time) else now
    zone, found = coverage.zone[request], NOBODY
    for k in range(coverage.starts[zone + 1] - 1, coverage.starts[zone] - 1, -1):
        found = (
            k if cells.arrays.held[coverage.cells[k] * len(cells.arrays.sizes) + content] else found
        )
    start, stop = _listeners(coverage, request)
    if found != NOBODY and coverage.cooperation == ONE:
        start, stop = found, found + 1
    for k in range(start, stop):
        hear(cells, wide(coverage.cells[k]), content, now, due, True)
    if found != NOBODY:
        _log_service(log, request, coverage.cells[found], content, now)
    else:
        _count_waiting(cells.arrays, coverage, request, content, 1)
        _append(room, content, request)
        if due <= now:
            return True
    for k in range(start, stop):
        shed_in(cells, wide(coverage.cells[k]), content, now, due)
    return False


def _serve_waiting(
    cells: Caches,
    coverage: Coverage,
    room: WaitingRoom,
    log: ServiceLog,
    fetch: tuple[int, int, int, float],
) -> None:
    """Serve all that the fetching cell covers. Its policy then hears of them as hits."""
    cell, content, miss, now = fetch
    request, room.oldest[content], shared = room.oldest[content], NOBODY, 0
    while request != NOBODY:
        following = room.after[request]
        if _covers(coverage, cell, request):
            _log_service(log, request, cell, content, now)
            _count_waiting(cells.arrays, coverage, request, content, -1)
            room.sharing[shared] = request
            shared += request != miss
        else:
            _append(room, content, request)
        request = following
    for i in range(shared):
        home = coverage.cells[coverage.starts[coverage.zone[room.sharing[i]]]]
        heard = coverage.cooperation == ALL or home == cell
        held = cells.arrays.held[cell * len(cells.arrays.sizes) + content]
        if heard or (held and coverage.cooperation == ONE):
            hear(cells, cell, content, now, now, not heard)
            shed_in(cells, cell, content, now, now)


def _describe(
    caches: Caches, cell: int, content: int, now: float, due: float, least: int
) -> Request:
    """At least `least` requests are said to wait."""
    arrays, position = caches.arrays, caches.heard[cell] - 1
    waiting = max(wide(arrays.waiting[cell * len(arrays.sizes) + content]), least)
    size, room, capacity = arrays.sizes[content], arrays.room[cell], arrays.capacity[cell]
    return Request(content, size, position, now, waiting, room, capacity, due)


def _listeners(coverage: Coverage, request: int) -> tuple[int, int]:
    """The range of `coverage.cells` that hears of a miss."""
    zone = coverage.zone[request]
    start = coverage.starts[zone]
    return start, coverage.starts[zone + 1] if coverage.cooperation == ALL else start + 1


def _covers(coverage: Coverage, cell: int, request: int) -> bool:
    zone = coverage.zone[request]
    for k in range(coverage.starts[zone], coverage.starts[zone + 1]):
        if coverage.cells[k] == cell:
            return True
    return False


def _count_waiting(
    arrays: CacheState, coverage: Coverage, request: int, content: int, change: int
) -> None:
    start, stop = _listeners(coverage, request)
    for k in range(start, stop):
        place = coverage.cells[k] * len(arrays.sizes) + content
        arrays.waiting[place] += change
        if has.admission and change > 0:
            arrays.misses[place] += 1


def _append(room: WaitingRoom, content: int, request: int) -> None:
    if room.oldest[content] == NOBODY:
        room.oldest[content] = request
    else:
        room.after[room.newest[content]] = request
    room.newest[content], room.after[request] = request, NOBODY


def _log_service(log: ServiceLog, request: int, cell: int, content: int, now: float) -> None:
    log.served_by[request], log.served_time[request] = cell, now
    log.carrier[request] = log.brought_by[cell, content]


def _prefetch(
    cells: Caches,
    coverage: Coverage,
    room: WaitingRoom,
    log: ServiceLog,
    request: int,
    content: int,
) -> None:
    home = coverage.cells[coverage.starts[coverage.zone[request]]]
    place = home * len(cells.arrays.sizes) + content
    prefetch(cells.arrays.held, place)
    prefetch(cells.arrays.waiting, place)
    prefetch(cells.arrays.sizes, content)
    prefetch(log.brought_by[home], content)
    prefetch(room.oldest, content)
    prefetch(room.newest, content)
    prefetch_state(state_in(cells.table, home, cells.like), content)
