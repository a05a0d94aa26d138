"""A link: transfers queue for it, and take size / rate seconds of its time."""

from heapq import heappop, heappush

import numpy as np
import simpy

from simulator.engine.processes.clock import SlotClock, Steps
from simulator.engine.record import RateChanges
from simulator.engine.terms import Discipline
from simulator.support.errors import PolicyError


def left_down() -> PolicyError:
    return PolicyError("a process left a link at a rate of 0. Restore it before the run ends.")


class Link:
    """It sends one transfer at a time, or under "shared" all of them at equal shares of its rate.

    All that are being sent advance alike, so one running total, `_service`, stands for them all.
    Each is done when that total reaches its goal.
    """

    def __init__(
        self, clock: SlotClock, rate: float, discipline: Discipline, priority: int
    ) -> None:
        self._clock, self._rate, self._discipline = clock, rate, discipline
        self._queue: list[tuple[float, float, int, float, simpy.Event]] = []
        self._queued: dict[int, tuple[float, float, int, float, simpy.Event]] = {}
        self._sending: list[tuple[float, int, simpy.Event]] = []
        self._service, self._updated, self._speed = 0.0, clock.now, 1.0
        self._woken = clock.event()
        clock.start(self._work(priority))

    def send(self, number: int, size: float, due: float) -> simpy.Event:
        """The event of the transfer's end. Those that start together go by their `number`."""
        urgency, done = due if self._discipline == "edf" else 0.0, self._clock.event()
        self._queued[number] = urgency, self._clock.now, number, size / self._rate, done
        heappush(self._queue, self._queued[number])
        self._wake()
        return done

    def hasten(self, number: int, due: float) -> None:
        """The transfer is queued once more, and whichever entry comes up later is passed over."""
        if self._discipline == "edf" and (entry := self._queued.get(number)) and due < entry[0]:
            self._queued[number] = (due, *entry[1:])
            heappush(self._queue, self._queued[number])

    @property
    def is_down(self) -> bool:
        return not self._speed and bool(self._queued or self._sending)

    def set_rate(self, rate: float) -> None:
        self._catch_up()
        self._speed = rate / self._rate
        self._wake()

    def change_rates(self, changes: RateChanges) -> Steps:
        for time, rate in changes:
            yield self._clock.at(time)
            self.set_rate(rate)

    def _work(self, priority: int) -> Steps:
        clock = self._clock
        while True:
            end = self._next_end()
            yield self._woken if end == np.inf else self._woken | clock.at(max(end, clock.now))
            while self._finish_one():
                pass
            # Whatever else comes at this very moment must be in the queue before one is chosen.
            yield clock.at(clock.now, priority)
            self._woken = clock.event()
            while self._finish_one() or self._start_one():
                pass

    def _finish_one(self) -> bool:
        if self._next_end() > self._clock.now:
            return False
        self._service, _, done = heappop(self._sending)
        self._updated = self._clock.now
        done.succeed()
        return True

    def _start_one(self) -> bool:
        shared = self._discipline == "shared"
        if not self._queued or (self._sending and not shared):
            return False
        self._catch_up()
        if not shared:
            self._service = 0.0
        while (number := heappop(self._queue)[2]) not in self._queued:
            pass
        *_, seconds, done = self._queued.pop(number)
        heappush(self._sending, (self._service + seconds, number, done))
        return True

    def _next_end(self) -> float:
        if not self._sending:
            return np.inf
        left = self._sending[0][0] - self._service
        if not self._speed:
            return np.inf if left > 0 else self._updated
        return self._updated + left * len(self._sending) / self._speed

    def _catch_up(self) -> None:
        if self._sending:
            self._service += (self._clock.now - self._updated) * self._speed / len(self._sending)
        self._updated = self._clock.now

    def _wake(self) -> None:
        if not self._woken.triggered:
            self._woken.succeed()
