"""Sizes and TTLs for the requests that the traced cache logged without one."""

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


def fill_missed_lifetimes(content: np.ndarray, columns: Columns) -> None:
    """A read takes the TTL of the write before it, or else of the next."""
    earlier, later = neighbours(content, np.nan_to_num(columns["lifetime"], posinf=np.inf))
    columns["lifetime"] = np.where(earlier > 0, earlier, np.where(later > 0, later, np.nan))


def _largest(content: np.ndarray, known: np.ndarray) -> np.ndarray:
    largest = np.zeros(content.max() + 1, np.int64)
    np.maximum.at(largest, content, known)
    return largest[content]


def _nearest(content: np.ndarray, known: np.ndarray) -> np.ndarray:
    earlier, later = neighbours(content, known)
    return np.where(later > 0, later, earlier)


def neighbours(content: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, its content's last value above 0 up to there, and the first from there on."""
    order = np.argsort(content, kind="stable")
    owner, sizes, places = content[order], known[order], np.arange(len(order))
    before = np.maximum.accumulate(np.where(sizes > 0, places, 0))
    after = np.minimum.accumulate(np.where(sizes > 0, places, len(order) - 1)[::-1])[::-1]
    found = np.empty((2, len(known)), known.dtype)
    for side, at in zip(found, (before, after), strict=True):
        side[order] = np.where(owner[at] == owner, sizes[at], 0)
    return found[0], found[1]
