"""Writing down what the stations do, and making the run's `Record` of it."""

from array import array

import numpy as np

from simulator.engine.processes.backhaul import Fetch
from simulator.engine.processes.clock import SlotClock
from simulator.engine.processes.request import TimedRequest
from simulator.engine.record import (
    FetchTimes,
    Record,
    Stays,
    in_order_of_their_causes,
    slot_loads,
    slots_of_service,
    times_of_service,
)
from simulator.model.eviction_rules import NOBODY
from simulator.model.instance import Instance


class Recorder:
    """Rows go into flat arrays, which take a quarter of the memory of tuples."""

    def __init__(self, clock: SlotClock) -> None:
        self._clock = clock
        self._services, self._times, self._fetches = array("i"), array("d"), array("q")
        self.fetch_count = 0

    def served(self, request: TimedRequest, cell: int, carrier: int) -> None:
        self._services.extend((request.number, request.hit, cell, carrier, self._clock.slot))
        self._times.append(self._clock.now)

    def fetched(self, cell: int, fetch: Fetch) -> None:
        """Its copy is given the number of this fetch."""
        copy, cause = fetch.copy, fetch.cause.number if fetch.cause else NOBODY
        self._fetches.extend(
            (cell, copy.content, cause, fetch.is_load, self._clock.slot, fetch.size)
        )
        copy.fetch, self.fetch_count = self.fetch_count, self.fetch_count + 1

    def record(
        self,
        instance: Instance,
        stays: list[Stays],
        times: dict[int, tuple[float, float, float]] | None,
        on_demand: bool,
        waits: bool,
    ) -> Record:
        """`times` has the `FetchTimes` of each fetch of a closed loop."""
        services = np.array(self._services).reshape(-1, 5)
        in_order = np.argsort(services[:, 0])
        _, hit, served_by, carrier, slot = services[in_order].T.copy()
        if on_demand:
            time = np.array(self._times)[in_order]
            slot = slots_of_service(instance, time)
        else:
            time = times_of_service(instance, slot)
        rows = np.array(self._fetches).reshape(-1, 6).T
        cell, content, cause, is_load, load_slot = rows[:5].astype(np.int32)
        fetches = slot_loads(instance, cell, content, load_slot.copy())
        caused, cause_of = cause != NOBODY, cause[cause != NOBODY]
        fetches.time[caused], fetches.slot[caused] = time[cause_of], slot[cause_of]
        fetches.counted[caused] = instance.requests.slot[cause_of] > instance.warmup_slots
        fetches = fetches._replace(is_load=is_load == 1, cause=cause, size=rows[5])
        fetch_times = None
        if times is not None:
            fetch_times = FetchTimes(*np.reshape([times[n] for n in range(len(times))], (-1, 3)).T)
        elif on_demand and not instance.network:
            fetches, carrier = in_order_of_their_causes(fetches, carrier)
        return Record(
            instance=instance,
            on_demand=on_demand,
            waits=waits,
            hit=hit == 1,
            served_slot=slot,
            served_time=time,
            served_by=served_by,
            stays=stays,
            loads=fetches.take(fetches.is_load),
            list_fetches=lambda _: (fetches, carrier),
            fetch_times=fetch_times,
        )
