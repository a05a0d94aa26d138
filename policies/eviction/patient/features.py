"""The features kept for every content ever requested. They take 64 bytes, one cache line."""

from typing import Any

import numpy as np

from policies.eviction.structures.records import requests_since
from simulator import Request, compiled

SCALES = 12
# Each content's requests are counted with these decay times, in requests.
DECAY_TIMES = 16 * 3.2 ** np.arange(SCALES)
OCTAVES = 29
OLDEST = 3 << (OCTAVES - 2)
"""Greater ages count as this one, which lies in the last octave of the tables."""
SIZE_CLASSES, COUNT_CLASSES, GAP_CLASSES = 64, 5, 16
# Requests that would have shared one fetch are less of a reason to hold a content.
_FOLLOWER_WEIGHT = 0.4
_COUNT_CLASS = np.searchsorted([1, 2, 4, 16], np.arange(18)).astype(np.uint8)
DECAY_BITS = 3

_ENTRY = np.dtype(
    [
        ("counts", np.float32, SCALES),  # the decayed counts as of its last request
        ("gathers_until", np.float64),  # when it would next be fetched, if it were never cached
        ("last", np.int32),
        ("fetches", np.uint8),  # how many it would have needed so far, up to 17
        ("size_class", np.uint8),
        ("count_class", np.uint8),
        ("gap_class", np.uint8),
    ]
)


def new_features(contents: int) -> np.ndarray:
    raw = np.zeros((contents + 1) * _ENTRY.itemsize, np.uint8)
    start = -raw.ctypes.data % _ENTRY.itemsize
    return raw[start : start + contents * _ENTRY.itemsize].view((np.record, _ENTRY))


def step_edges(bits: int, octaves: int) -> np.ndarray:
    """Return the lower edge of each step of `log_step`, and the upper edge of the last."""
    steps = np.arange((octaves << bits) + 1)
    return 2.0 ** (steps >> bits) * (1 + steps % 2**bits / 2**bits)


def decays(bits: int) -> np.ndarray:
    """Return the share of each decayed count that is left in the middle of each step of age."""
    edges = step_edges(bits, OCTAVES)
    middle = np.maximum((edges[:-1] + edges[1:] - 1) / 2, edges[:-1])
    left = np.exp(-middle[:, None] / DECAY_TIMES)
    return np.where(left < 1e-9, 0, left).astype(np.float32)  # tiny floats are slow to multiply


DECAY = decays(DECAY_BITS)


@compiled(allocates=False)
def log_step(value: float, bits: int) -> int:
    """Approximate log2(value) × 2^`bits`, for a value of at least 1, from its float's bits."""
    return (int(np.float32(value).view(np.int32)) - (127 << 23)) >> (23 - bits)


@compiled(allocates=False)
def age_of(entry: Any, position: int) -> int:
    return min(requests_since(entry.last, position), OLDEST)


@compiled(allocates=False)
def update_features(entry: Any, request: Request) -> None:
    gap = max(age_of(entry, request.position), 1)
    follows = (
        entry.fetches > 0 and request.time <= entry.gathers_until and request.due > request.time
    )
    counts, left = entry.counts, DECAY[log_step(gap, DECAY_BITS)]
    weight = np.float32(_FOLLOWER_WEIGHT if follows else 1.0)
    for scale in range(SCALES):
        counts[scale] = counts[scale] * left[scale] + weight
    entry.last = request.position
    if follows:
        entry.gathers_until = min(entry.gathers_until, request.due)
        return
    entry.gathers_until = request.due
    if entry.fetches:
        entry.gap_class = 1 + (log_step(gap, 0) >> 1)
    else:
        entry.size_class = log_step(request.size, 1) % SIZE_CLASSES
    entry.fetches = min(entry.fetches + 1, len(_COUNT_CLASS) - 1)
    entry.count_class = _COUNT_CLASS[entry.fetches]
