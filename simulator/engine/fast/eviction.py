"""What the request loops of one cache and of a network share, around them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.fast.cache_loop import Arrivals
from simulator.engine.fast.cache_state import VICTIM, FalseVictimError, Tier
from simulator.engine.record import (
    Fetches,
    Record,
    Stays,
    caused_fetches,
    slot_loads,
    slots_of_service,
)
from simulator.model.hook_rules import false_victim
from simulator.model.instance import Instance
from simulator.model.requests import read_only
from simulator.model.workload import made_by_slot, slot_starts
from simulator.support import spool
from simulator.support.blockwise import (
    blocks,
    latest_known,
    mapped,
    picked,
    positions,
    positions_in,
    sorting,
)
from simulator.support.errors import Place
from simulator.support.progress import show_progress

_STATUS_EVERY = 10**7


def arrivals_of(control: EvictionControl) -> Arrivals:
    requests = control.instance.requests
    fetch_time = control.fetch_time if control.can_wait else requests.time[:0]
    patient = positions(np.greater, fetch_time, requests.time[: len(fetch_time)])
    order = sorting(ends := picked(fetch_time, patient))
    waiters = picked(patient, order), picked(ends, order)
    columns = requests.content, requests.time, fetch_time, *waiters
    return Arrivals(*map(read_only, columns))


def run_by_slot(instance: Instance, serve: Callable[..., Any], tiers: list[Tier]) -> Any:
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
            if made_by[slot] // _STATUS_EVERY > made_by[slot - 1] // _STATUS_EVERY:
                show_progress(f"{made_by[slot] / made_by[-1]:.0%} of the requests")
    return progress


def single_record(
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
    instance, misses = record.instance, positions(np.logical_not, record.hit)
    misses = picked(misses, sorting(picked(record.served_time, misses)))
    from_one = spool.zeros(len(record.hit), misses.dtype)
    for part in blocks(len(misses)):
        from_one[misses[part]] = positions_in(part) + 1
    carrier = mapped(lambda number: number - 1, latest_known(instance.requests.content, from_one))
    cell, is_load = (np.broadcast_to(zero, len(misses)) for zero in (np.int32(0), False))
    served = record.served_time, record.served_slot
    return caused_fetches(instance, cell, misses, is_load, *served), carrier
