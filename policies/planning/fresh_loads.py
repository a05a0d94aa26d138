"""The loads that a content's stay could rest on, for when the best one goes stale.

Pricing treats a stay as a chain of loads, each held for at most its lifetime. Loads that are held
up to the same slot earn and pay alike from there on, so the lag between them never changes. One
that is both older and worse than another can be forgotten, which leaves a queue, best first.
"""

from typing import NamedTuple

import numpy as np

from simulator import compiled


class FreshLoads(NamedTuple):
    slot: np.ndarray
    lag: np.ndarray
    """How much worse each load is than the one with which the queue was last restarted."""
    ends: np.ndarray
    """The places of the first and the last load in the queue, which is never empty."""


@compiled
def new_queue(slots: int) -> FreshLoads:
    return FreshLoads(np.zeros(slots + 1, np.int64), np.zeros(slots + 1), np.zeros(2, np.int64))


@compiled(allocates=False)
def add_load(queue: FreshLoads, slot: int, lag: float) -> None:
    """Add a load that is `lag` worse than the best. One that is no worse restarts the queue."""
    front, back = queue.ends[0], queue.ends[1]
    if lag <= 0:
        front, back, lag = 0, -1, 0.0
    else:
        lag += queue.lag[front]
        while back > front and queue.lag[back] >= lag:
            back -= 1
    queue.slot[back + 1], queue.lag[back + 1] = slot, lag
    queue.ends[0], queue.ends[1] = front, back + 1


@compiled(allocates=False)
def drop_stale(queue: FreshLoads, stale: int) -> tuple[int, float]:
    """Drop the loads up to slot `stale`. Return the best one left, and how much worse it is.

    If none is left, the loss is infinite.
    """
    best = front = queue.ends[0]
    while front < queue.ends[1] and queue.slot[front] <= stale:
        front += 1
    queue.ends[0], slot = front, queue.slot[front]
    return slot, queue.lag[front] - queue.lag[best] if slot > stale else np.inf
