"""Sizes and TTLs for the requests that the traced cache logged without one."""

import numpy as np

from simulator.support.blockwise import in_blocks, largest_by_group, latest_known, mapped, picked
from simulator.traces.table import Columns


def fill_missed_sizes(content: np.ndarray, columns: Columns, versions: bool) -> int:
    """Takes missing sizes from a content's other rows, writes too. Returns how many it found.

    It takes the largest size. With versions it takes the next, which the miss went on to store, or
    else the one before.
    """
    missed, size = columns.pop("missed"), columns["size"]
    if not missed.any():
        return 0
    written = columns.get("changes", np.broadcast_to(False, len(size)))
    known = mapped(lambda missed, size: np.where(missed, 0, size), missed, size)
    if versions:
        found = latest_known(content[::-1], known[::-1])[::-1]
    else:
        found = picked(largest_by_group(content, known, content.max() + 1), content)
    count = 0
    for own, others, is_missed, is_written in in_blocks(size, found, missed, written):
        filled = is_missed & ~is_written & (others > 0)
        own[filled], own[is_missed & is_written] = others[filled], 0
        count += int(np.count_nonzero(filled))
    return count


def fill_missed_lifetimes(content: np.ndarray, columns: Columns) -> None:
    """A read takes the TTL of the write before it, or else of the next."""
    found = latest_known(content, columns["lifetime"])
    columns["lifetime"] = mapped(lambda ttl: np.where(ttl > 0, ttl, np.nan), found)
