"""Delivery: each fetch crosses the backhaul, and each request then crosses the radio link.

These links decide when a request is delivered, not whether it is a hit, so they run on the
stations' record. That also lets a transfer know the earliest deadline of all the requests that it
serves. In a closed loop the fetches have crossed already, and only the radio link is left.
"""

import numpy as np
import simpy

from simulator.engine.figures.deliveries import Timing, queueing_deadlines, urgencies
from simulator.engine.processes.clock import LAST, SlotClock, Steps
from simulator.engine.processes.link import Link, left_down
from simulator.engine.record import Record
from simulator.engine.terms import Links
from simulator.model.pieces import sent_volumes


def deliver(record: Record, links: Links) -> Timing:
    model, due = _Delivery(record, links), queueing_deadlines(record)
    urgency, at_parent = urgencies(record, due), []
    if parent := record.parent:
        from_server = model.start_fetches("parent", parent, urgencies(parent, urgency), [])
        at_parent = [from_server[carrier] for carrier in parent.carrier.tolist()]
    fetches = model.start_fetches("backhaul", record, urgency, at_parent)
    requests = [
        model.clock.start(model.request(number, fetches[carrier], due[number]))
        for number, carrier in enumerate(record.carrier.tolist())
    ]
    model.clock.run()
    if any(process.is_alive for process in fetches + requests):
        raise left_down()
    released, finished = np.reshape([fetch.value for fetch in fetches], (-1, 2)).T
    ready, delivered = np.reshape([request.value for request in requests], (-1, 2)).T
    return Timing(released, finished, ready, delivered)


class _Delivery:
    def __init__(self, record: Record, links: Links) -> None:
        self._record, self._round_trip = record, links.round_trip
        self._sent = sent_volumes(record.instance)
        self.clock = clock = SlotClock(float(record.instance.requests.time.min(initial=0)))
        self._links: dict[tuple[str, int], Link] = {}
        cells = len(record.stays)
        # At the same time, a link chooses its next transfer before the links that it feeds.
        for stage, (kind, count) in enumerate(
            [("parent", 1), ("backhaul", cells), ("radio", cells)]
        ):
            for cell in range(count if (rate := getattr(links, f"{kind}_rate")) else 0):
                link = self._links[kind, cell] = Link(clock, rate, links.discipline, LAST + stage)
                clock.start(link.change_rates(record.rate_changes.get((kind, cell), [])))

    def start_fetches(
        self, kind: str, record: Record, urgency: np.ndarray, at_parent: list[simpy.Process]
    ) -> list[simpy.Process]:
        def fetch(number: int) -> Steps:
            """Returns when its transfer joined the link, and when it left."""
            if times := record.fetch_times:
                yield self.clock.at(float(times.arrived[number]))
                return times.released[number], times.finished[number]
            yield self.clock.at(float(fetches.time[number]))
            if at_parent:
                yield at_parent[number]
            released, link = self.clock.now, (kind, fetches.cell[number])
            yield from self._cross(link, number, fetches.size[number], urgency[number])
            finished = self.clock.now
            if not at_parent:
                yield self.clock.timeout(self._round_trip)
            return released, finished

        fetches = record.fetches
        return [self.clock.start(fetch(number)) for number in range(len(urgency))]

    def request(self, number: int, fetch: simpy.Process, due: float) -> Steps:
        """Returns when its content was at the station, and when the user had it."""
        record = self._record
        yield self.clock.at(float(record.served_time[number]))
        yield fetch
        ready, link = self.clock.now, ("radio", record.served_by[number])
        yield from self._cross(link, number, self._sent[number], due)
        return ready, self.clock.now

    def _cross(self, link: tuple[str, int], number: int, size: int, due: float) -> Steps:
        if link in self._links:
            yield self._links[link].send(number, float(size), float(due))
