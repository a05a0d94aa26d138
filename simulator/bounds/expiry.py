"""Until when the copy that serves a request can serve later ones, under any kind of policy."""

from typing import NamedTuple

import numpy as np

from simulator.model.due_times import due_times
from simulator.model.freshness import EARLY
from simulator.model.instance import Instance, slots_between_loads
from simulator.model.requests import read_only
from simulator.model.workload import first_counted
from simulator.support.blockwise import counts, last_positions, mapped


class CopyEnds(NamedTuple):
    """All three arrays are empty if no lifetime matters."""

    arrivals: np.ndarray
    """The time of each counted request."""
    times: np.ndarray
    """For each counted request, when a copy stops hitting that was fetched as late as it allows."""
    of_free_copy: np.ndarray
    """For each content, the same for the last fetch that the warm-up pays for."""


NO_EXPIRY = CopyEnds(read_only(np.empty(0)), np.empty(0), np.empty(0))


def lifetimes_matter(instance: Instance) -> bool:
    """Whether a copy can expire before it is wanted, and then costs bytes to renew."""
    if instance.lifetimes is None or instance._freshness.revalidate or not len(instance.counted):
        return False
    requests = instance.requests
    short = instance.lifetimes + instance._freshness.grace <= requests.time[-1] + EARLY
    # A content that is requested once can only find a copy that the warm-up has left.
    fewest = 1 if instance.warmup_slots else 2
    return bool(np.any(short & (counts(requests.content, len(short)) >= fewest)))


def expiry_of(instance: Instance, waiting: bool, prefetching: bool) -> CopyEnds:
    assert instance.lifetimes is not None
    requests, start = instance.requests, first_counted(instance)
    # Half of the engine's tolerance is left, so that rounding cannot put a hit beyond the limit.
    lasts = instance.lifetimes + (instance._freshness.grace - EARLY / 2)
    fresh_slots = slots_between_loads(instance)
    made_before = np.searchsorted(requests.slot, np.arange(instance.slots + 2, dtype=np.int32))
    after_last = np.nextafter(requests.time[made_before - 1], np.inf)
    after_earlier_slots = np.where(made_before > 0, after_last, -np.inf)

    def expires(
        content: np.ndarray, time: np.ndarray | float, slot: np.ndarray | int
    ) -> np.ndarray:
        # A generator may give times that lie outside their slots, and slot policies go by slots.
        by_slots = after_earlier_slots.take(slot + fresh_slots[content], mode="clip")
        return np.maximum(time + lasts[content], by_slots)

    if waiting:
        times = mapped(expires, requests.content, due_times(instance), requests.deadline)
    else:
        times = mapped(expires, requests.content, requests.time, requests.slot)
    of_free_copy = np.full(len(lasts), -np.inf)
    if prefetching:
        end = max(
            instance.warmup_slots * instance.slot_length, requests.time[:start].max(initial=0)
        )
        of_free_copy = expires(np.arange(len(lasts)), end, instance.warmup_slots)
    # Whatever serves a content's latest request of the warm-up serves the earlier ones too.
    latest = last_positions(requests.content[:start], len(lasts))
    np.maximum(of_free_copy, times[latest], out=of_free_copy, where=latest >= 0)
    return CopyEnds(requests.time[start:], times[start:], of_free_copy)
