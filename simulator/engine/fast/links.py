"""The links as compiled loops. Each takes all its transfers at once, from the server downwards."""

from heapq import heappop, heappush
from typing import Any

import numpy as np

from simulator.engine.figures.deliveries import Timing, queueing_deadlines, urgencies
from simulator.engine.record import FetchTimes, Record, by_group
from simulator.engine.terms import Discipline, Links
from simulator.model.pieces import sent_volumes
from simulator.support.compiling import compiled


def deliver(record: Record, links: Links) -> Timing:
    fetches, due = record.fetches, queueing_deadlines(record)

    def cross(
        rate: float | None,
        cell: np.ndarray,
        size: np.ndarray,
        release: np.ndarray,
        due: np.ndarray,
    ) -> np.ndarray:
        if rate is None:
            return release
        finish, cells = np.empty(len(cell)), len(record.stays)
        groups: Any = by_group(cell, cells) if cells > 1 else [slice(None)]
        for at in groups:
            finish[at] = transmit(release[at], size[at] / rate, due[at], links.discipline)
        return finish

    def cross_backhaul() -> FetchTimes:
        urgency, released, round_trip = urgencies(record, due), fetches.time, links.round_trip
        if parent := record.parent:
            above, urgency_above = parent.fetches, urgencies(parent, urgency)
            arrived = cross(links.parent_rate, above.cell, above.size, above.time, urgency_above)
            released, round_trip = np.maximum(released, arrived[parent.carrier] + round_trip), 0
        finished = cross(links.backhaul_rate, fetches.cell, fetches.size, released, urgency)
        return FetchTimes(released, finished, finished + round_trip)

    released, finished, arrived = record.fetch_times or cross_backhaul()
    ready = np.maximum(record.served_time, arrived[record.carrier])
    delivered = cross(links.radio_rate, record.served_by, sent_volumes(record.instance), ready, due)
    return Timing(released, finished, ready, delivered)


def transmit(
    release: np.ndarray, seconds: np.ndarray, due: np.ndarray, discipline: Discipline
) -> np.ndarray:
    """When each transfer finishes. Those released together are queued in the order given."""
    order = np.argsort(release, kind="stable")
    release, seconds, finish = release[order], seconds[order], np.empty(len(order))
    if discipline == "fifo":
        _first_in_first_out(release, seconds, finish)
    elif discipline == "edf":
        _earliest_deadline_first(release, seconds, due[order], finish)
    else:
        _processor_sharing(release, seconds, finish)
    finished = np.empty(len(order))
    finished[order] = finish
    return finished


@compiled(allocates=False)
def _first_in_first_out(release: np.ndarray, seconds: np.ndarray, finish: np.ndarray) -> None:
    free = -np.inf
    for number in range(len(release)):
        finish[number] = free = max(release[number], free) + seconds[number]


@compiled
def _earliest_deadline_first(
    release: np.ndarray, seconds: np.ndarray, due: np.ndarray, finish: np.ndarray
) -> None:
    """A transfer that has begun is not interrupted."""
    queue, free = [(0.0, 0) for _ in range(0)], -np.inf
    for number in range(len(release) + 1):
        coming = release[number] if number < len(release) else np.inf
        while queue and free < coming:
            sending = heappop(queue)[1]
            finish[sending] = free = free + seconds[sending]
        if number < len(release):
            free = max(free, coming)
            heappush(queue, (due[number], number))


@compiled
def _processor_sharing(release: np.ndarray, seconds: np.ndarray, finish: np.ndarray) -> None:
    """One running total of `service` stands for all transfers, as in the model's `Link`."""
    sending, updated, service = [(0.0, 0) for _ in range(0)], 0.0, 0.0
    for number in range(len(release) + 1):
        coming = release[number] if number < len(release) else np.inf
        while sending:
            done = max(updated + (sending[0][0] - service) * len(sending), updated)
            if done > coming:
                service += (coming - updated) / len(sending)
                break
            service, finished = heappop(sending)
            finish[finished] = updated = done
        if number < len(release):
            updated = coming
            heappush(sending, (service + seconds[number], number))
