"""Running eviction policies through the request loops, a slot at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.control.stay_log import StayLog
from simulator.engine.fast import backhaul, cache_loop, expiry, heap, link_loop, network_loop
from simulator.engine.fast.binding import are_compiled, bound, bound_steps, features_of
from simulator.engine.fast.cache_loop import Arrivals, Changes, Outcomes
from simulator.engine.fast.cache_state import VICTIM, FalseVictimError, Tier
from simulator.engine.fast.network_loop import Caches, Coverage, ServiceLog, WaitingRoom
from simulator.engine.fast.state_table import fit_one_table, state_table
from simulator.engine.fast.steps import Features
from simulator.engine.record import (
    Fetches,
    FetchTimes,
    Record,
    Stays,
    caused_fetches,
    in_order_of_their_causes,
    miss_volumes,
    slot_loads,
    slots_of_service,
)
from simulator.model.due_times import delivery_deadlines
from simulator.model.eviction_rules import NOBODY, Request, Rules
from simulator.model.hook_rules import false_victim
from simulator.model.instance import Instance
from simulator.model.requests import read_only
from simulator.model.workload import made_by_slot, slot_starts
from simulator.support.compiling import compiled
from simulator.support.errors import Place

_COOPERATION = {"own": network_loop.OWN, "one": network_loop.ONE, "all": network_loop.ALL}


def lacks(control: EvictionControl, above: EvictionControl | None) -> str:
    """What in this run the fast path has no loop for, in words, if anything."""
    if control.instance.network is None:
        return ""
    if control.instance._versions:
        return "versions in a network"
    if control.instance.lifetimes is not None:
        return "lifetimes in a network"
    if control.links.closed_loop or control.is_paced:
        return "a closed loop or pacing in a network"
    for tier in filter(None, [control, above]):
        rules, states, _ = zip(*tier.started, strict=True)
        if not (are_compiled(rules[0]) and len(set(rules)) == 1 and fit_one_table(states)):
            return "policies in Python in a network"
    return ""


def run_single_cache(control: EvictionControl) -> Record:
    instance, requests = control.instance, control.instance.requests
    if by_slot := control.by_slot:
        log = StayLog(np.zeros(len(instance.sizes), bool), instance.slots)
        for slot in range(1, instance.slots + 1):
            with Place(f"slot {slot}"):
                by_slot.start_slot(slot)
            log.take_over(slot, by_slot.held)
        return _single_record(instance, control.terms.wait, by_slot.hit, requests.time, log.stays())

    (rules, state, describe), tier, arrivals = control.started[0], Tier(control), _arrivals(control)
    none = np.zeros(0, np.int32)
    changes = Changes(*map(read_only, (instance._versions or (none, none, np.zeros(0)))[:3]))
    waiters = len(arrivals.fetch_time)
    outcomes = Outcomes(
        hit=np.zeros(len(requests), bool),
        leader=np.full(waiters, NOBODY, np.int32),
        fetched_at=np.zeros(waiters),
        oldest=np.zeros(len(instance.sizes), np.int32),
    )
    with_link, link = control.links.closed_loop or control.is_paced, None
    copies = expiry.new_copies(control) if with_link or instance.lifetimes is not None else None
    columns: list[Any] = [tier.state, arrivals, changes, outcomes, copies]
    if with_link:
        link = backhaul.new_backhaul(control.links, len(requests), control.link_free_at[0])
        columns += [link, _new_fetching(control)]
    if are_compiled(rules):
        serve = _compiled_cache_loop(rules, features_of(control), with_link)
    else:
        serve = _cache_loop(rules, features_of(control), with_link, describe)
        columns = [one and _as_memoryviews(one) for one in columns]
    if with_link:
        columns.append(control.new_backlog(control.cells[0]) if control.is_paced else None)
    _run_slots(instance, partial(serve, state, *columns), [tier])
    served, leader = requests.time, outcomes.leader
    if waiters:
        served = np.where(leader == NOBODY, served, outcomes.fetched_at[leader])
    record = _single_record(instance, control.terms.wait, outcomes.hit, served, *tier.stays())
    return record if copies is None else _with_logged_fetches(record, copies, leader, link)


def _new_fetching(control: EvictionControl) -> link_loop.Fetching:
    instance, contents = control.instance, len(control.instance.sizes)
    volumes, by_due_time = miss_volumes(instance), control.links.discipline == "edf"
    return link_loop.Fetching(
        collapse=bool(instance._freshness.collapse),
        volumes=read_only([] if volumes is None else volumes, np.int64),
        due=read_only(delivery_deadlines(instance) if by_due_time else [], np.float64),
        arriving=control.arriving[0],
        latest=np.full(contents, NOBODY, np.int32),
        unserved=np.zeros(contents, np.int32),
        urgency=np.zeros(contents),
        served=np.zeros(len(instance.requests), np.int32),
        now=np.full(1, -np.inf),
    )


def _with_logged_fetches(
    record: Record, copies: expiry.Copies, leader: np.ndarray, link: backhaul.Backhaul | None
) -> Record:
    instance, logged = record.instance, slice(copies.fetch_count[0])
    cause, kind, carrier = copies.cause[logged], copies.kind[logged], copies.carrier
    cell, is_load = np.broadcast_to(np.int32(0), len(cause)), (kind & expiry.IS_LOAD).view(bool)
    served = record.served_time, record.served_slot
    fetches = caused_fetches(instance, cell, cause, is_load, *served, miss_volumes(instance))
    fetches.size[kind >= expiry.IS_FREE] = 0
    if len(leader):
        carrier = np.where(leader == NOBODY, carrier, carrier[leader])
    if link and link.closed_loop:
        finished = link.finished[logged]
        record.fetch_times = FetchTimes(fetches.time, finished, finished + link.round_trip)
    elif len(leader):
        fetches, carrier = in_order_of_their_causes(fetches, carrier)
    loads = fetches.take(np.flatnonzero(fetches.is_load))
    return replace(record, loads=loads, list_fetches=lambda _: (fetches, carrier))


def run_network(control: EvictionControl, above: EvictionControl | None) -> Record:
    """`above` is the control of a parent on which the cells depend, because copies go down."""
    instance, network, count = (
        control.instance,
        control.instance.network,
        len(control.instance.requests),
    )
    assert network is not None
    contents, most = len(instance.sizes), control.most_fetches()
    coverage = Coverage(
        network.zone, *network.flat_zones, _COOPERATION[control.terms.cooperation], bool(above)
    )
    room = WaitingRoom(*(np.full(n, NOBODY, np.int32) for n in (contents, contents, count, count)))
    log = ServiceLog(
        carrier=np.zeros(count, np.int32),
        served_by=np.full(count, NOBODY, np.int32),
        served_time=np.zeros(count),
        cell=np.zeros(most, np.int32),
        cause=np.zeros(most, np.int32),
        is_load=np.zeros(most, bool),
        parent_hit=np.zeros(most, bool),
        brought_by=np.zeros((len(network.cells), contents), np.int32),
    )
    controls = [control, above] if above else [control]
    tiers, states = list(map(Tier, controls)), [[one.state for one in c.started] for c in controls]
    serve = _compiled_network_loop(*((c.started[0].rules, features_of(c)) for c in controls))
    with state_table(states[0]) as lower, state_table(states[-1]) as upper:
        cells = Caches(tiers[0].state, lower, states[0][0], np.zeros(len(states[0]), np.int64))
        parent = Caches(tiers[-1].state, upper, states[-1][0], np.zeros(1, np.int64))
        loop = partial(serve, cells, parent, _arrivals(control), coverage, room, log)
        fetched = slice(_run_slots(instance, loop, tiers)[2])

    hit = np.ones(count, bool)
    hit[log.cause[fetched]] = False
    served_slot = slots_of_service(
        instance, log.served_time if control.can_wait else instance.requests.time
    )
    fetches = caused_fetches(
        instance,
        log.cell[fetched],
        log.cause[fetched],
        log.is_load[fetched],
        log.served_time,
        served_slot,
    )
    record = Record(
        instance=instance,
        on_demand=True,
        waits=control.terms.wait,
        hit=hit,
        served_slot=served_slot,
        served_time=log.served_time,
        served_by=log.served_by,
        stays=tiers[0].stays(),
        loads=fetches.take(np.flatnonzero(fetches.is_load)),
        list_fetches=lambda _: (fetches, log.carrier),
    )
    if above:
        asked = record.parents_instance()
        hits = log.parent_hit[fetched]
        record.parent = _single_record(asked, False, hits, asked.requests.time, *tiers[1].stays())
    return record


def _cache_loop(
    rules: Rules, has: Features, with_link: bool, describe: Callable[..., Any] = Request
) -> Callable[..., Any]:
    names = bound_steps(rules, has, describe)
    for module in (heap, expiry, cache_loop, *[backhaul, link_loop] * with_link):
        names.pop("serve", None)  # Each loop has its own.
        names = bound(module, names, are_compiled(rules))
    return names["serve"]


_compiled_cache_loop = lru_cache(maxsize=64)(_cache_loop)


@lru_cache(maxsize=64)
def _compiled_network_loop(
    cells: tuple[Rules, Features], parent: tuple[Rules, Features] | None = None
) -> Callable[..., Any]:
    ask_parent = (
        _no_parent
        if parent is None
        else bound(network_loop, bound_steps(*parent), True)["ask_parent"]
    )
    return bound(network_loop, bound_steps(*cells) | {"ask_parent": ask_parent}, True)["serve"]


@compiled(allocates=False)
def _no_parent(parent: Caches, content: int, fetch: int, now: float) -> bool:
    return False


def _arrivals(control: EvictionControl) -> Arrivals:
    requests = control.instance.requests
    fetch_time = control.fetch_time if control.can_wait else requests.time[:0]
    patient = np.flatnonzero(fetch_time > requests.time[: len(fetch_time)]).astype(np.int32)
    patient = patient[np.argsort(fetch_time[patient], kind="stable")]
    columns = requests.content, requests.time, fetch_time, patient, fetch_time[patient]
    return Arrivals(*map(read_only, columns))


def _as_memoryviews(columns: Any) -> Any:
    """Python reads a memoryview several times as fast as an array, and gets plain numbers."""
    return type(columns)(*(c.data if isinstance(c, np.ndarray) else c for c in columns))


def _run_slots(instance: Instance, serve: Callable[..., Any], tiers: list[Tier]) -> Any:
    """Returns the loop's progress. What falls due after the horizon belongs to the last slot."""
    made_by, ends = made_by_slot(instance), [*slot_starts(instance, early=True)[1:], np.inf]
    progress, slot = (0, 0, 0), 1
    with Place(lambda: f"slot {slot}"):
        for slot, until in enumerate(ends, 1):
            try:
                progress = serve(progress, made_by[slot], until)
            except FalseVictimError:
                raise false_victim(sum(int(tier.state.notes[VICTIM]) for tier in tiers)) from None
            for tier in tiers:
                tier.end_slot(slot)
    return progress


