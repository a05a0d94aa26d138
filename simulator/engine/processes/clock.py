"""The clock: a SimPy environment that knows the slot, and the order of things at the same time."""

from collections.abc import Generator
from typing import Any

import simpy

Steps = Generator[simpy.Event, Any, Any]
"""What the function of a SimPy process returns."""

# Events at the same time go by their priority. SimPy's own, and so those of users' processes, have
# 0 or 1 and come first. Copies then leave and arrive. The trace follows in its own order, and then
# the fetches of requests that waited. So a request made at the very time of a fetch joins it.
COPY_LEAVES, COPY_ARRIVES = 1.25, 1.5
SLOT_START, VERSION_CHANGE, ARRIVAL = range(3)
FALLS_DUE, PACED, LAST = range(2**40, 2**40 + 3)


def in_trace_order(position: int, kind: int) -> int:
    """The priority of what comes after `position` requests have arrived."""
    return 2 + 3 * position + kind


class SlotClock(simpy.Environment):
    def __init__(self, initial_time: float = 0.0) -> None:
        super().__init__(initial_time)
        self.slot = 1
        self.next_slot = self.event()
        """It happens once every cache is ready for the next slot."""

    def at(self, time: float, priority: float = 1) -> simpy.Event:
        """Like `timeout`, but for a time and not a delay."""
        return _Moment(self, time, priority)

    def start(self, steps: Steps) -> simpy.Process:
        """Like `process`, but a fault leaves `run` as it was raised, and not as SimPy's copy."""
        process = self.process(steps)
        process.callbacks.append(_raise_any_fault)
        return process


def _raise_any_fault(process: Any) -> None:
    if not process.ok:
        raise process.value


class _Moment(simpy.Event):
    def __init__(self, clock: SlotClock, time: float, priority: Any) -> None:
        self.env, self.callbacks, self._value, self._ok = clock, [], None, True
        clock.schedule(self, priority, _DelayUntil(time))


class _DelayUntil(float):
    """SimPy adds a delay to the present, and now + (time − now) is not always `time` in floats."""

    def __radd__(self, now: float) -> float:
        return self.real
