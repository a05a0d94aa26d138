"""Sizes for requests that the traced cache missed, and so logged without one."""

import numpy as np

from simulator.traces.table import Columns


def fill_missed_sizes(content: np.ndarray, columns: Columns, versions: bool) -> int:
    """Takes missing sizes from a content's other rows, writes too. Returns how many it found.

    It takes the largest size. With versions it takes the next, which the miss went on to store, or
    else the one before.
    """
    missed, size = columns.pop("missed"), columns["size"]
    if not missed.any():
        return 0
    found = (_nearest if versions else _largest)(content, np.where(missed, 0, size))
    written = columns.get("changes", np.zeros(len(size), bool))
    filled = missed & ~written & (found > 0)
    size[filled] = found[filled]
    size[missed & written] = 0
    return int(np.count_nonzero(filled))


def _largest(content: np.ndarray, known: np.ndarray) -> np.ndarray:
    largest = np.zeros(content.max() + 1, np.int64)
    np.maximum.at(largest, content, known)
    return largest[content]


def _nearest(content: np.ndarray, known: np.ndarray) -> np.ndarray:
    order = np.argsort(content, kind="stable")
    owner, sizes, places = content[order], known[order], np.arange(len(order))
    before = np.maximum.accumulate(np.where(sizes > 0, places, 0))
    after = np.minimum.accumulate(np.where(sizes > 0, places, places[-1])[::-1])[::-1]
    earlier, later = (np.where(owner[at] == owner, sizes[at], 0) for at in (before, after))
    found = np.empty_like(known)
    found[order] = np.where(later > 0, later, earlier)
    return found
