"""The whole model: a source of requests, a station for each cache, and the record they leave."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.control.slot_control import CacheContents, SlotControl
from simulator.engine.processes import source
from simulator.engine.processes.backhaul import Backhaul
from simulator.engine.processes.cache import SlotCache
from simulator.engine.processes.clock import LAST, SlotClock
from simulator.engine.processes.eviction_cache import EvictionCache
from simulator.engine.processes.eviction_station import EvictionStation
from simulator.engine.processes.link import left_down
from simulator.engine.processes.pacer import Pacer
from simulator.engine.processes.recorder import Recorder
from simulator.engine.processes.server import Server
from simulator.engine.processes.station import SlotStation, Station, Surroundings
from simulator.engine.processes.user_process import UserProcesses
from simulator.engine.record import Record
from simulator.engine.terms import Links
from simulator.model.instance import Instance, renews_for_free
from simulator.model.requests import read_only
from simulator.support.errors import Place


def run_slot_policy(control: SlotControl, links: Links, processes: UserProcesses) -> Record:
    """A planner or a slot policy says what each cache holds as each slot starts."""
    instance, clock = control.instance, _new_clock(control.instance)
    around = Surroundings(clock, Server(instance, control.has_cache), Recorder(clock))
    stations, free = [], renews_for_free(instance)
    for number, cell in enumerate(control.cells):
        arriving = np.zeros(len(instance.sizes) * links.closed_loop, bool)
        backhaul = Backhaul(clock, links, LAST, np.zeros(1), arriving)
        cache = SlotCache(clock, cell.instance, free)
        stations.append(SlotStation(around, number, cache, backhaul, control.has_cache))

    def update_caches() -> None:
        waiting = [np.fromiter(station.waiting, np.int32) for station in stations]
        control.decide(clock.slot, waiting, _holdings(clock, instance, stations))
        for station, wanted in zip(stations, control.wanted, strict=True):
            station.hold(np.flatnonzero(wanted))

    deadlines = instance.requests.deadline if control.waits else instance.requests.slot
    clock.start(source.start_slots(clock, instance, False, update_caches))
    clock.start(source.make_requests(clock, instance, deadlines, stations))
    processes.start(clock, instance, stations)
    _run(clock, instance, instance.requests.time, stations)
    return _record(instance, stations, on_demand=False, waits=control.waits)


def run_eviction_policy(
    control: EvictionControl, above: EvictionControl | None, processes: UserProcesses
) -> Record:
    """An eviction policy decides at each fetch. `above` is that of a parent which runs along."""
    instance, clock = control.instance, _new_clock(control.instance)
    server = Server(instance)
    parent = _eviction_stations(clock, above, server, None)[0] if above else None
    stations = _eviction_stations(clock, control, server, parent)
    everyone, fetches_before_changes = [*stations, parent] if parent else stations, []

    def start_slot() -> None:
        if control.by_slot:
            control.by_slot.start_slot(clock.slot)

    def outdate(content: int) -> None:
        fetches_before_changes.append(stations[0].recorder.fetch_count)
        for station in everyone:
            station.cache.outdate(content)

    clock.start(source.start_slots(clock, instance, True, start_slot))
    clock.start(source.make_requests(clock, instance, control.fetch_time, stations))
    if instance._versions:
        clock.start(source.change_contents(clock, instance, outdate))
    processes.start(clock, instance, stations, parent)
    with Place(lambda: f"slot {clock.slot}"):
        _run(clock, instance, control.fetch_time, everyone)

    record = _record(instance, stations, on_demand=True, waits=control.terms.wait)
    record.fetches_before_changes = np.array(fetches_before_changes, np.int32)
    if parent:
        record.parent = _record(record.parents_instance(), [parent], on_demand=True, waits=False)
    return record


def _eviction_stations(
    clock: SlotClock, control: EvictionControl, server: Server, parent: EvictionStation | None
) -> list[EvictionStation]:
    around, stations, waiting = Surroundings(clock, server, Recorder(clock)), [], {}  # type: ignore[var-annotated]
    # The round trip is that to the server. At one time, a parent's link chooses before a cell's.
    links = replace(control.links, round_trip=0.0) if parent else control.links
    for number, cell in enumerate(control.cells):
        shown = control.waiting[number], control.fetched_at[number]
        cache = EvictionCache(clock, cell.instance, control.started[number], control.filter, *shown)
        shown = control.link_free_at[number], control.arriving[number]
        backhaul = Backhaul(clock, links, LAST + bool(parent), *shown)
        station = EvictionStation(around, number, cache, backhaul, control.terms, waiting, parent)
        if control.is_paced:
            backlog = control.new_backlog(cell)
            station.pacer = Pacer(clock, backlog, cell.positions, backhaul, station.fetch_for)
        stations.append(station)
    return stations


def _holdings(clock: SlotClock, instance: Instance, stations: list[SlotStation]) -> CacheContents:
    held = [read_only(sorted(station.cache.held), np.int64) for station in stations]
    ages = None if instance.lifetimes is None else [one.cache.ages() for one in stations]
    if not stations[0].backhaul.closed_loop:
        return CacheContents(held, ages)
    links = [
        {
            "backlog_seconds": max(float(station.backhaul.free_at[0]) - clock.now, 0.0),
            "arriving": read_only(sorted(station.backhaul.under_way), np.int64),
        }
        for station in stations
    ]
    return CacheContents(held, ages, links)


def _new_clock(instance: Instance) -> SlotClock:
    return SlotClock(float(instance.requests.time.min(initial=0)))


def _run(
    clock: SlotClock, instance: Instance, latest_service: np.ndarray, stations: Sequence[Station]
) -> None:
    """Until the last slot has ended, and every request is served and every copy has arrived."""
    end = float(latest_service.max(initial=instance.slots * instance.slot_length))
    clock.run(until=clock.at(end, LAST))
    while any(station.is_busy for station in stations):
        if any(one.backhaul.link and one.backhaul.link.is_down for one in stations):
            raise left_down()
        clock.step()


def _record(
    instance: Instance, stations: Sequence[Station], on_demand: bool, waits: bool
) -> Record:
    stays, times = [station.cache.stays() for station in stations], None
    if stations[0].backhaul.closed_loop:
        times = {n: own for station in stations for n, own in station.backhaul.times.items()}
    return stations[0].recorder.record(instance, stays, times, on_demand, waits)
