"""`margin = "auto"`: a process that starts each fetch as late as the backhaul allows."""

import math
from collections.abc import Callable

import numpy as np

from simulator.engine.control.pacing import Backlog, add_job, drop_job, next_job, next_start
from simulator.engine.processes.backhaul import Backhaul
from simulator.engine.processes.clock import PACED, SlotClock, Steps
from simulator.engine.processes.request import TimedRequest


class Pacer:
    def __init__(
        self,
        clock: SlotClock,
        backlog: Backlog,
        positions: np.ndarray | None,
        backhaul: Backhaul,
        fetch_for: Callable[[TimedRequest], None],
    ) -> None:
        """`positions` says where the cell's own requests stand among all, in a network."""
        self._clock, self._backlog, self._positions = clock, backlog, positions
        self._backhaul, self._fetch_for = backhaul, fetch_for
        self._waiting: dict[int, TimedRequest] = {}
        self._woken = clock.event()
        clock.start(self._work())

    def add(self, request: TimedRequest) -> None:
        own = self._own(request)
        self._waiting[own] = request
        add_job(self._backlog, own, self._backhaul.rate, float(self._clock.now))
        self._wake()

    def drop(self, request: TimedRequest) -> None:
        if self._waiting.pop(self._own(request), None):
            drop_job(self._backlog, request.content)
            self._wake()

    @property
    def has_work(self) -> bool:
        return bool(self._waiting)

    def follow_new_rate(self) -> None:
        for request in list(self._waiting.values()):
            self.add(request)

    def _own(self, request: TimedRequest) -> int:
        at = self._positions
        return request.number if at is None else int(at.searchsorted(at.dtype.type(request.number)))

    def _work(self) -> Steps:
        clock = self._clock
        while True:
            start, woken = self._next_start(), self._woken
            yield woken if start == math.inf else woken | clock.at(max(start, clock.now), PACED)
            if woken.triggered:
                self._woken = clock.event()
            elif self._next_start() <= clock.now:
                own = next_job(self._backlog, self._backhaul.rate, float(clock.now))
                self._fetch_for(self._waiting[own])

    def _next_start(self) -> float:
        return next_start(self._backlog, self._backhaul.free_at[0])

    def _wake(self) -> None:
        if not self._woken.triggered:
            self._woken.succeed()
