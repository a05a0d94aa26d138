"""Each content's horizon, cut wherever one of its windows opens or closes.

Within such a stretch the same requests are open in every slot, so pricing takes it in one step.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from policies.planning.demand import CacheDemand
from simulator import compiled

PORTION = 500_000
"""This many stretches are priced between two checks of the time limit."""


class Stretches(NamedTuple):
    sizes: np.ndarray
    first_window: np.ndarray
    """Where each row's windows start, and where the last row's end."""
    windows: np.ndarray
    first_stretch: np.ndarray
    start: np.ndarray
    """A stretch ends where the next starts. Each row's last entry only closes the one before."""
    arrivals: np.ndarray
    free_start: bool
    """Whether a load in the first slot costs nothing."""
    fresh_slots: np.ndarray


def stretches_of(demand: CacheDemand) -> Stretches:
    lengths = demand.span[:, 1] - demand.span[:, 0]
    first_window, free_start = np.append(0, np.cumsum(lengths)), demand.first_load == 0
    cut = _cut(demand.span, demand.windows, first_window, free_start, demand.slots)
    return Stretches(demand.sizes, first_window, *cut, free_start, demand.fresh_slots)


def in_portions(demand: Stretches) -> list[range]:
    cuts = np.searchsorted(demand.first_stretch, np.arange(0, len(demand.start), PORTION))
    return [range(*ends) for ends in pairwise(np.union1d(cuts, len(demand.sizes)).tolist())]


@compiled
def _cut(
    span: np.ndarray, shared: np.ndarray, first_window: np.ndarray, free_start: bool, slots: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    rows = len(span)
    windows = np.empty((first_window[-1], 3), np.int32)
    start = np.empty(2 * len(windows) + rows, np.int32)
    arrivals = np.empty_like(start)
    first_stretch, arriving = np.zeros(rows + 1, np.int64), np.zeros(slots + 1, np.int32)
    opening = np.empty(slots, np.int32)
    count = 0
    for row in range(rows):
        closing, end, openings = first_window[row], first_window[row + 1], 0
        in_order = True
        for i in range(end - closing):
            for field in range(3):
                windows[closing + i, field] = shared[span[row, 0] + i, field]
            slot = windows[closing + i, 0]
            if arriving[slot] == 0:
                in_order &= openings == 0 or opening[openings - 1] < slot
                opening[openings] = slot
                openings += 1
            arriving[slot] += windows[closing + i, 2]
        if not in_order:
            opening[:openings].sort()
        opened, slot = 0, 0 if free_start else opening[0]
        while True:
            start[count], arrivals[count] = slot, arriving[slot]
            count += 1
            opened += arriving[slot] > 0
            arriving[slot] = 0
            while closing < end and windows[closing, 1] < slot:
                closing += 1
            if closing == end:
                break
            slot = windows[closing, 1] + 1
            if opened < openings:
                slot = min(slot, opening[opened])
        first_stretch[row + 1] = count
    return windows, first_stretch, start[:count], arrivals[:count]
