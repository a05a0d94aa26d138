"""A base station: it serves a request from a cache, or lets it wait, or fetches its content."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from simulator.engine.processes.backhaul import Backhaul, Fetch
from simulator.engine.processes.cache import Cache, SlotCache
from simulator.engine.processes.clock import SlotClock, Steps
from simulator.engine.processes.recorder import Recorder
from simulator.engine.processes.request import TimedRequest
from simulator.engine.processes.server import Copy, Server
from simulator.model.eviction_rules import NOBODY


class Surroundings(NamedTuple):
    """What the stations of one tier share."""

    clock: SlotClock
    server: Server
    recorder: Recorder


class Station(ABC):
    def __init__(self, around: Surroundings, cell: int, cache: Cache, backhaul: Backhaul) -> None:
        self.clock, self.server, self.recorder = around
        self.cell, self.cache, self.backhaul = cell, cache, backhaul
        self.requests = self.hits = 0

    @abstractmethod
    def receive(self, request: TimedRequest) -> None:
        """A request arrives whose home is this station."""

    def serve(self, request: TimedRequest, copy: Copy, hit: bool) -> None:
        """The request is given this copy, which may still be on its way."""
        request.copy, request.hit = copy, hit
        self.requests += 1
        self.hits += hit
        self.recorder.served(request, self.cell, copy.fetch)

    def serve_by(self, fetch: Fetch, request: TimedRequest) -> None:
        """The request that caused a fetch is its miss, and all others are hits."""
        self.serve(request, fetch.copy, hit=fetch.is_load or request is not fetch.cause)
        fetch.requests.append(request)
        if request.due < fetch.due:
            fetch.hasten(request.due)

    def join_fetch_under_way(self, request: TimedRequest, can_wait: bool) -> bool:
        """Even without `collapse`, a request that can wait does so for a copy on its way."""
        if self.backhaul.closed_loop and (can_wait or self.cache.freshness.collapse):
            for station in request.stations:
                if fetch := station.backhaul.under_way.get(request.content):
                    station.serve_by(fetch, request)
                    return True
        return False

    @property
    def is_busy(self) -> bool:
        """Whether any fetch is yet to start or to arrive."""
        return self.backhaul.unfinished > 0

    def set_backhaul_rate(self, rate: float) -> None:
        self.backhaul.set_rate(rate)


def holder_of(request: TimedRequest) -> Station | None:
    """The first station within reach that has a copy fit to serve."""
    for station in request.stations:
        if station.cache.can_serve(request):
            return station
    return None


class SlotStation(Station):
    """The paper's station. Its cache changes as each slot starts, and requests wait for that."""

    cache: SlotCache

    def __init__(
        self, around: Surroundings, cell: int, cache: SlotCache, backhaul: Backhaul, has_cache: bool
    ) -> None:
        super().__init__(around, cell, cache, backhaul)
        self.waiting: dict[int, TimedRequest] = {}
        """By their positions among this station's requests."""
        self._received, self._has_cache = 0, has_cache

    def hold(self, wanted: np.ndarray) -> None:
        """Evict and load until the cache has or awaits fresh copies of just these contents."""
        contents = wanted.tolist()
        for content in self.cache.held.keys() - contents:
            self.cache.remove(content)
        for content in contents:
            if self.cache.needs_load(content):
                copy = self.server.reply(content, NOBODY, self.clock.now)
                load = Fetch(copy, 0 if self.cache.revalidates(copy) else copy.size, None, True)
                self.cache.reserve(copy)
                self._start(load)

    def receive(self, request: TimedRequest) -> None:
        if not self._serve_if_ready(request):
            self.waiting[self._received] = request
            self.clock.start(self._wait(request, self._received))
        self._received += 1

    def _wait(self, request: TimedRequest, position: int) -> Steps:
        while not request.copy:
            yield self.clock.next_slot
            self._serve_if_ready(request)
        del self.waiting[position]

    def _serve_if_ready(self, request: TimedRequest) -> bool:
        """A request is a hit in the first slot that has its content, or a miss at its deadline."""
        can_wait = self.clock.slot < request.waits_until
        if holder := holder_of(request):
            holder.serve(request, holder.cache.held[request.content], hit=True)
        elif (
            not (self._has_cache and self.join_fetch_under_way(request, can_wait)) and not can_wait
        ):
            copy = self.server.reply(request.content, request.number, self.clock.now)
            miss = Fetch(copy, copy.size, request, False)
            self._start(miss)
            self.serve_by(miss, request)
        return request.copy is not None

    def _start(self, fetch: Fetch) -> None:
        self.recorder.fetched(self.cell, fetch)
        self.backhaul.carry(fetch, self._arrived)

    def _arrived(self, fetch: Fetch) -> None:
        self.cache.awaited.discard(fetch.copy)
