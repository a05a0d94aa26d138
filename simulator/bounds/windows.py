"""Each content's windows, and the cheapest way to serve them when room is rented.

A request's window runs from its arrival to the last position at which it may be served. A policy
holds a content over some intervals. Each costs one fetch, and each window must be touched by one.
With lifetimes, an interval also ends when its copy expires.
"""

from typing import NamedTuple

import numpy as np

from simulator.bounds.problem import NEVER, Problem
from simulator.support.compiling import compiled, prefetch

FETCH = 2**16
"""The cost of fetching one size unit. Rents are whole numbers on this scale, so sums are exact."""


class Windows(NamedTuple):
    """Windows are grouped by content, and within a group both their ends are sorted.

    Where no copy can last from one window to the next, the rest count as another content.
    """

    opens: np.ndarray
    closes: np.ndarray
    first: np.ndarray
    """Where each content's windows start, and at the end their number."""
    sizes: np.ndarray
    """The size of each content. Those whose cost no rent can change are left out."""
    shares: np.ndarray
    """With how many of those just before it each window can share a copy. It is empty if no
    lifetime matters.
    """
    settled: int
    """The backhaul of the contents left out, less the fetches that the warm-up pays for."""


def windows_of(problem: Problem) -> Windows:
    """List the windows. A fetch that the warm-up pays for adds one that opens at position 0."""
    counts = np.bincount(problem.contents, minlength=len(problem.sizes))
    free = (problem.free_until != NEVER) & (counts > 0)
    first = np.concatenate([[0], np.cumsum(counts + free)])
    opens, closes = np.zeros(first[-1], np.int32), np.empty(first[-1], np.int32)
    closes[first[:-1][free]] = problem.free_until[free]
    _group(problem, first[:-1] + free, opens, closes)
    sizes, shares = problem.sizes.copy(), np.empty(0, np.int32)
    if len(problem.expiry.times):
        expires = problem.expiry.times[opens - 1]
        expires[first[:-1][free]] = problem.expiry.of_free_copy[free]
        shares = np.zeros(len(opens), np.int32)
        _find_shares(opens, closes, first, problem.expiry.arrivals[opens - 1], expires, shares)
        first = np.append(np.flatnonzero(shares == 0), len(shares))
        sizes = np.repeat(sizes, counts + free)[first[:-1]]
    every = Windows(opens, closes, first, sizes, shares, -int(problem.sizes[free].sum()))
    return _reduced(every, np.arange(len(problem.contents) + 1, dtype=np.int32), problem.capacity)


def on_grid(windows: Windows, gaps: np.ndarray, positions: int) -> Windows:
    """Merge the positions between neighbouring `gaps`, since only those gaps bear rent."""
    widths = np.diff(gaps, prepend=-1, append=positions - 1)
    merged = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
    return _reduced(windows, merged, int(windows.sizes.max(initial=0)))


def _reduced(windows: Windows, new_position: np.ndarray, capacity: int) -> Windows:
    opens, closes, first, sizes, shares = map(np.empty_like, windows[:-1])
    blank = Windows(opens, closes, first, sizes, shares, settled=0)
    contents, settled = _reduce(windows, new_position, capacity, blank)
    count, settled = first[contents], windows.settled + settled
    return Windows(
        opens[:count],
        closes[:count],
        first[: contents + 1],
        sizes[:contents],
        shares[:count],
        settled,
    )


@compiled(allocates=False)
def _group(problem: Problem, place: np.ndarray, opens: np.ndarray, closes: np.ndarray) -> None:
    contents, ends = problem.contents, problem.ends
    for index in range(len(contents)):
        prefetch(place, contents[min(index + 32, len(contents) - 1)])
        at = place[contents[index]]
        place[contents[index]] += 1
        opens[at] = index + 1
        closes[at] = ends[index] - problem.offset if len(ends) else index + 1


