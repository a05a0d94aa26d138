"""A user's own SimPy process, and what it can see of the stations and do to them."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, cast

import numpy as np
import simpy

from simulator.engine.processes.clock import SlotClock, Steps
from simulator.engine.processes.station import Station
from simulator.engine.record import RateChanges
from simulator.engine.terms import Links
from simulator.model.collector import Run
from simulator.model.instance import Instance
from simulator.model.network import PARENT
from simulator.model.requests import read_only
from simulator.support.errors import Place, PolicyError, shorten
from simulator.support.units import parse_rate

_MOST_EVENTS_AT_ONE_TIME = 200_000


class StationControl:
    """A base station, as a `Process` sees it. A network's parent is one too."""

    # With slots, a misspelt rate is an error and not a new attribute that changes nothing.
    __slots__ = ("_backhaul", "_cell", "_owner", "_running", "name")

    name: str
    """The name of its cell, which is "1" for a single cache, or "parent"."""

    def __init__(
        self, name: str, cell: int, station: Station | None, owner: "UserProcesses"
    ) -> None:
        self.name, self._cell, self._running, self._owner = name, cell, station, owner
        self._backhaul = "parent" if name == PARENT else "backhaul"

    @property
    def _station(self) -> Station:
        if self._running is None:
            raise PolicyError(
                "this parent is simulated after its cells, so only its backhaul_rate can be used. "
                "Give the cells and the parent eviction policies that know only the past."
            )
        return self._running

    @property
    def capacity(self) -> int:
        """The size of its cache, in size units."""
        return self._station.cache.capacity

    @property
    def held(self) -> np.ndarray:
        """The indices of the contents in its cache, in order."""
        return read_only(sorted(self._station.cache.held), np.int64)

    @property
    def requests(self) -> int:
        """How many requests it has served so far."""
        return self._station.requests

    @property
    def hits(self) -> int:
        """How many of those were hits."""
        return self._station.hits

    def empty(self) -> None:
        """Drop all that its cache holds. The policy keeps what it has learned. A planner or a slot
        policy can load again as the next slot starts.
        """
        self._station.cache.empty()

    @property
    def backhaul_rate(self) -> float | None:
        """The rate of its link towards the server, in size units a second. Set it to a number or to
        text such as "10 Mbit/s" to change it from now on; 0 is an outage.
        """
        return self._owner.rate(self._backhaul, self._cell)

    @backhaul_rate.setter
    def backhaul_rate(self, rate: float | str) -> None:
        self._owner.set_rate(self._backhaul, self._cell, rate)
        if self._running and self._running.backhaul.rate < np.inf:
            self._running.set_backhaul_rate(self.backhaul_rate or 0.0)

    @property
    def radio_rate(self) -> float | None:
        """The rate of its link to the users, which can be set in the same way."""
        return None if self.name == PARENT else self._owner.rate("radio", self._cell)

    @radio_rate.setter
    def radio_rate(self, rate: float | str) -> None:
        if self.name == PARENT:
            raise PolicyError("the parent has no radio link. Set the radio_rate of a cell.")
        self._owner.set_rate("radio", self._cell, rate)


class Process(ABC):
    """A plugin that runs in the SimPy model, beside the stations.

    The keys of its [[processes]] table become its constructor's arguments. Each run gets a new one.
    """

    @abstractmethod
    def run(
        self, env: simpy.Environment, stations: Sequence[StationControl], rng: np.random.Generator
    ) -> Generator[simpy.Event, Any, None]:
        """A SimPy process: it yields events such as `env.timeout(60)`. It ends with the run.

        Args:
            env: The SimPy environment. `env.now` is in seconds after the start of slot 1.
            stations: A `StationControl` for each cell, and then one for any parent.
            rng: The source of its random numbers, which are the same under every policy.
        """

    def collect(self, run: Run) -> Mapping[str, float | None]:
        """Return a number, or None, for each column that it adds to the results.

        Args:
            run: What happened, as a `Collector` is told.
        """
        return {}


class UserProcesses:
    """The processes of one run, and the changes that they make to the links."""

    def __init__(
        self,
        named: Sequence[tuple[str, Process]] = (),
        links: Links | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.named, self._links, self._rng = named, links or Links(), rng
        self.rate_changes: dict[tuple[str, int], RateChanges] = {}

    def start(
        self,
        clock: SlotClock,
        instance: Instance,
        cells: Sequence[Station],
        parent: Station | None = None,
    ) -> None:
        if not self.named:
            return
        assert self._rng is not None
        self._clock, network = clock, instance.network
        names = network.cells if network else ["1"]
        stations = [StationControl(name, n, cells[n], self) for n, name in enumerate(names)]
        if network and network.parent_capacity is not None:
            stations.append(StationControl(PARENT, 0, parent, self))
        for (name, process), rng in zip(self.named, self._rng.spawn(len(self.named)), strict=True):
            clock.start(self._run(name, process, tuple(stations), rng))

    def rate(self, link: str, cell: int) -> float | None:
        changes = self.rate_changes.get((link, cell))
        return changes[-1][1] if changes else getattr(self._links, f"{link}_rate")

    def set_rate(self, link: str, cell: int, rate: Any) -> None:
        if self.rate(link, cell) is None:
            raise PolicyError(f"an unlimited link has no rate to change. Set links.{link}_rate.")
        try:
            number = parse_rate(rate)
        except ValueError as error:
            raise PolicyError(f"{link}_rate: {error}.") from None
        if not 0 <= number < np.inf:
            raise PolicyError(f"{link}_rate was set to {shorten(rate)}. Give a rate of 0 or more.")
        self.rate_changes.setdefault((link, cell), []).append((self._clock.now, number))

    def _run(
        self,
        name: str,
        process: Process,
        stations: Sequence[StationControl],
        rng: np.random.Generator,
    ) -> Steps:
        with Place(lambda: f"the process {name}, at {self._clock.now:g} s"):
            steps = process.run(self._clock, stations, rng)
            if not inspect.isgenerator(steps):
                raise PolicyError("run() never yields. Write, say, yield env.timeout(60) in it.")
            yield from _checked(cast(Steps, steps), self._clock)


def _checked(steps: Steps, clock: SlotClock) -> Steps:
    """Like `yield from`, but it refuses what SimPy would report unreadably or loop on for ever."""
    resume: Callable[[Any], Any] = steps.send
    answer, time, at_this_time = None, clock.now, 0
    while True:
        try:
            event = resume(answer)
        except StopIteration:
            return
        if not isinstance(event, simpy.Event):
            raise PolicyError(f"it yielded {shorten(event)}. Yield an event, as env.timeout(60).")
        if np.isnan(getattr(event, "_delay", 0)):
            raise PolicyError("it waits for NaN seconds. Give env.timeout a number.")
        time, at_this_time = clock.now, at_this_time + 1 if clock.now == time else 1
        if at_this_time > _MOST_EVENTS_AT_ONE_TIME:
            raise PolicyError("it keeps yielding, but no time passes. Wait for more than 0 s.")
        try:
            resume, answer = steps.send, (yield event)
        except Exception as error:
            resume, answer = steps.throw, error
