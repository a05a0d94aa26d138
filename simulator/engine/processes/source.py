"""What comes from outside: users make requests, slots start, and contents change at the server."""

from collections.abc import Callable, Sequence

import numpy as np

from simulator.engine.processes.clock import (
    ARRIVAL,
    SLOT_START,
    VERSION_CHANGE,
    SlotClock,
    Steps,
    in_trace_order,
)
from simulator.engine.processes.request import TimedRequest
from simulator.engine.processes.station import Station
from simulator.model.due_times import delivery_deadlines
from simulator.model.instance import Instance
from simulator.model.requests import facts_of
from simulator.model.workload import made_by_slot, slot_starts


def make_requests(
    clock: SlotClock, instance: Instance, waits_until: np.ndarray, stations: Sequence[Station]
) -> Steps:
    """Hand each request, at its time, to the station that is its home."""
    requests, network = instance.requests, instance.network
    zones = (
        [[stations[cell] for cell in cells] for cells in network.zones] if network else [stations]
    )
    zone = network.zone if network else np.zeros(len(requests), np.int8)
    due = delivery_deadlines(instance).data if stations[0].backhaul.closed_loop else None
    used_until = facts_of(requests).get("used_until")
    columns = requests.time.data, requests.content.data, waits_until.data, zone.data
    for number, (time, content, until, at) in enumerate(zip(*columns, strict=True)):
        yield clock.at(time, in_trace_order(number, ARRIVAL))
        request = TimedRequest(number, number, content, until, zones[at])
        if due is not None:
            request.due = due[number]
        if used_until is not None:
            request.used_until = used_until[number]
        request.stations[0].receive(request)


def start_slots(
    clock: SlotClock, instance: Instance, on_demand: bool, update_caches: Callable[[], None]
) -> Steps:
    """Have the caches updated as each slot starts, and then wake the requests that wait."""
    starts, made_by = slot_starts(instance, early=on_demand), made_by_slot(instance)
    for slot, start in enumerate(starts, 1):
        yield clock.at(start, in_trace_order(made_by[slot - 1], SLOT_START))
        clock.slot = slot
        update_caches()
        started, clock.next_slot = clock.next_slot, clock.event()
        started.succeed()


def change_contents(clock: SlotClock, instance: Instance, outdate: Callable[[int], None]) -> Steps:
    """Announce each version that goes out of date."""
    assert instance._versions is not None
    contents, positions, times = (column.tolist() for column in instance._versions[:3])
    for content, position, time in zip(contents, positions, times, strict=True):
        yield clock.at(time, in_trace_order(position, VERSION_CHANGE))
        outdate(content)
