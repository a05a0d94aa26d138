"""A base station: it serves a request from a cache, or lets it wait, or fetches its content."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from simulator.engine.processes.cache import Cache, SlotCache
from simulator.engine.processes.clock import FALLS_DUE, Clock, Steps
from simulator.engine.processes.eviction_cache import EvictionCache
from simulator.engine.processes.recorder import Recorder
from simulator.engine.processes.request import TimedRequest
from simulator.engine.processes.server import Copy, Server
from simulator.engine.terms import Terms
from simulator.model.eviction_rules import NOBODY


class Station(ABC):
    def __init__(
        self, clock: Clock, cell: int, cache: Cache, server: Server, recorder: Recorder
    ) -> None:
        self.clock, self.cell, self.cache = clock, cell, cache
        self.server, self.recorder = server, recorder
        self.requests = self.hits = 0

    @abstractmethod
    def receive(self, request: TimedRequest) -> None:
        """A request arrives whose home is this station."""

    def serve(self, request: TimedRequest, copy: Copy, hit: bool) -> None:
        request.copy, request.hit = copy, hit
        self.requests += 1
        self.hits += hit
        self.recorder.served(request, self.cell, copy.fetch)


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
        self, clock: Clock, cell: int, cache: SlotCache, server: Server, recorder: Recorder
    ) -> None:
        super().__init__(clock, cell, cache, server, recorder)
        self.waiting: dict[int, TimedRequest] = {}
        """By their positions among this station's requests."""
        self._received = 0

    def hold(self, wanted: np.ndarray) -> None:
        """Evict and load until the cache has fresh copies of just these contents."""
        contents = wanted.tolist()
        for content in self.cache.held.keys() - contents:
            self.cache.remove(content)
        for content in contents:
            if self.cache.needs_load(content):
                copy = self.server.reply(content, NOBODY, self.clock.now)
                size = 0 if self.cache.revalidates(copy) else copy.size
                self.recorder.fetched(self.cell, copy, size, None, is_load=True)
                self.cache.store(copy)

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
        if holder := holder_of(request):
            holder.serve(request, holder.cache.held[request.content], hit=True)
        elif self.clock.slot == request.waits_until:
            copy = self.server.reply(request.content, request.number, self.clock.now)
            self.recorder.fetched(self.cell, copy, copy.size, request, is_load=False)
            self.serve(request, copy, hit=False)
        return request.copy is not None


class EvictionStation(Station):
    """A station whose cache may keep what a miss fetches. Misses that wait share one fetch."""

    cache: EvictionCache

    def __init__(
        self,
        clock: Clock,
        cell: int,
        cache: EvictionCache,
        server: Server,
        recorder: Recorder,
        terms: Terms,
        waiting: dict[int, list[TimedRequest]],
        parent: "EvictionStation | None",
    ) -> None:
        """`waiting` has the requests that wait for each content, in all cells, the oldest first."""
        super().__init__(clock, cell, cache, server, recorder)
        self._terms, self._waiting, self._parent = terms, waiting, parent

    def receive(self, request: TimedRequest) -> None:
        content, holder = request.content, holder_of(request)
        listeners = self._listeners(request, holder)
        for station in listeners:
            station.cache.hear(request, request.waits_until)
        if holder:
            assert isinstance(holder, EvictionStation)
            holder._serve_hit(request)
        else:
            self._waiting.setdefault(content, []).append(request)
            for station in listeners:
                station.cache.count_miss(content)
            if request.waits_until <= self.clock.now:
                self._fetch_for(request)
                return
            self.clock.start(self._wait(request))
        for station in listeners:
            station.cache.shed()

    def _listeners(self, request: TimedRequest, holder: Station | None = None) -> list:
        """The stations whose policies hear of a request."""
        if self._terms.cooperation == "all":
            return list(request.stations)
        return [holder if holder and self._terms.cooperation == "one" else request.stations[0]]

    def _serve_hit(self, request: TimedRequest) -> None:
        """A stale copy still hits during its grace, and is then renewed."""
        held = self.cache.held[request.content]
        self.serve(request, held, hit=True)
        if self.clock.now >= held.stale_at:
            self.cache.store(self._fetch(request, held, is_load=True)[0])

    def _wait(self, request: TimedRequest) -> Steps:
        yield self.clock.at(request.waits_until, FALLS_DUE)
        if not request.copy:
            self._fetch_for(request)

    def _fetch_for(self, request: TimedRequest) -> None:
        """The oldest request that this fetch serves is the miss, and the others are hits."""
        content = request.content
        miss = next(one for one in self._waiting[content] if self in one.stations)
        copy, may_keep = self._fetch(miss, self.cache.held.get(content), is_load=False)
        if may_keep or content in self.cache.held:
            self.cache.offer(copy, miss.number)
        self._serve_waiting(copy, miss)
        # A neighbour that heard of the request fetches too, but only what it is going to keep.
        for neighbour in self._listeners(request)[1:] if may_keep else ():
            stale = neighbour.cache.held.get(content)
            if neighbour.cache.offer(copy, miss.number):
                own, _ = neighbour._fetch(miss, stale, is_load=True)
                if content in neighbour.cache.held:
                    neighbour.cache.store(own)
                neighbour._serve_waiting(own, miss)

    def _fetch(self, cause: TimedRequest, held: Copy | None, is_load: bool) -> tuple[Copy, bool]:
        """Get a copy from the server or the parent. Returns also whether cells may keep it."""
        if self._parent is None:
            copy, may_keep = self.server.reply(cause.content, cause.client, self.clock.now), True
        else:
            number, now = self._parent.requests, self.clock.now
            asked = TimedRequest(number, cause.client, cause.content, now, [self._parent])
            self._parent.receive(asked)
            assert asked.copy is not None
            copy, may_keep = replace(asked.copy), asked.hit or self._terms.copies == "everywhere"
        revalidated = held and self.cache.freshness.revalidate and held.validator == copy.validator
        self.recorder.fetched(self.cell, copy, 0 if revalidated else copy.size, cause, is_load)
        return copy, may_keep

    def _serve_waiting(self, copy: Copy, miss: TimedRequest) -> None:
        content = copy.content
        waiting = self._waiting.pop(content, [])
        served = [request for request in waiting if self in request.stations]
        if len(served) < len(waiting):
            self._waiting[content] = [one for one in waiting if self not in one.stations]
        for request in served:
            self.serve(request, copy, hit=request is not miss)
            for station in self._listeners(request):
                station.cache.waiting[content] -= 1
        for request in served:
            if request is not miss:
                self._tell_of_shared_fetch(request)

    def _tell_of_shared_fetch(self, request: TimedRequest) -> None:
        """The policy hears of each request that shared a fetch as a hit, if it kept the content."""
        if self in self._listeners(request):
            self.cache.report_hit(request.content)
        elif self._terms.cooperation == "one" and request.content in self.cache.held:
            self.cache.hear(request, self.clock.now)
        else:
            return
        self.cache.shed()
