"""A base station: it serves a request from a cache, or lets it wait, or fetches its content."""

from abc import ABC, abstractmethod

import numpy as np

from simulator.engine.processes.cache import Cache, EvictionCache
from simulator.engine.processes.clock import FALLS_DUE, Clock, Steps
from simulator.engine.processes.recorder import Recorder
from simulator.engine.processes.request import TimedRequest
from simulator.engine.terms import Terms


class Station(ABC):
    def __init__(self, clock: Clock, cell: int, cache: Cache, recorder: Recorder) -> None:
        self.clock, self.cell, self.cache, self.recorder = clock, cell, cache, recorder
        self.requests = self.hits = 0
        self._brought_by: dict[int, int] = {}

    @abstractmethod
    def receive(self, request: TimedRequest) -> None:
        """A request arrives whose home is this station."""

    def fetch(self, content: int, miss: TimedRequest | None = None, is_load: bool = False) -> None:
        """Get a content over the backhaul."""
        self._brought_by[content] = self.recorder.fetched(self.cell, content, miss, is_load)

    def serve(self, request: TimedRequest, hit: bool) -> None:
        request.served, request.hit = True, hit
        self.requests += 1
        self.hits += hit
        self.recorder.served(request, self.cell, self._brought_by[request.content])


def holder_of(request: TimedRequest) -> Station | None:
    """The first station within reach that has the content."""
    for station in request.stations:
        if request.content in station.cache.held:
            return station
    return None


class SlotStation(Station):
    """The paper's station. Its cache changes as each slot starts, and requests wait for that."""

    def __init__(self, clock: Clock, cell: int, cache: Cache, recorder: Recorder) -> None:
        super().__init__(clock, cell, cache, recorder)
        self.waiting: dict[int, TimedRequest] = {}
        """By their positions among this station's requests."""
        self._received = 0

    def hold(self, wanted: np.ndarray) -> None:
        """Evict and load until the cache has just these contents."""
        contents = wanted.tolist()
        for content in self.cache.held.keys() - contents:
            self.cache.remove(content)
        for content in contents:
            if content not in self.cache.held:
                self.fetch(content, is_load=True)
                self.cache.insert(content)

    def receive(self, request: TimedRequest) -> None:
        if not self._serve_if_ready(request):
            self.waiting[self._received] = request
            self.clock.start(self._wait(request, self._received))
        self._received += 1

    def _wait(self, request: TimedRequest, position: int) -> Steps:
        while not request.served:
            yield self.clock.next_slot
            self._serve_if_ready(request)
        del self.waiting[position]

    def _serve_if_ready(self, request: TimedRequest) -> bool:
        """A request is a hit in the first slot that has its content, or a miss at its deadline."""
        if holder := holder_of(request):
            holder.serve(request, hit=True)
        elif self.clock.slot == request.waits_until:
            self.fetch(request.content, request)
            self.serve(request, hit=False)
        return request.served


class EvictionStation(Station):
    """A station whose cache may keep what a miss fetches. Misses that wait share one fetch."""

    cache: EvictionCache

    def __init__(
        self,
        clock: Clock,
        cell: int,
        cache: EvictionCache,
        recorder: Recorder,
        terms: Terms,
        waiting: dict[int, list[TimedRequest]],
        parent: "EvictionStation | None",
    ) -> None:
        """`waiting` has the requests that wait for each content, in all cells, the oldest first."""
        super().__init__(clock, cell, cache, recorder)
        self._terms, self._waiting, self._parent = terms, waiting, parent

    def receive(self, request: TimedRequest) -> None:
        content, holder = request.content, holder_of(request)
        listeners = self._listeners(request, holder)
        for station in listeners:
            station.cache.hear(content, request.waits_until)
        if holder:
            holder.serve(request, hit=True)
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

    def _wait(self, request: TimedRequest) -> Steps:
        yield self.clock.at(request.waits_until, FALLS_DUE)
        if not request.served:
            self._fetch_for(request)

    def _fetch_for(self, request: TimedRequest) -> None:
        """The oldest request that this fetch serves is the miss, and the others are hits."""
        content = request.content
        miss = next(one for one in self._waiting[content] if self in one.stations)
        self.fetch(content, miss)
        may_keep = self._ask_parent(content)
        if may_keep:
            self.cache.offer(content, miss.number)
        self._serve_waiting(content, miss)
        # A neighbour that heard of the request fetches too, but only what it is going to keep.
        for neighbour in self._listeners(request)[1:] if may_keep else ():
            if neighbour.cache.offer(content, miss.number):
                neighbour.fetch(content, miss, is_load=True)
                neighbour._ask_parent(content)
                neighbour._serve_waiting(content, miss)

    def _ask_parent(self, content: int) -> bool:
        """Pass a fetch on to any parent. Returns whether the cells may keep the content."""
        if self._parent is None:
            return True
        request = TimedRequest(self._parent.requests, content, self.clock.now, [self._parent])
        self._parent.receive(request)
        return request.hit or self._terms.copies == "everywhere"

    def _serve_waiting(self, content: int, miss: TimedRequest) -> None:
        waiting = self._waiting.pop(content, [])
        served = [request for request in waiting if self in request.stations]
        if len(served) < len(waiting):
            self._waiting[content] = [one for one in waiting if self not in one.stations]
        for request in served:
            self.serve(request, hit=request is not miss)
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
            self.cache.hear(request.content, self.clock.now)
        else:
            return
        self.cache.shed()
