"""What a slot in the cache is worth to each content, when contents stay for many slots.

A content is loaded as its first request falls due, which costs no more than the miss, and only if
that serves several requests or it promises more fetches saved than what it would displace.
"""

from typing import NamedTuple

import numpy as np

from policies.online.deadline_aware.hawkes import HawkesModel
from policies.online.deadline_aware.traffic import TrafficMeans
from simulator import SlotView, compiled

# A content that is chosen for its promise stays much longer than the average one would.
_SPAN_PER_TURNOVER = 16
# A load that also serves requests due later earns only this, since waiting might gather more.
_SHARED_LOAD = 0.5


class _Candidates(NamedTuple):
    """The contents that could be held in this slot, with the cached ones first."""

    content: np.ndarray
    waiting: np.ndarray
    """How many pending requests a load would serve now, or if cached, how many there are."""
    due: np.ndarray
    """How many of the waiting requests are due in this slot."""
    next_slot: np.ndarray
    """In how many slots the first waiting request falls due, or if cached, is made."""


class Ranking:
    def __init__(self, contents: int, slots: int, traffic: TrafficMeans) -> None:
        self.hawkes, self._traffic = HawkesModel(contents, slots), traffic
        self._places = np.zeros(contents, np.int32)  # all zero between calls

    def _span(self, view: SlotView) -> float:
        """Estimate for how many slots a content that is kept now will stay."""
        stay = _SPAN_PER_TURNOVER * self._traffic.turnover(view.capacity) + self._traffic.wait
        return float(max(min(stay, view.slots - view.slot + 1), 1))

    def gains(self, view: SlotView, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the active contents, and the fetches that each saves if held in this slot."""
        pending, span = view.pending, self._span(view)
        columns = pending.content, pending.slot, pending.deadline
        candidates = _candidates(view.slot, held, columns, view.arrivals.content, self._places)
        rates = self.hawkes.rates(candidates.content, view.slot, span)
        early = _early_load_horizon(candidates, len(held), view.sizes, view.capacity)
        traffic = self._traffic
        gains = _gains(candidates, len(held), rates, traffic.wait, traffic.blind, span, early)
        if view.fresh_slots is not None:
            # A load that nobody waits for has to repay itself before it goes stale.
            unasked = len(held) + np.flatnonzero(candidates.waiting[len(held) :] == 0)
            fresh = np.clip(view.fresh_slots[candidates.content[unasked]], 1, span)
            gains[unasked] -= 1 / fresh - 1 / span
        return candidates.content, gains


@compiled
def _candidates(
    now: int, held: np.ndarray, pending: tuple, arrived: np.ndarray, places: np.ndarray
) -> _Candidates:
    wanted, made, deadline = pending
    content, count = np.empty(len(held) + len(wanted) + len(arrived), np.int64), len(held)
    for i in range(count):
        content[i], places[held[i]] = held[i], i + 1
    for requested in (wanted, arrived):
        for one in requested:
            if not places[one]:
                content[count], places[one] = one, count + 1
                count += 1
    waiting, due = np.zeros(count, np.int32), np.zeros(count, np.int32)
    next_slot = np.zeros(count, np.int32)
    for i in range(len(wanted)):
        at = places[wanted[i]] - 1
        ahead = max((made[i] if at < len(held) else deadline[i]) - now, 0)
        next_slot[at] = min(next_slot[at], ahead) if waiting[at] else ahead
        waiting[at] += 1 if at < len(held) or made[i] <= now else 0
        due[at] += deadline[i] == now
    for i in range(count):
        places[content[i]] = 0
    return _Candidates(content[:count], waiting, due, next_slot)


@compiled
def _early_load_horizon(
    candidates: _Candidates, held: int, sizes: np.ndarray, capacity: int
) -> int:
    """Return k, such that loads due within k slots must start now or will not all fit in time."""
    content, waiting, _, next_slot = candidates
    total, last = 0.0, 0
    for i in range(held, len(content)):
        if waiting[i] > 1 and sizes[content[i]] <= capacity:
            total += sizes[content[i]]
            last = max(last, next_slot[i])
    if total <= capacity:
        return 0
    volumes = np.zeros(int(min(last, total / capacity)) + 1)
    for i in range(held, len(content)):
        if waiting[i] > 1 and sizes[content[i]] <= capacity and next_slot[i] < len(volumes):
            volumes[next_slot[i]] += sizes[content[i]]
    early_horizon, volume = 0, 0.0
    for ahead in range(1, len(volumes)):
        volume += volumes[ahead]
        if volume > ahead * capacity:
            early_horizon = ahead + 1
    return early_horizon


@compiled
def _gains(
    candidates: _Candidates,
    held: int,
    rates: np.ndarray,
    wait: float,
    blind: float,
    span: float,
    early_horizon: int,
) -> np.ndarray:
    _, waiting, due, next_slot = candidates
    gains = np.zeros(len(rates))
    for i, rate in enumerate(rates):
        # Outside the cache, requests that can wait would share their fetches.
        patient = rate * (1 - blind)
        gain = rate * blind + patient / (1 + patient * wait)
        if i < held:
            if waiting[i]:
                gain += max(due[i], 1 / (1 + next_slot[i]))
        elif due[i]:
            gain += due[i] - 1 + _SHARED_LOAD * (waiting[i] > due[i])
        elif waiting[i] > 1 and next_slot[i] < early_horizon:
            gain += _SHARED_LOAD * (1 - 1 / waiting[i])
        elif waiting[i]:
            gain *= blind  # the load is certain, and only unseen requests gain by an early one
        else:
            gain = gain * blind - 1 / span
        gains[i] = gain
    return gains
