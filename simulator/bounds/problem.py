"""What a bound is computed from: the counted requests, by their positions in order of arrival.

Position 0 stands for the whole warm-up, and the counted requests are at 1, 2, … A fetch at a
position comes after that arrival and before the next. Gap p lies between positions p and p + 1:
a content held from position a to position b takes room in the gaps a to b − 1.
"""

from typing import NamedTuple

import numpy as np

from simulator.bounds.expiry import CopyEnds
from simulator.model.instance import Instance
from simulator.model.requests import read_only
from simulator.model.workload import first_counted
from simulator.support.blockwise import last_positions, position_type

NEVER = -1


class Problem(NamedTuple):
    contents: np.ndarray
    """The content of each counted request. Entry i is the request at position i + 1."""
    ends: np.ndarray
    """Each request may wait until position `ends - offset`. It is empty if none can wait."""
    offset: int
    free_until: np.ndarray
    """For each content, the last position at which the warm-up pays for a fetch, or `NEVER`."""
    sizes: np.ndarray
    capacity: int
    expiry: CopyEnds

    @staticmethod
    def of(
        instance: Instance, window_ends: np.ndarray | None, prefetching: bool, expiry: CopyEnds
    ) -> "Problem":
        """A policy that is `prefetching` may fill its cache with anything in the warm-up."""
        start, contents = first_counted(instance), instance.requests.content
        position = position_type(len(contents))
        anything = prefetching and instance.warmup_slots > 0
        free_until = np.full(len(instance.sizes), 0 if anything else NEVER, position)
        latest = last_positions(contents[:start], len(instance.sizes))
        seen = latest >= 0
        free_until[seen] = 0
        ends = np.empty(0, position)
        if window_ends is not None:
            # A fetch is free as long as a request from the warm-up waits for it. Whatever
            # serves a content's latest such request serves the earlier ones too.
            free_until[seen] = np.maximum(window_ends[latest[seen]] - (start - 1), 0)
            ends = window_ends[start:]
        # No cache needs more room than the catalogue takes, and that fits in 64 bits.
        capacity = min(instance.capacity, int(instance.sizes.sum()))
        return Problem(
            contents[start:],
            read_only(ends),
            start - 1,
            free_until,
            instance.sizes,
            capacity,
            expiry,
        )
