"""Each content's windows, and the cheapest way to serve them when room is rented.

A request's window runs from its arrival to the last position at which it may be served. A policy
holds a content over some intervals. Each costs one fetch, and each window must be touched by one.
"""

from typing import NamedTuple

import numpy as np

from simulator.bounds.problem import NEVER, Problem
from simulator.support.compiling import compiled, prefetch

FETCH = 2**16
"""The cost of fetching one size unit. Rents are whole numbers on this scale, so sums are exact."""


class Windows(NamedTuple):
    """Windows are grouped by content. In a group none contains another, so both ends are sorted."""

    opens: np.ndarray
    closes: np.ndarray
    first: np.ndarray
    """Where each content's windows start, and at the end their number."""
    sizes: np.ndarray
    """The size of each content. Those whose cost no rent can change are left out."""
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
    every = Windows(opens, closes, first, problem.sizes.copy(), -int(problem.sizes[free].sum()))
    return _reduced(every, np.arange(len(problem.contents) + 1, dtype=np.int32), problem.capacity)


def on_grid(windows: Windows, gaps: np.ndarray, positions: int) -> Windows:
    """Merge the positions between neighbouring `gaps`, since only those gaps bear rent."""
    widths = np.diff(gaps, prepend=-1, append=positions - 1)
    merged = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
    return _reduced(windows, merged, int(windows.sizes.max(initial=0)))


def _reduced(windows: Windows, new_position: np.ndarray, capacity: int) -> Windows:
    opens, closes, first, sizes = map(np.empty_like, windows[:-1])
    blank = Windows(opens, closes, first, sizes, settled=0)
    contents, settled = _reduce(windows, new_position, capacity, blank)
    count, settled = first[contents], windows.settled + settled
    return Windows(opens[:count], closes[:count], first[: contents + 1], sizes[:contents], settled)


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
def _reduce(
    windows: Windows, new_position: np.ndarray, capacity: int, kept: Windows
) -> tuple[int, int]:
    """Renumber positions, drop windows that contain another, and settle the trivial contents."""
    contents = count = settled = 0
    for content in range(len(windows.sizes)):
        size, start = windows.sizes[content], count
        for at in range(windows.first[content], windows.first[content + 1]):
            prefetch(new_position, windows.opens[min(at + 16, len(windows.opens) - 1)])
            prefetch(new_position, windows.closes[min(at + 16, len(windows.opens) - 1)])
            opens, closes = new_position[windows.opens[at]], new_position[windows.closes[at]]
            while count > start and kept.closes[count - 1] >= closes:
                count -= 1
            if count == start or kept.opens[count - 1] < opens:
                kept.opens[count], kept.closes[count] = opens, closes
                count += 1
        fetches, due = 0, -1
        for at in range(start, count):
            if kept.opens[at] > due:
                fetches, due = fetches + 1, kept.closes[at]
        if fetches <= 1 or size > capacity:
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
    scratch = np.zeros(longest + 1, np.int64), np.empty(longest, np.int64)
    return windows.settled + _cheapest(windows, paid, change, *scratch), np.cumsum(change[:-1])


@compiled(allocates=False)
def _cheapest(
    windows: Windows, paid: np.ndarray, change: np.ndarray, best: np.ndarray, since: np.ndarray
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
