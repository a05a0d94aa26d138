"""An instance as pricing needs it: for each content worth caching, its windows of requests."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulator import Instance, compiled

_SLOT_BITS = 17
_SLOT_MASK = 2**_SLOT_BITS - 1


@dataclass(frozen=True)
class CacheDemand:
    """One row per content. Contents with the same requests are neighbours and share a `span`."""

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

    def __len__(self) -> int:
        return len(self.contents)

    @property
    def cells(self) -> int:
        """The size of a table of rows × slots."""
        return len(self) * self.slots

    def rows(self, which: np.ndarray | slice) -> "CacheDemand":
        return replace(
            self, contents=self.contents[which], sizes=self.sizes[which], span=self.span[which]
        )

    @property
    def arrays(self) -> tuple[Any, ...]:
        """Return the fields as a tuple, since compiled code cannot take a dataclass."""
        return self.sizes, self.span, self.windows, self.first_load


def demand_of(instance: Instance) -> CacheDemand:
    """Collect the demand, without the contents that are too large or too rare to save anything."""
    requests, warmup = instance.counted, instance.warmup_slots
    counts = np.bincount(requests.content, minlength=len(instance.sizes))
    pays = (counts > (0 if warmup else 1)) & (instance.sizes <= instance.capacity)
    slots = instance.slots - warmup
    keys = _keys(requests.content, requests.slot, requests.deadline, pays, warmup + 1)
    keys.sort()
    contents = np.flatnonzero(pays)
    with np.errstate(over="ignore"):  # hashes wrap around, which NumPy remarks on if run uncompiled
        windows, ends, hashes = _merge_equal(keys, len(contents))
    del keys
    # Hash order brings equal patterns together, and shuffles the rest the same way each time.
    order = np.argsort(hashes, kind="stable")
    windows, span = _share_patterns(windows, ends, order)
    contents = contents[order]
    return CacheDemand(
        contents, instance.sizes[contents], span, windows, slots, 0.0 if warmup else 1.0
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
    windows: np.ndarray, ends: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    shared = np.empty_like(windows)
    span = np.zeros((len(order), 2), np.int64)
    start = stop = 0
    for row in range(len(order)):
        source, length = ends[order[row]], ends[order[row] + 1] - ends[order[row]]
        same = length == stop - start
        for i in range(length):
            for field in range(3):
                shared[stop + i, field] = windows[source + i, field]
                same = same and shared[start + i, field] == windows[source + i, field]
        if not same:
            start, stop = stop, stop + length
        span[row, 0], span[row, 1] = start, stop
    return shared[:stop], span
