"""An instance as pricing needs it: for each content worth caching, its windows of requests."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulator import Instance, compiled

_SLOT_BITS = 17
_SLOT_MASK = 2**_SLOT_BITS - 1


@dataclass(frozen=True)
class CacheDemand:
    """One row per content. Those with the same requests and lifetime are neighbours in a `span`."""

    contents: np.ndarray
    """Each row's index in the catalogue."""
    sizes: np.ndarray
    span: np.ndarray
    """Where each row's windows start and end."""
    windows: np.ndarray
    """(slot, deadline, number of requests), by deadline within each span."""
    slots: int
    first_load: float
    """The cost of a load in the first slot: 1, or 0 if a warm-up could have done it."""
    fresh_slots: np.ndarray
    """For how many slots each row's load stays fresh. It is `slots` + 1 if it never goes stale."""

    def __len__(self) -> int:
        return len(self.contents)

    @property
    def cells(self) -> int:
        """The size of a table of rows × slots."""
        return len(self) * self.slots

    def rows(self, which: np.ndarray | slice) -> "CacheDemand":
        return replace(
            self,
            contents=self.contents[which],
            sizes=self.sizes[which],
            span=self.span[which],
            fresh_slots=self.fresh_slots[which],
        )

    @property
    def arrays(self) -> tuple[Any, ...]:
        """Return the fields as a tuple, since compiled code cannot take a dataclass."""
        return self.sizes, self.span, self.windows, self.first_load, self.fresh_slots


def demand_of(instance: Instance, with_lifetimes: bool = True) -> CacheDemand:
    """Collect the demand, without contents too large, rare or short-lived to save anything."""
    requests, warmup = instance.counted, instance.warmup_slots
    counts = np.bincount(requests.content, minlength=len(instance.sizes))
    slots = instance.slots - warmup
    fresh = np.full(len(counts), slots + 1, np.int32)
    if with_lifetimes and instance.fresh_slots is not None:
        # A load in the warm-up has to last one slot more than the counted ones.
        np.copyto(fresh, instance.fresh_slots, where=instance.fresh_slots < slots + (warmup > 0))
    pays = (counts > (0 if warmup else 1)) & (instance.sizes <= instance.capacity) & (fresh > 0)
    keys = _keys(requests.content, requests.slot, requests.deadline, pays, warmup + 1)
    keys.sort()
    contents, fresh = np.flatnonzero(pays), fresh[pays]
    with np.errstate(over="ignore"):  # hashes wrap around, which NumPy remarks on if run uncompiled
        windows, ends, hashes = _merge_equal(keys, len(contents))
    del keys
    # Hash order brings equal patterns together, and shuffles the rest the same way each time.
    order = np.argsort(hashes + (slots + 1 - fresh).astype(np.uint64), kind="stable")
    contents, fresh = contents[order], fresh[order]
    windows, span = _share_patterns(windows, ends, order, fresh)
    return CacheDemand(
        contents, instance.sizes[contents], span, windows, slots, 0.0 if warmup else 1.0, fresh
    )


@compiled
def _keys(
    content: np.ndarray, slot: np.ndarray, deadline: np.ndarray, pays: np.ndarray, first_slot: int
) -> np.ndarray:
    keys = np.empty(len(content), np.int64)
    count = 0
    for i in range(len(content)):
        key = (np.int64(content[i]) << _SLOT_BITS) + deadline[i] - first_slot
        keys[count] = (key << _SLOT_BITS) + slot[i] - first_slot
        count += pays[content[i]]
    return keys[:count]


@compiled
def _merge_equal(keys: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    windows = np.empty((len(keys), 3), np.int32)
    ends, hashes = np.zeros(rows + 1, np.int64), np.zeros(rows, np.uint64)
    row, count = -1, 0
    for i in range(len(keys)):
        key = keys[i]
        if i == 0 or key >> 2 * _SLOT_BITS != keys[i - 1] >> 2 * _SLOT_BITS:
            row += 1
        if i == 0 or key != keys[i - 1]:
            windows[count, 0], windows[count, 1] = key & _SLOT_MASK, key >> _SLOT_BITS & _SLOT_MASK
            windows[count, 2] = 0
            count += 1
        windows[count - 1, 2] += 1
        ends[row + 1] = count
        mixed = hashes[row] + np.uint64(key % 4**_SLOT_BITS + 1)
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        hashes[row] = mixed ^ (mixed >> np.uint64(29))
    return windows[:count], ends, hashes


@compiled
def _share_patterns(
    windows: np.ndarray, ends: np.ndarray, order: np.ndarray, fresh_slots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    shared = np.empty_like(windows)
    span = np.zeros((len(order), 2), np.int64)
    start = stop = 0
    for row in range(len(order)):
        source, length = ends[order[row]], ends[order[row] + 1] - ends[order[row]]
        same = length == stop - start and fresh_slots[row] == fresh_slots[row - 1]
        for i in range(length):
            for field in range(3):
                shared[stop + i, field] = windows[source + i, field]
                same = same and shared[start + i, field] == windows[source + i, field]
        if not same:
            start, stop = stop, stop + length
        span[row, 0], span[row, 1] = start, stop
    return shared[:stop], span
