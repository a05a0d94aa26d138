"""How much each content deserves its room, from one request for it until the next.

When misses wait, the next request is a poor guide: a fetch that must come anyway may serve it too.
So each content's future is priced at the overall bound's rents, once for being cached when that
request arrives and once for not. Its priority is what being cached saves, less the rent until then.
"""

from typing import NamedTuple

import numpy as np

from policies.eviction.structures.records import records
from simulator import EvictionView, compiled, prefetch

# The best rents are zero between spikes. Spreading this share evenly breaks the ties there.
_SPREAD = 0.1
_NONE = -1


class _Future(NamedTuple):
    contents: np.ndarray
    window_ends: np.ndarray
    paid: np.ndarray
    """The rent of a size unit from the start to each arrival. Fetching it costs 1."""
    counted_from: int


def priorities(view: EvictionView) -> np.ndarray:
    """Return, for each request, the priority of its content until that is next requested."""
    assert view.future is not None and view.rents is not None
    count = len(view.future)
    paid = np.arange(count, dtype=np.float64)
    if view.window_ends is None:  # without waiting, any rents rank the sooner request higher
        ends = np.arange(count, dtype=np.int32)
    else:
        ends, rents = view.window_ends.copy(), view.rents()
        paid *= _SPREAD * max(rents.sum(), 1) / count
        paid[1:] += (1 - _SPREAD) * np.cumsum(rents[:-1])
    by_content = records(len(view.sizes), upcoming=np.int32, beyond=np.int32, due=np.int32)
    by_content["upcoming"] = _NONE
    by_request = records(count, cached=np.float64, absent=np.float64, previous=np.int32)
    found = np.full(count, -np.inf)
    _look_back(_Future(view.future, ends, paid, view.counted_from), by_content, by_request, found)
    return found


@compiled(allocates=False)
def _look_back(
    future: _Future, by_content: np.ndarray, by_request: np.ndarray, found: np.ndarray
) -> None:
    """Price each request and all later ones for its content, from the last to the first.

    `absent` is their cost if the content is not cached as the request arrives. `cached` is their
    cost if it is, plus `paid` at that moment. If the request misses, it is fetched at `due`, and
    `beyond` is the first request that comes too late for that fetch, or else the very last.
    """
    contents, ends, paid, counted_from = future
    for position in range(len(contents) - 1, -1, -1):
        prefetch(by_content, contents[max(position - 32, 0)])
        prefetch(by_request, max(by_content[contents[max(position - 16, 0)]].upcoming, 0))
        own, request = by_content[contents[position]], by_request[position]
        request.cached, request.absent = paid[position], 1.0
        if own.upcoming == _NONE:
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
            request.absent += min(beyond.absent, beyond.cached - paid[own.due])
