"""Checking what a slot policy chooses, in time that follows the choice and not the catalogue."""

from typing import Any

import numpy as np

from simulator.engine.control.stay_log import StayLog
from simulator.model.requests import read_only
from simulator.support.compiling import compiled
from simulator.support.errors import PolicyError, shorten

_COLLECTIONS: tuple[type[Any], ...] = (set, frozenset, range, type({}.keys()))


class Choice:
    """The contents that a policy has chosen for one cache."""

    wrong_type = "update() returned {}. Return"
    """How a message about a decision of the wrong type begins."""

    def __init__(self, held: np.ndarray, sizes: np.ndarray, capacity: int, slots: int) -> None:
        self.log, self._sizes, self.capacity = StayLog(held, slots), sizes, capacity
        self.listed = read_only(np.zeros(0, np.int64))
        """The contents in order. The array is replaced and never changed, so views may share it."""
        self.loaded_volume = 0
        self._marks = np.zeros(len(sizes), dtype=bool)

    def as_indices(self, decision: Any) -> np.ndarray:
        chosen = np.asarray(list(decision) if isinstance(decision, _COLLECTIONS) else decision)
        if chosen.dtype == bool and chosen.shape == self._sizes.shape:
            return np.flatnonzero(chosen)
        if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
            start = self.wrong_type.format(shorten(decision))
            raise PolicyError(f"{start} a list or array of integer content indices.")
        return chosen

    def follow(self, slot: int, chosen: np.ndarray) -> None:
        """Take over these contents as `slot` starts. A choice that is refused changes nothing."""
        if chosen is self.listed or not (len(chosen) or len(self.listed)):
            self.loaded_volume = 0
            return
        volume, loaded_volume, entering, leaving, kept = _compare(
            chosen.astype(np.int64), self.listed, self._sizes, self.log.held, self._marks
        )
        if volume < 0:
            self._marks[:] = False
            self._refuse(chosen)
        check_volume(volume, self.capacity)
        self.loaded_volume = loaded_volume
        if len(entering) or len(leaving):
            entering.sort()
            self.log.change(slot, entering, leaving)
            listed = np.concatenate((kept, entering))
            listed.sort(kind="stable")  # This merges the two sorted runs in one pass.
            self.listed = read_only(listed)

    def _refuse(self, chosen: np.ndarray) -> None:
        check_indices(chosen, len(self._sizes))
        contents, times = np.unique(chosen, return_counts=True)
        like_mask = len(chosen) == len(self._sizes) and chosen.max() <= 1
        hint = ", or give a mask dtype=bool" * bool(like_mask)
        raise PolicyError(
            f"content {contents[times.argmax()]} is chosen twice. List each content once{hint}."
        )


@compiled
def _compare(
    chosen: np.ndarray, before: np.ndarray, sizes: np.ndarray, held: np.ndarray, marks: np.ndarray
) -> tuple[int, int, np.ndarray, np.ndarray, np.ndarray]:
    """The volumes chosen and entering, and the contents that enter, leave and stay.

    The first is -1 unless `chosen` are distinct contents.
    """
    entering = np.empty(len(chosen), np.int64)
    leaving, kept = np.empty(len(before), np.int64), np.empty(len(before), np.int64)
    volume = entering_volume = entered = left = stayed = 0
    for content in chosen:
        if content < 0 or content >= len(marks) or marks[content]:
            return -1, 0, entering, leaving, kept
        marks[content], entering[entered] = True, content
        volume += sizes[content]
        entering_volume += sizes[content] * (not held[content])
        entered += not held[content]
    for content in before:
        leaving[left] = kept[stayed] = content
        left += not marks[content]
        stayed += marks[content]
    for content in chosen:
        marks[content] = False
    return volume, entering_volume, entering[:entered], leaving[:left], kept[:stayed]


def check_volume(volume: int, capacity: int) -> None:
    if volume > capacity:
        raise PolicyError(
            f"the chosen contents take {volume:,}, but the capacity is {capacity:,}. Hold fewer."
        )


def check_indices(chosen: np.ndarray, count: int) -> None:
    outside = (chosen < 0) | (chosen >= count)
    if outside.any():
        raise PolicyError(
            f"index {chosen[outside][0]} is not a content. There are {count}, counted from 0."
        )
