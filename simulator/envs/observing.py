"""Turns a slot's view into an agent's observation, and the agent's scores into what to cache.

It reads nothing but views, so it cannot leak the future, and is the same in training and a study.
"""

from enum import IntEnum
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from simulator.model.slot_policy import SlotView
from simulator.support import limits
from simulator.support.compiling import compiled
from simulator.support.errors import InputError, PolicyError, shorten

_DECAY = 0.8
_MOST_CANDIDATES = 1_000_000


class Feature(IntEnum):
    """The columns of an observation. Each row is a content."""

    KNOWN = 0
    """1 if the content has been requested. Otherwise the row is 0 apart from `TIME_LEFT`."""
    CACHED = 1
    """1 if the content was held during the previous slot."""
    SIZE = 2
    """Its size as a share of the capacity, and at most 2."""
    DUE_NOW = 3
    """The number of its pending requests whose deadline is this slot."""
    DUE_NEXT = 4
    """The number of those whose deadline is the next slot."""
    DUE_LATER = 5
    """The number of those whose deadline is later still."""
    ARRIVALS = 6
    """The number of its requests that became visible in this step."""
    RECENT = 7
    """Its arrivals per slot, as an average in which each slot weighs 0.8 of the next."""
    MEAN = 8
    """Its arrivals per slot since the start."""
    TIME_LEFT = 9
    """The share of the slots that come after this one. It is the same in every row."""


_COLUMNS = len(Feature)


def highest_values() -> np.ndarray:
    """Return the highest value of each feature. The lowest is always 0."""
    highest = np.full(_COLUMNS, limits.REQUESTS, np.float32)
    highest[[Feature.KNOWN, Feature.CACHED, Feature.TIME_LEFT]] = 1
    highest[Feature.SIZE] = 2
    return highest


def checked_candidates(candidates: Any) -> int | None:
    if candidates is None:
        return None
    if not isinstance(candidates, Integral) or not 2 <= int(candidates) <= _MOST_CANDIDATES:
        raise InputError(
            f"candidates is {shorten(candidates)}. Give a whole number from 2 to "
            f"{_MOST_CANDIDATES:,}, or None for a row per content."
        )
    return int(candidates)


class _Counters(NamedTuple):
    """Arrivals are counted by content. `latest` and `recent` are as of its `last_slot` with any."""

    total: np.ndarray
    latest: np.ndarray
    recent: np.ndarray
    last_slot: np.ndarray
    row: np.ndarray
    """While a table is filled, this is the content's row, counted from 1. Otherwise it is 0."""


