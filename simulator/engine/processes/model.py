"""The whole model: a source of requests, a station for each cache, and the record they leave."""

import numpy as np

from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.control.slot_control import Holdings, SlotControl
from simulator.engine.processes import source
from simulator.engine.processes.cache import SlotCache
from simulator.engine.processes.clock import LAST, Clock
from simulator.engine.processes.eviction_cache import EvictionCache
from simulator.engine.processes.recorder import Recorder
from simulator.engine.processes.server import Server
from simulator.engine.processes.station import EvictionStation, SlotStation
from simulator.engine.processes.user_process import UserProcesses
from simulator.engine.record import Record
from simulator.model.instance import Instance
from simulator.model.requests import read_only
from simulator.support.errors import Place


def run_slot_policy(control: SlotControl, processes: UserProcesses) -> Record:
    """A planner or a slot policy says what each cache holds as each slot starts."""
    instance, clock = control.instance, _new_clock(control.instance)
    server, recorder = Server(instance, control.has_cache), Recorder(clock)
    stations = [
        SlotStation(clock, number, SlotCache(clock, cell.instance), server, recorder)
        for number, cell in enumerate(control.cells)
    ]

    def update_caches() -> None:
        waiting = [np.fromiter(station.waiting, np.int32) for station in stations]
        held = [read_only(sorted(station.cache.held), np.int64) for station in stations]
        ages = None if instance.lifetimes is None else [one.cache.ages() for one in stations]
        control.decide(clock.slot, waiting, Holdings(held, ages))
        for station, wanted in zip(stations, control.wanted, strict=True):
            station.hold(np.flatnonzero(wanted))

    deadlines = instance.requests.deadline if control.waits else instance.requests.slot
    clock.start(source.start_slots(clock, instance, False, update_caches))
    clock.start(source.make_requests(clock, instance, deadlines, stations))
    processes.start(clock, instance, stations)
    _run(clock, instance, instance.requests.time)
    stays = [station.cache.stays() for station in stations]
    return recorder.record(instance, stays, on_demand=False, waits=control.waits)


def run_eviction_policy(
    control: EvictionControl, above: EvictionControl | None, processes: UserProcesses
) -> Record:
    """An eviction policy decides at each fetch. `above` is that of a parent which runs along."""
    instance, clock = control.instance, _new_clock(control.instance)
    server = Server(instance)
    parent = _eviction_stations(clock, above, server, None)[0] if above else None
    stations = _eviction_stations(clock, control, server, parent)
    recorder, fetches_before_changes = stations[0].recorder, []

    def start_slot() -> None:
        if control.by_slot:
            control.by_slot.start_slot(clock.slot)

    def outdate(content: int) -> None:
        fetches_before_changes.append(recorder.fetch_count)
        for station in [*stations, parent] if parent else stations:
            station.cache.outdate(content)

    clock.start(source.start_slots(clock, instance, True, start_slot))
    clock.start(source.make_requests(clock, instance, control.fetch_time, stations))
    if instance._versions:
        clock.start(source.change_contents(clock, instance, outdate))
    processes.start(clock, instance, stations, parent)
    with Place(lambda: f"slot {clock.slot}"):
        _run(clock, instance, control.fetch_time)

    stays = [station.cache.stays() for station in stations]
    record = recorder.record(instance, stays, on_demand=True, waits=control.terms.wait)
    record.fetches_before_changes = np.array(fetches_before_changes, np.int32)
    if parent:
        asked, stays = record.parents_instance(), [parent.cache.stays()]
        record.parent = parent.recorder.record(asked, stays, on_demand=True, waits=False)
    return record


def _eviction_stations(
    clock: Clock, control: EvictionControl, server: Server, parent: EvictionStation | None
) -> list[EvictionStation]:
    stations, recorder, waiting = [], Recorder(clock), {}  # type: ignore[var-annotated]
    for number, (cell, policy) in enumerate(zip(control.cells, control.started, strict=True)):
        shown = control.waiting[number], control.fetched_at[number]
        cache = EvictionCache(clock, cell.instance, policy, control.filter, *shown)
        stations.append(
            EvictionStation(clock, number, cache, server, recorder, control.terms, waiting, parent)
        )
    return stations


def _new_clock(instance: Instance) -> Clock:
    return Clock(float(instance.requests.time.min(initial=0)))


def _run(clock: Clock, instance: Instance, latest_service: np.ndarray) -> None:
    """Until the last slot has ended and every request is served. Users' processes may go on."""
    end = float(latest_service.max(initial=instance.slots * instance.slot_length))
    clock.run(until=clock.at(end, LAST))
