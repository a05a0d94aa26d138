"""How much each content deserves its room, from one request for it until the next.

When misses wait, the next request is a poor guide: a fetch that must come anyway may serve it too.
So each content's future is priced at the overall bound's rents, once for being cached when that
request arrives and once for not. Its priority is what being cached saves, less the rent until then.
A copy that expires saves less, so its priority is lowered once its age is known.
"""

from typing import NamedTuple

import numpy as np

from policies.eviction.hindsight.holds import NONE, add_hold, cheapest_hold, new_holds
from policies.eviction.structures.records import records
from simulator import EvictionView, compiled, prefetch

# The best rents are zero between spikes. Spreading this share evenly breaks the ties there.
_SPREAD = 0.1


class _Future(NamedTuple):
    contents: np.ndarray
    window_ends: np.ndarray
    paid: np.ndarray
    """The rent of a size unit from the start to each arrival. Fetching it costs 1."""
    counted_from: int
    useful_for: np.ndarray


class Priorities(NamedTuple):
    by_position: np.ndarray
    """For each request, the priority of its content until that is next requested, if it lasts."""
    holds: np.ndarray
    """It is empty if nothing expires."""


def priorities(view: EvictionView, useful_for: np.ndarray) -> Priorities:
    """`useful_for` has the seconds that each content's copies last, or is empty."""
    assert view.future is not None and view.rents is not None
    count = len(view.future)
    paid = np.arange(count, dtype=np.float64)
    ends = np.arange(count, dtype=np.int32) if view.window_ends is None else view.window_ends.copy()
    # Without waiting or expiry, any rents rank the sooner request higher.
    if view.window_ends is not None or len(useful_for):
        rents = view.rents()
        paid *= _SPREAD * max(rents.sum(), 1) / max(count, 1)
        paid[1:] += (1 - _SPREAD) * np.cumsum(rents[:-1])
    by_content = records(len(view.sizes), upcoming=np.int32, beyond=np.int32, due=np.int32)
    by_content["upcoming"] = NONE
    by_request = records(count, cached=np.float64, absent=np.float64, previous=np.int32)
    times = view.future_times if len(useful_for) else None
    found = Priorities(np.full(count, -np.inf), new_holds(np.empty(0) if times is None else times))
    future = _Future(view.future, ends, paid, view.counted_from, useful_for)
    _look_back(future, by_content, by_request, found)
    return found


@compiled(allocates=False)
def lost_to_expiry(holds: np.ndarray, latest: int, expires: float) -> float:
    """How much less than a lasting copy this one saves, from the request after `latest` on."""
    upcoming = holds[latest].upcoming
    if upcoming == NONE:
        return 0.0
    return cheapest_hold(holds, upcoming, expires) - cheapest_hold(holds, upcoming, np.inf)


@compiled(allocates=False)
def _look_back(
    future: _Future, by_content: np.ndarray, by_request: np.ndarray, priorities: Priorities
) -> None:
    """Price each request and all later ones for its content, from the last to the first.

    `absent` is their cost if the content is not cached as the request arrives. `cached` is their
    cost if it is, plus `paid` at that moment. If the request misses, it is fetched at `due`, and
    `beyond` is the first request that comes too late for that fetch, or else the very last.
    """
    contents, ends, paid, counted_from, useful_for = future
    found, holds = priorities
    for position in range(len(contents) - 1, -1, -1):
        prefetch(by_content, contents[max(position - 32, 0)])
        prefetch(by_request, max(by_content[contents[max(position - 16, 0)]].upcoming, 0))
        own, request = by_content[contents[position]], by_request[position]
        request.cached, request.absent = paid[position], 1.0
        if len(holds):
            later = 0.0 if own.upcoming == NONE else by_request[own.upcoming].absent
            add_hold(holds, position, own.upcoming, paid[position] + later)
        if own.upcoming == NONE:
            own.upcoming, own.due, own.beyond = position, ends[position], position
            continue
        upcoming = by_request[own.upcoming]
        upcoming.previous = position
        if own.upcoming >= counted_from:
            found[position] = upcoming.absent - upcoming.cached
        else:  # a miss in the warm-up is free, so this ranks below all that can save anything
            found[position] = -paid[-1] - 1 - own.upcoming
        request.cached = min(paid[position] + upcoming.absent, upcoming.cached)

        own.upcoming, own.due = position, min(own.due, ends[position])
        if own.beyond > own.due:
            while by_request[own.beyond].previous > own.due:
                own.beyond = by_request[own.beyond].previous
            beyond = by_request[own.beyond]
            cached = beyond.cached
            if len(holds):
                expires = holds[own.due].time + useful_for[contents[position]]
                cached = cheapest_hold(holds, own.beyond, expires)
            request.absent += min(beyond.absent, cached - paid[own.due])
