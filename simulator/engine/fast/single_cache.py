"""An eviction policy in one cache: setting up its loop, and making the record."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.control.stay_log import StayLog
from simulator.engine.fast import backhaul, cache_loop, expiry, heap, link_loop
from simulator.engine.fast.binding import are_compiled, bound, bound_steps, features_of
from simulator.engine.fast.cache_loop import Changes, Outcomes
from simulator.engine.fast.cache_state import Tier
from simulator.engine.fast.eviction import arrivals_of, run_by_slot, single_record
from simulator.engine.fast.steps import Features
from simulator.engine.record import (
    FetchTimes,
    Record,
    caused_fetches,
    in_order_of_their_causes,
    miss_volumes,
)
from simulator.model.due_times import delivery_deadlines
from simulator.model.eviction_rules import NOBODY, Request, Rules
from simulator.model.requests import read_only
from simulator.support import spool
from simulator.support.blockwise import in_blocks, mapped, position_type, positions
from simulator.support.errors import Place


def run_single_cache(control: EvictionControl) -> Record:
    instance, requests = control.instance, control.instance.requests
    if by_slot := control.by_slot:
        log = StayLog(np.zeros(len(instance.sizes), bool), instance.slots)
        for slot in range(1, instance.slots + 1):
            with Place(f"slot {slot}"):
                by_slot.start_slot(slot)
            log.take_over(slot, by_slot.held)
        return single_record(instance, control.terms.wait, by_slot.hit, requests.time, log.stays())

    (rules, state, describe), tier, arrivals = (
        control.started[0],
        Tier(control),
        arrivals_of(control),
    )
    none = np.zeros(0, np.int32)
    changes = Changes(*map(read_only, (instance._versions or (none, none, np.zeros(0)))[:3]))
    waiters, position = len(arrivals.fetch_time), position_type(len(requests))
    outcomes = Outcomes(
        hit=spool.zeros(len(requests), bool),
        leader=spool.full(waiters, NOBODY, position),
        fetched_at=spool.zeros(waiters, float),
        oldest=np.zeros(len(instance.sizes), position),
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
    run_by_slot(instance, partial(serve, state, *columns), [tier])
    served, leader = requests.time, outcomes.leader
    if waiters:
        served = _as_their_leaders(served, leader, outcomes.fetched_at)
    record = single_record(instance, control.terms.wait, outcomes.hit, served, *tier.stays())
    return record if copies is None else _with_logged_fetches(record, copies, leader, link)


def _as_their_leaders(own: np.ndarray, leader: np.ndarray, of_leaders: np.ndarray) -> np.ndarray:
    """For each request, the value of the one with which it waited, or else its own."""
    return mapped(lambda own, first: np.where(first == NOBODY, own, of_leaders[first]), own, leader)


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
    record: Record, copies: expiry.Copies, leader: np.ndarray, link: backhaul.BackhaulState | None
) -> Record:
    instance, logged = record.instance, slice(copies.fetch_count[0])
    cause, kind, carrier = copies.cause[logged], copies.kind[logged], copies.carrier
    cell = np.broadcast_to(np.int32(0), len(cause))
    is_load = mapped(lambda kind: (kind & expiry.IS_LOAD).view(bool), kind)
    served = record.served_time, record.served_slot
    fetches = caused_fetches(instance, cell, cause, is_load, *served, miss_volumes(instance))
    for sizes, kinds in in_blocks(fetches.size, kind):
        sizes[kinds >= expiry.IS_FREE] = 0
    if len(leader):
        carrier = _as_their_leaders(carrier, leader, carrier)
    if link and link.closed_loop:
        finished = link.finished[logged]
        record.fetch_times = FetchTimes(fetches.time, finished, finished + link.round_trip)
    elif len(leader):
        fetches, carrier = in_order_of_their_causes(fetches, carrier)
    loads = fetches.take(positions(np.asarray, fetches.is_load))
    return replace(record, loads=loads, list_fetches=lambda _: (fetches, carrier))


def _cache_loop(
    rules: Rules, has: Features, with_link: bool, describe: Callable[..., Any] = Request
) -> Callable[..., Any]:
    names = bound_steps(rules, has, describe)
    for module in (heap, expiry, cache_loop, *[backhaul, link_loop] * with_link):
        names.pop("serve", None)  # Each loop has its own.
        names = bound(module, names, are_compiled(rules))
    return names["serve"]


_compiled_cache_loop = lru_cache(maxsize=64)(_cache_loop)


def _as_memoryviews(columns: Any) -> Any:
    """Python reads a memoryview several times as fast as an array, and gets plain numbers."""
    return type(columns)(*(c.data if isinstance(c, np.ndarray) else c for c in columns))
