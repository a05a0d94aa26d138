"""A station's way to the server. In a closed loop, a copy takes time to come along it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import simpy

from simulator.engine.processes.clock import COPY_ARRIVES, SlotClock, Steps
from simulator.engine.processes.link import Link
from simulator.engine.processes.request import TimedRequest
from simulator.engine.processes.server import Copy
from simulator.engine.terms import Links

_OUTAGE = 1e-9
"""For the estimate of the backlog, a link that is down has this share of its rate."""


@dataclass(slots=True, eq=False)
class Fetch:
    copy: Copy
    size: int
    """What crosses the link, which is nothing for a revalidation."""
    cause: TimedRequest | None
    is_load: bool
    may_keep: bool = True
    source: "Fetch | None" = None
    """The parent's fetch, if the parent has yet to get the copy itself."""
    requests: list[TimedRequest] = field(default_factory=list)
    """Those that it serves."""
    due: float = math.inf
    link: Link | None = None
    arrival: simpy.Process | None = None

    def hasten(self, due: float) -> None:
        """It serves a request that must be delivered by then."""
        self.due = min(self.due, due)
        if self.link:
            self.link.hasten(self.copy.fetch, self.due)
        if self.source:
            self.source.hasten(due)


class Backhaul:
    def __init__(
        self,
        clock: SlotClock,
        links: Links,
        priority: int,
        free_at: np.ndarray,
        arriving: np.ndarray,
    ) -> None:
        """The two arrays are those that the station's policy is shown."""
        self._clock, self._links, self.closed_loop = clock, links, links.closed_loop
        self.rate, self.free_at, self._arriving = links.backhaul_rate or math.inf, free_at, arriving
        self.link = None
        if links.closed_loop and links.backhaul_rate:
            self.link = Link(clock, links.backhaul_rate, links.discipline, priority)
        self.under_way: dict[int, Fetch] = {}
        """For each content, its latest fetch, until that arrives."""
        self.unfinished = 0
        self.times: dict[int, tuple[float, float, float]] = {}
        """For each fetch, when it joined the link, left it, and arrived."""

    def carry(self, fetch: Fetch, on_arrival: Callable[[Fetch], None]) -> None:
        if self.closed_loop:
            self.under_way[fetch.copy.content], self._arriving[fetch.copy.content] = fetch, True
            self.unfinished += 1
            fetch.arrival = self._clock.start(self._travel(fetch, on_arrival))
        if fetch.source is None and self.rate < math.inf:
            self._book(fetch.size)
        if not self.closed_loop:
            on_arrival(fetch)

    def set_rate(self, rate: float) -> None:
        assert self._links.backhaul_rate is not None
        now, old, self.rate = (
            self._clock.now,
            self.rate,
            rate or _OUTAGE * self._links.backhaul_rate,
        )
        self.free_at[0] = now + max(self.free_at[0] - now, 0) * old / self.rate
        if self.link:
            self.link.set_rate(rate)

    def _book(self, size: int) -> None:
        """No discipline idles while work waits, so this holds for all of them."""
        self.free_at[0] = max(self.free_at[0], self._clock.now) + size / self.rate

    def _travel(self, fetch: Fetch, on_arrival: Callable[[Fetch], None]) -> Steps:
        clock, copy = self._clock, fetch.copy
        if fetch.source:
            assert fetch.source.arrival is not None
            yield fetch.source.arrival
            copy.left_server = fetch.source.copy.left_server
            self._book(fetch.size)
        released = clock.now
        if self.link:
            fetch.link = self.link
            yield self.link.send(copy.fetch, float(fetch.size), fetch.due)
        finished = clock.now
        yield clock.at(finished + self._links.round_trip, COPY_ARRIVES)
        if copy.is_from_server:
            copy.left_server = clock.now
        self.times[copy.fetch], fetch.arrival = (released, finished, clock.now), None
        self.unfinished -= 1
        if self.under_way.get(copy.content) is fetch:
            del self.under_way[copy.content]
            self._arriving[copy.content] = False
        on_arrival(fetch)
