"""A schedule: which contents the cache holds in which slots."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from simulator.model.requests import read_only, whole_numbers

# A content and a slot are packed into one sortable number.
_SLOT_BITS = 24


class Schedule:
    """Stays in the cache. They are sorted, and joined where they touch, so each is one load.

    Args:
        content: For each stay, the index of its content.
        first: For each stay, its first slot, counted from 1.
        last: For each stay, the last slot in which the content is held.
    """

    def __init__(self, content: Any = (), first: Any = (), last: Any = ()) -> None:
        content = whole_numbers("content", content).astype(np.int64)
        first, last = whole_numbers("first", first), whole_numbers("last", last)
        if not len(content) == len(first) == len(last):
            raise ValueError("content, first and last need one entry per stay")
        if np.any((first < 1) | (last < first) | (last >= 2**_SLOT_BITS - 1)):
            raise ValueError("a stay needs 1 <= first <= last: slots count from 1")
        order = np.argsort(_pack(content, first), kind="stable")
        starts = _pack(content, first)[order]
        ends = np.maximum.accumulate(_pack(content, last)[order])
        opens = np.ones(len(starts), dtype=bool)
        opens[1:] = starts[1:] > ends[:-1] + 1
        starts, ends = starts[opens], ends[np.roll(opens, -1)]
        self.content = read_only(starts >> _SLOT_BITS)
        self.first = read_only(starts % 2**_SLOT_BITS)
        self.last = read_only(ends % 2**_SLOT_BITS)

    @staticmethod
    def from_matrix(held: Any) -> "Schedule":
        """A schedule from `held`, booleans with a row per content and a column per slot."""
        edges = np.diff(np.pad(np.asarray(held, dtype=bool), ((0, 0), (1, 1))).view(np.int8))
        content, first = np.nonzero(edges == 1)
        return Schedule(content, first + 1, np.nonzero(edges == -1)[1])

    @staticmethod
    def from_slots(slots: Iterable[Any]) -> "Schedule":
        """A schedule from `slots`, the indices of the contents held in slot 1, 2 and so on."""
        held = [whole_numbers("contents", contents).astype(np.int64) for contents in slots]
        slot = np.repeat(np.arange(1, len(held) + 1), [len(contents) for contents in held])
        return Schedule(np.concatenate(held), slot, slot) if held else Schedule()

    def held_in(self, slot: int) -> np.ndarray:
        """The indices of the contents held during `slot`."""
        return self.content[(self.first <= slot) & (slot <= self.last)]


def _pack(content: np.ndarray, slot: np.ndarray) -> np.ndarray:
    return (content.astype(np.int64) << _SLOT_BITS) + slot.astype(np.int64)


def serving_stay(
    schedule: Schedule, content: np.ndarray, slot: np.ndarray, deadline: np.ndarray
) -> np.ndarray:
    """For each request, the first stay of its content between slot and deadline, or -1."""
    if not len(schedule.content):
        return np.full(len(content), -1)
    stay = np.searchsorted(_pack(schedule.content, schedule.last), _pack(content, slot))
    starts = np.append(_pack(schedule.content, schedule.first), np.iinfo(np.int64).max)
    return np.where(starts[stay] <= _pack(content, deadline), stay, -1)