def _single_record(
    instance: Instance, waits: bool, hit: np.ndarray, served_time: np.ndarray, stays: Stays
) -> Record:
    nothing = np.zeros(0, np.int32)
    return Record(
        instance=instance,
        on_demand=True,
        waits=waits,
        hit=hit,
        served_slot=slots_of_service(instance, served_time),
        served_time=served_time,
        served_by=np.broadcast_to(np.int32(0), len(hit)),
        stays=[stays],
        loads=slot_loads(instance, nothing, nothing, nothing),
        list_fetches=_misses_as_fetches,
    )


def _misses_as_fetches(record: Record) -> tuple[Fetches, np.ndarray]:
    """In a single cache, the latest miss of a request's content is what brought it."""
    misses = np.flatnonzero(~record.hit)
    misses = misses[np.argsort(record.served_time[misses], kind="stable")]
    number = np.zeros(len(record.hit), np.int64)
    number[misses] = np.arange(len(misses))
    order = np.argsort(record.instance.requests.content, kind="stable")
    # A content's first request always misses, so the search never runs into another content.
    latest = np.maximum.accumulate(np.where(record.hit[order], 0, np.arange(len(order))))
    number[order] = number[order[latest]]
    cell, is_load = np.zeros(len(misses), np.int32), np.zeros(len(misses), bool)
    return caused_fetches(
        record.instance, cell, misses, is_load, record.served_time, record.served_slot
    ), number
