"""The backhaul inside the request loop. It takes the same steps as the model's `Link`."""

from typing import NamedTuple

import numpy as np

from simulator.engine.fast.heap import least_key, new_heap, pop, push
from simulator.engine.fast.steps import wide
from simulator.engine.terms import Links

_FIFO, _EDF, _SHARED = range(3)
_SENT, _STARTED, _FINISHED, _ARRIVED = range(4)
_SERVICE, _UPDATED = range(2)


class BackhaulState(NamedTuple):
    rate: float
    round_trip: float
    discipline: int
    closed_loop: bool
    free_at: np.ndarray
    chooses: np.ndarray
    """When it next looks at its queue, which is now or never."""
    counts: np.ndarray
    progress: np.ndarray
    # For each fetch. Its urgency is -inf once it has started.
    seconds: np.ndarray
    urgency: np.ndarray
    finished: np.ndarray
    finish_order: np.ndarray
    # Heaps of the fetches that queue under "edf", and of those that are being sent:
    queue_urgency: np.ndarray
    queue: np.ndarray
    sending_goal: np.ndarray
    sending: np.ndarray


def new_backhaul(links: Links, most_fetches: int, free_at: np.ndarray) -> BackhaulState:
    return BackhaulState(
        float(links.backhaul_rate or np.inf),
        float(links.round_trip),
        ["fifo", "edf", "shared"].index(links.discipline),
        links.closed_loop,
        free_at,
        np.full(1, np.inf),
        np.zeros(4, np.int64),
        np.zeros(2),
        np.zeros(most_fetches),
        np.zeros(most_fetches),
        np.zeros(most_fetches),
        np.zeros(most_fetches, np.int32),
        *new_heap(most_fetches),
        *new_heap(most_fetches),
    )


def book(link: BackhaulState, seconds: float, now: float) -> None:
    if link.rate < np.inf:
        link.free_at[0] = max(link.free_at[0], now) + seconds


def send(link: BackhaulState, fetch: int, seconds: float, urgency: float, now: float) -> None:
    if link.rate == np.inf:
        _note_finished(link, fetch, now)
        return
    link.seconds[fetch], link.chooses[0] = seconds, now
    link.counts[_SENT] += 1
    if link.discipline == _EDF:
        link.urgency[fetch] = urgency
        push(link.queue_urgency, link.queue, urgency, fetch)


def hasten(link: BackhaulState, fetch: int, urgency: float) -> None:
    """The fetch is queued once more, and whichever entry comes up later is passed over."""
    if link.discipline == _EDF and link.rate < np.inf and urgency < link.urgency[fetch]:
        link.urgency[fetch] = urgency
        push(link.queue_urgency, link.queue, urgency, fetch)


def next_end(link: BackhaulState, now: float) -> float:
    left = least_key(link.sending_goal, link.sending) - link.progress[_SERVICE]
    return max(link.progress[_UPDATED] + left * max(link.sending[0], 1), now)


def finish(link: BackhaulState, now: float) -> None:
    link.progress[_SERVICE], link.progress[_UPDATED], link.chooses[0] = (
        link.sending_goal[1],
        now,
        now,
    )
    _note_finished(link, pop(link.sending_goal, link.sending), now)


def advance(link: BackhaulState, now: float) -> None:
    """Start what can start. A transfer of nothing ends at once."""
    while True:
        if next_end(link, now) == now:
            finish(link, now)
        elif link.counts[_STARTED] < link.counts[_SENT] and (
            link.discipline == _SHARED or not link.sending[0]
        ):
            _start_one(link, now)
        else:
            break
    link.chooses[0] = np.inf


def next_arrival(link: BackhaulState) -> float:
    if link.counts[_ARRIVED] == link.counts[_FINISHED]:
        return np.inf
    return link.finished[link.finish_order[link.counts[_ARRIVED]]] + link.round_trip


def take_arrival(link: BackhaulState) -> int:
    link.counts[_ARRIVED] += 1
    return wide(link.finish_order[link.counts[_ARRIVED] - 1])


def _start_one(link: BackhaulState, now: float) -> None:
    progress, fetch = link.progress, link.counts[_STARTED]
    link.counts[_STARTED] += 1
    if link.discipline == _EDF:
        fetch = pop(link.queue_urgency, link.queue)
        while link.urgency[fetch] == -np.inf:
            fetch = pop(link.queue_urgency, link.queue)
        link.urgency[fetch] = -np.inf
    if link.sending[0]:
        progress[_SERVICE] += (now - progress[_UPDATED]) / link.sending[0]
    if link.discipline != _SHARED:
        progress[_SERVICE] = 0.0
    progress[_UPDATED] = now
    push(link.sending_goal, link.sending, progress[_SERVICE] + link.seconds[fetch], fetch)


def _note_finished(link: BackhaulState, fetch: int, now: float) -> None:
    link.finished[fetch], link.finish_order[link.counts[_FINISHED]] = now, fetch
    link.counts[_FINISHED] += 1