@compiled(allocates=False)
def _find_shares(
    opens: np.ndarray,
    closes: np.ndarray,
    first: np.ndarray,
    arrivals: np.ndarray,
    expires: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Fill in `shares`. A window that outlasts a later one is first cut short to end with it."""
    for content in range(len(first) - 1):
        start, end = first[content], first[content + 1]
        for at in range(end - 2, start - 1, -1):
            closes[at] = min(closes[at], closes[at + 1])
            expires[at] = min(expires[at], expires[at + 1])
        earliest = start
        for at in range(start, end):
            while closes[earliest] < opens[at] and expires[earliest] <= arrivals[at]:
                earliest += 1
            shares[at] = at - earliest


@compiled(allocates=False)
def _outlasts_a_copy(shares: np.ndarray, start: int, end: int) -> bool:
    return len(shares) > 0 and shares[end - 1] < end - 1 - start


@compiled(allocates=False)
def _reduce(
    windows: Windows, new_position: np.ndarray, capacity: int, kept: Windows
) -> tuple[int, int]:
    """Renumber positions, drop windows that contain another, and settle the trivial contents."""
    contents = count = settled = 0
    for content in range(len(windows.sizes)):
        size, start = windows.sizes[content], count
        begin, end = windows.first[content], windows.first[content + 1]
        # Positions do not show which windows a copy lasts for, so all of such a content's stay.
        expiring = _outlasts_a_copy(windows.shares, begin, end)
        for at in range(begin, end):
            prefetch(new_position, windows.opens[min(at + 16, len(windows.opens) - 1)])
            prefetch(new_position, windows.closes[min(at + 16, len(windows.opens) - 1)])
            opens, closes = new_position[windows.opens[at]], new_position[windows.closes[at]]
            while not expiring and count > start and kept.closes[count - 1] >= closes:
                count -= 1
            if expiring or count == start or kept.opens[count - 1] < opens:
                kept.opens[count], kept.closes[count] = opens, closes
                if len(kept.shares):
                    kept.shares[count] = windows.shares[at] if expiring else count - start
                count += 1
        fetches, due = 0, -1
        for at in range(start, count):
            if kept.opens[at] > due:
                fetches, due = fetches + 1, kept.closes[at]
        if (fetches <= 1 and not expiring) or size > capacity:
            settled += fetches * size
            count = start
        else:
            kept.first[contents], kept.sizes[contents] = start, size
            contents += 1
    kept.first[contents] = count
    return contents, settled


def cheapest(windows: Windows, paid: np.ndarray) -> tuple[int, np.ndarray]:
    """The backhaul, and the volume held in each gap, when every content does what is cheapest.

    `paid` (Λ) is the rent of one size unit from position 0 to each position.
    """
    longest = int(np.diff(windows.first).max(initial=0))
    change = np.zeros(len(paid), np.int64)
    scratch = (
        np.zeros(longest + 1, np.int64),
        np.empty(longest, np.int64),
        np.empty(longest, np.int64),
    )
    return windows.settled + _cheapest(windows, paid, change, *scratch), np.cumsum(change[:-1])


@compiled(allocates=False)
def _cheapest(
    windows: Windows,
    paid: np.ndarray,
    change: np.ndarray,
    best: np.ndarray,
    since: np.ndarray,
    queue: np.ndarray,
) -> int:
    """`best[j]` is the cost of a content's first j windows.

    The interval that serves window j last also serves those from `since[j]` on. It begins as that
    one closes, and ends as j opens, or at once if j is open by then.
    """
    fetched = 0
    for content in range(len(windows.sizes)):
        start, end = windows.first[content], windows.first[content + 1]
        opens, closes = windows.opens[start:end], windows.closes[start:end]
        size = windows.sizes[content]
        if _outlasts_a_copy(windows.shares, start, end):
            _by_sliding_minimum(opens, closes, windows.shares[start:end], paid, best, since, queue)
        else:
            closed, lowest, lowest_at = 0, 2**62, 0
            for last in range(end - start):
                while closes[closed] < opens[last]:
                    entry = best[closed] - paid[closes[closed]]
                    lowest_at = closed if entry <= lowest else lowest_at
                    lowest = min(lowest, entry)
                    closed += 1
                holding = lowest + paid[opens[last]]
                since[last] = lowest_at if holding < best[closed] else closed
                best[last + 1] = FETCH + min(holding, best[closed])
        last = end - start - 1
        while last >= 0:
            fetched += size
            change[min(closes[since[last]], opens[last])] += size
            change[opens[last]] -= size
            last = since[last] - 1
    return fetched


@compiled(allocates=False)
def _by_sliding_minimum(
    opens: np.ndarray,
    closes: np.ndarray,
    shares: np.ndarray,
    paid: np.ndarray,
    best: np.ndarray,
    since: np.ndarray,
    queue: np.ndarray,
) -> None:
    """`queue[head:tail]` has the closed windows that may yet begin an interval, cheapest first."""
    closed = head = tail = 0
    for last in range(len(opens)):
        while closes[closed] < opens[last]:
            entry = best[closed] - paid[closes[closed]]
            while tail > head and entry <= best[queue[tail - 1]] - paid[closes[queue[tail - 1]]]:
                tail -= 1
            queue[tail] = closed
            tail, closed = tail + 1, closed + 1
        earliest = last - shares[last]
        while head < tail and queue[head] < earliest:
            head += 1
        since[last] = max(closed, earliest)
        cost = best[since[last]]
        if head < tail:
            holding = best[queue[head]] - paid[closes[queue[head]]] + paid[opens[last]]
            if holding < cost:
                since[last], cost = queue[head], holding
        best[last + 1] = FETCH + cost
