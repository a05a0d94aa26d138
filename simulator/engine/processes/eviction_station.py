"""A station whose cache may keep what a miss fetches. Misses that wait share one fetch."""

from dataclasses import replace

from simulator.engine.processes.backhaul import Backhaul, Fetch
from simulator.engine.processes.clock import FALLS_DUE, Steps
from simulator.engine.processes.eviction_cache import EvictionCache
from simulator.engine.processes.pacer import Pacer
from simulator.engine.processes.request import TimedRequest
from simulator.engine.processes.server import Copy
from simulator.engine.processes.station import Station, Surroundings, holder_of
from simulator.engine.terms import Terms


class EvictionStation(Station):
    cache: EvictionCache
    pacer: Pacer | None = None

    def __init__(
        self,
        around: Surroundings,
        cell: int,
        cache: EvictionCache,
        backhaul: Backhaul,
        terms: Terms,
        waiting: dict[int, list[TimedRequest]],
        parent: "EvictionStation | None",
    ) -> None:
        """`waiting` has the requests that wait for each content, in all cells, the oldest first."""
        super().__init__(around, cell, cache, backhaul)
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
            for station in listeners:
                station.cache.count_miss(content)
            can_wait = request.waits_until > self.clock.now
            if not self.join_fetch_under_way(request, can_wait):
                self._waiting.setdefault(content, []).append(request)
                if not can_wait:
                    self.fetch_for(request)
                    return
                if self.pacer:
                    self.pacer.add(request)
                else:
                    self.clock.start(self._wait(request))
        for station in listeners:
            station.cache.shed()

    def fetch_for(self, request: TimedRequest) -> None:
        """The oldest request that this fetch serves is the miss."""
        content = request.content
        for miss in self._waiting[content]:
            if self in miss.stations:
                break
        fetch = self._new_fetch(miss, self.cache.held.get(content), is_load=False)
        self._serve_waiting(fetch)
        self.backhaul.carry(fetch, self._arrived)
        if fetch.may_keep and self._terms.cooperation == "all":
            for neighbour in request.stations[1:]:
                neighbour._fetch_too(fetch.copy, miss)

    @property
    def is_busy(self) -> bool:
        return super().is_busy or bool(self.pacer and self.pacer.has_work)

    def set_backhaul_rate(self, rate: float) -> None:
        super().set_backhaul_rate(rate)
        if self.pacer:
            self.pacer.follow_new_rate()

    def _listeners(self, request: TimedRequest, holder: Station | None = None) -> list:
        """The stations whose policies hear of a request."""
        if self._terms.cooperation == "all":
            return list(request.stations)
        return [holder if holder and self._terms.cooperation == "one" else request.stations[0]]

    def _serve_hit(self, request: TimedRequest) -> None:
        """A stale copy still hits during its grace, and the first such hit has it renewed."""
        held = self.cache.held[request.content]
        self.serve(request, held, hit=True)
        if self.clock.now >= held.stale_at and held.content not in self.backhaul.under_way:
            self.backhaul.carry(self._new_fetch(request, held, is_load=True), self._arrived)

    def _wait(self, request: TimedRequest) -> Steps:
        yield self.clock.at(request.waits_until, FALLS_DUE)
        if not request.copy:
            self.fetch_for(request)

    def _new_fetch(self, cause: TimedRequest, held: Copy | None, is_load: bool) -> Fetch:
        """Ask the server or the parent. Renewing a `held` copy may be free."""
        content, now = cause.content, self.clock.now
        if (parent := self._parent) is None:
            fetch = Fetch(self.server.reply(content, cause.client, now), 0, cause, is_load)
        else:
            asked = TimedRequest(parent.requests, cause.client, content, now, [parent])
            parent.receive(asked)
            assert asked.copy is not None
            fetch = Fetch(replace(asked.copy, is_from_server=False), 0, cause, is_load)
            fetch.may_keep = asked.hit or self._terms.copies == "everywhere"
            if (source := parent.backhaul.under_way.get(content)) and source.copy is asked.copy:
                fetch.source = source
        if not (
            held and self.cache.freshness.revalidate and held.validator == fetch.copy.validator
        ):
            fetch.size = fetch.copy.size
        self.recorder.fetched(self.cell, fetch)
        return fetch

    def _serve_waiting(self, fetch: Fetch) -> None:
        content, left = fetch.copy.content, []
        for request in self._waiting.pop(content, ()):
            if self in request.stations:
                self.serve_by(fetch, request)
                if self.pacer:
                    request.stations[0].pacer.drop(request)
            else:
                left.append(request)
        if left:
            self._waiting[content] = left
            for request in left if self.pacer else ():
                request.stations[0].pacer.add(request)

    def _arrived(self, fetch: Fetch) -> None:
        assert fetch.cause is not None
        is_held = fetch.copy.content in self.cache.held
        if is_held and fetch.is_load:
            self.cache.store(fetch.copy)
        elif is_held or fetch.may_keep:
            self.cache.offer(fetch.copy, fetch.cause.number)
        self._tell_of_served(fetch)

    def _fetch_too(self, copy: Copy, miss: TimedRequest) -> None:
        """A neighbour that heard of a request fetches too. If that takes no time, its policy is
        asked first, and it fetches only what it is going to keep.
        """
        content, stale = copy.content, self.cache.held.get(copy.content)
        if self.backhaul.closed_loop:
            if content not in self.backhaul.under_way and self.cache.may_admit(copy, miss.number):
                fetch = self._new_fetch(miss, stale, is_load=True)
                self._serve_waiting(fetch)
                self.backhaul.carry(fetch, self._arrived)
        elif self.cache.offer(copy, miss.number):
            fetch = self._new_fetch(miss, stale, is_load=True)
            if content in self.cache.held:
                self.cache.store(fetch.copy)
            self._serve_waiting(fetch)
            self.backhaul.carry(fetch, self._tell_of_served)

    def _tell_of_served(self, fetch: Fetch) -> None:
        """The policy hears of each request that shared a fetch as a hit, if it kept the content."""
        content = fetch.copy.content
        for request in fetch.requests:
            for station in self._listeners(request):
                station.cache.waiting[content] -= 1
        for request in fetch.requests:
            if not request.hit:
                continue
            if self in self._listeners(request):
                self.cache.report_hit(content)
            elif self._terms.cooperation == "one" and content in self.cache.held:
                self.cache.hear(request, self.clock.now)
            else:
                continue
            self.cache.shed()
