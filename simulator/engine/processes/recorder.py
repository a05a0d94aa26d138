"""Writing down what the stations do, and making the run's `Record` of it."""

from array import array

import numpy as np

from simulator.engine.processes.clock import Clock
from simulator.engine.processes.request import TimedRequest
from simulator.engine.record import (
    Fetches,
    Record,
    Stays,
    slot_loads,
    slots_of_service,
    times_of_service,
)
from simulator.model.eviction_rules import NOBODY
from simulator.model.instance import Instance


class Recorder:
    """Rows go into flat arrays, which take a quarter of the memory of tuples."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._services, self._times, self._fetches = array("i"), array("d"), array("i")
        self.fetch_count = 0

    def served(self, request: TimedRequest, cell: int, carrier: int) -> None:
        self._services.extend((request.number, request.hit, cell, carrier, self._clock.slot))
        self._times.append(self._clock.now)

    def fetched(self, cell: int, content: int, miss: TimedRequest | None, is_load: bool) -> int:
        """Returns the number of the fetch."""
        cause = miss.number if miss else NOBODY
        self._fetches.extend((cell, content, cause, is_load, self._clock.slot))
        self.fetch_count += 1
        return self.fetch_count - 1

    def record(
        self, instance: Instance, stays: list[Stays], on_demand: bool, waits: bool
    ) -> Record:
        services = np.array(self._services).reshape(-1, 5)
        in_order = np.argsort(services[:, 0])
        _, hit, served_by, carrier, slot = services[in_order].T.copy()
        if on_demand:
            time = np.array(self._times)[in_order]
            slot = slots_of_service(instance, time)
        else:
            time = times_of_service(instance, slot)
        cell, content, cause, is_load, load_slot = np.array(self._fetches).reshape(-1, 5).T
        fetches = slot_loads(instance, cell, content, load_slot.copy())
        caused, cause_of = cause != NOBODY, cause[cause != NOBODY]
        fetches.time[caused], fetches.slot[caused] = time[cause_of], slot[cause_of]
        fetches.counted[caused] = instance.requests.slot[cause_of] > instance.warmup_slots
        fetches = fetches._replace(is_load=is_load == 1, cause=cause)
        if on_demand and not instance.network:
            fetches, carrier = _in_order_of_their_misses(fetches, carrier)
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
        )


def _in_order_of_their_misses(fetches: Fetches, carrier: np.ndarray) -> tuple[Fetches, np.ndarray]:
    """That is how a single cache's link queues the fetches that start at the same time."""
    order = np.lexsort((fetches.cause, fetches.time))
    return fetches.take(order), np.argsort(order)[carrier]
