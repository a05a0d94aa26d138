"""Running means of the traffic as a whole, over the last few hundred slots."""

import numpy as np

from simulator import SlotView, compiled

_KEEP = 1 - 1 / 500


class TrafficMeans:
    wait = 0.0
    """The mean number of slots that a request may wait."""
    blind = 0.0
    """The share of requests that fall due before they are seen."""
    distant = 0.0
    """The share of requests that may wait `reach` slots or more."""

    def __init__(self, contents: int, reach: int) -> None:
        self._reach = reach
        self._marks = np.zeros(contents, np.int32)  # all zero between calls
        self._newest = 0
        self._slots = self._contents = self._volume = 0.0
        self._requests = self._waits = self._blind = self._distant = 0.0

    def learn(self, view: SlotView) -> None:
        arrivals, newest = view.arrivals, min(view.slot + view.lookahead - 1, view.slots)
        self._slots = _KEEP * self._slots + newest - self._newest
        self._newest = newest
        self._contents *= _KEEP
        self._volume *= _KEEP
        if not len(arrivals):
            return
        columns = arrivals.content, arrivals.slot, arrivals.deadline
        contents, volume, waits, urgent, distant = _tally(
            columns, view.sizes, view.capacity, self._reach, self._marks
        )
        self._contents += contents
        self._volume += volume
        self._requests = _KEEP * self._requests + len(arrivals)
        self._waits = _KEEP * self._waits + waits
        self._blind = _KEEP * self._blind + urgent * (view.lookahead == 0)
        self._distant = _KEEP * self._distant + distant
        self.wait = self._waits / self._requests
        self.blind, self.distant = self._blind / self._requests, self._distant / self._requests

    def contents_per_slot(self) -> float:
        return self._contents / max(self._slots, 1)

    def turnover(self, capacity: int) -> float:
        """Return how many slots it takes for their distinct contents to add up to the capacity."""
        return capacity * self._slots / self._volume if self._volume > 1e-9 else np.inf


@compiled
def _tally(
    requests: tuple, sizes: np.ndarray, capacity: int, reach: int, marks: np.ndarray
) -> tuple:
    """Sum each slot's distinct contents that fit the cache, and the waits that requests allow."""
    content, slot, deadline = requests
    contents, volume = 0, 0.0
    waits = urgent = distant = 0
    for i, one in enumerate(content):
        if marks[one] != slot[i] and sizes[one] <= capacity:
            contents += 1
            volume += sizes[one]
        marks[one] = slot[i]
        waits += deadline[i] - slot[i]
        urgent += deadline[i] == slot[i]
        distant += deadline[i] - slot[i] >= reach
    for one in content:
        marks[one] = 0
    return contents, volume, waits, urgent, distant