class Observer:
    """An observer serves one run. In each slot, call `observe` and then `decide`."""

    def __init__(self, contents: int, candidates: int | None) -> None:
        self._candidates = candidates
        types = (np.int32, np.int32, np.float64, np.int32, np.int32)
        self._counters = _Counters(*(np.zeros(contents, kind) for kind in types))
        self.shown = np.arange(0 if candidates else contents)
        """This holds the content of each row, without the empty rows at the end."""
        self._unshown = np.zeros(0, np.int64)
        self.rows = candidates or contents

    def observe(self, view: SlotView) -> np.ndarray:
        _count_arrivals(view.arrivals.content, view.slot, self._counters)
        if self._candidates is None:
            return self._table(view, self.shown)
        wanted = _uncached(
            view.pending.content, view.arrivals.content, view.held, self._counters.row
        )
        wanted = wanted[view.sizes[wanted] <= view.capacity]
        pool = np.concatenate((wanted, view.held))
        table = self._table(view, pool)
        picked, kept = self._shortlist(table, len(wanted))
        self.shown, self._unshown = pool[picked], pool[kept]
        observation = np.zeros((self.rows, _COLUMNS), np.float32)
        observation[: len(picked)] = table[picked]
        observation[:, Feature.TIME_LEFT] = 1 - view.slot / view.slots
        return observation

    def decide(self, view: SlotView, action: Any) -> np.ndarray:
        """Fill the cache by descending positive score, then with held contents that had no row."""
        try:
            scores = np.asarray(action, dtype=np.float64)
        except (TypeError, ValueError):
            scores = np.zeros(())
        if scores.shape != (self.rows,):
            given = f"has the shape {scores.shape}" if scores.ndim else f"is {shorten(action)}"
            raise PolicyError(
                f"the action {given}. Give one score for each of the {self.rows:,} rows."
            )
        # Loading what nobody has asked for yet would draw on the catalogue, and so on the future.
        known = self._counters.total[self.shown] > 0
        positive = ((scores[: len(self.shown)] > 0) & known).nonzero()[0]
        order = self.shown[positive[(-scores[positive]).argsort(kind="stable")]]
        room = min(view.capacity, 2**63 - 1)
        return _first_fit(np.concatenate((order, self._unshown)), view.sizes, room)

    def _shortlist(self, table: np.ndarray, wanted: int) -> tuple[np.ndarray, np.ndarray]:
        """Pick the rows to show, and return them with the held rows that are left out.

        The table has `wanted` contents that are not held, and then those that are. The agent sees
        the most urgent of the former and the least urgent of the latter, which it may swap.
        """
        waiting = table[:, Feature.DUE_NOW : Feature.DUE_LATER + 1].sum(axis=1)
        best_first = np.lexsort((-table[:, Feature.RECENT], -waiting, -table[:, Feature.DUE_NOW]))
        entering, held = best_first[best_first < wanted], best_first[best_first >= wanted]
        entering = entering[: max(self.rows // 2, self.rows - len(held))]
        hidden = max(len(held) - (self.rows - len(entering)), 0)
        return np.concatenate((entering, held[hidden:])), held[:hidden]

    def _table(self, view: SlotView, contents: np.ndarray) -> np.ndarray:
        table = np.zeros((len(contents), _COLUMNS), np.float32)
        _fill(
            table,
            contents,
            view.slot,
            view.slots,
            float(max(view.capacity, 1)),
            view.sizes,
            view.held,
            view.pending.content,
            view.pending.deadline,
            self._counters,
        )
        return table


@compiled(allocates=False)
def _count_arrivals(arrivals: np.ndarray, slot: int, counters: _Counters) -> None:
    total, latest, recent, last_slot, _ = counters
    for content in arrivals:
        if last_slot[content] != slot:
            recent[content] *= _DECAY ** (slot - last_slot[content])
            last_slot[content], latest[content] = slot, 0
        total[content] += 1
        latest[content] += 1
        recent[content] += 1 - _DECAY


@compiled
def _uncached(
    pending: np.ndarray, arrivals: np.ndarray, held: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """List the requested contents that are not held, each once. `marks` starts and ends as 0."""
    found, count = np.empty(len(pending) + len(arrivals), np.int64), 0
    for content in held:
        marks[content] = 1
    for i in range(len(found)):
        content = pending[i] if i < len(pending) else arrivals[i - len(pending)]
        if not marks[content]:
            marks[content], found[count] = 1, content
            count += 1
    for content in held:
        marks[content] = 0
    for i in range(count):
        marks[found[i]] = 0
    return found[:count]


@compiled(allocates=False)
def _fill(
    table: np.ndarray,
    contents: np.ndarray,
    slot: int,
    slots: int,
    capacity: float,
    sizes: np.ndarray,
    held: np.ndarray,
    pending: np.ndarray,
    deadline: np.ndarray,
    counters: _Counters,
) -> None:
    """Write the features of `contents`, which must include all those `held`, into `table`."""
    total, latest, recent, last_slot, row = counters
    for at in range(len(contents)):
        row[contents[at]] = at + 1
    for content in held:
        table[row[content] - 1, Feature.CACHED.value] = 1
    for i in range(len(pending)):
        if row[pending[i]]:
            table[row[pending[i]] - 1, Feature.DUE_NOW.value + min(deadline[i] - slot, 2)] += 1
    for at in range(len(contents)):
        content, idle = contents[at], slot - last_slot[contents[at]]
        row[content] = 0
        table[at, Feature.TIME_LEFT.value] = 1 - slot / slots
        # A trace's catalogue lists what will be requested, so an unseen content shows no size.
        if total[content]:
            table[at, Feature.KNOWN.value] = 1
            table[at, Feature.SIZE.value] = min(sizes[content] / capacity, 2.0)
            table[at, Feature.ARRIVALS.value] = 0 if idle else latest[content]
            table[at, Feature.RECENT.value] = recent[content] * _DECAY**idle
            table[at, Feature.MEAN.value] = total[content] / slot


@compiled
def _first_fit(order: np.ndarray, sizes: np.ndarray, room: int) -> np.ndarray:
    """Take each content in turn, and skip those that no longer fit."""
    taken, count = np.empty(len(order), np.int64), 0
    for content in order:
        if sizes[content] <= room:
            room -= sizes[content]
            taken[count] = content
            count += 1
    return taken[:count]
