"""Eviction policies in a network: setting up their loop, and making the record."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.fast import network_loop
from simulator.engine.fast.binding import are_compiled, bound, bound_steps, features_of
from simulator.engine.fast.cache_state import Tier
from simulator.engine.fast.eviction import arrivals_of, run_by_slot, single_record
from simulator.engine.fast.network_loop import Caches, Coverage, ServiceLog, WaitingRoom
from simulator.engine.fast.state_table import fit_one_table, state_table
from simulator.engine.fast.steps import Features
from simulator.engine.record import (
    Record,
    caused_fetches,
    slots_of_service,
)
from simulator.model.eviction_rules import NOBODY, Rules
from simulator.support.compiling import compiled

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
        loop = partial(serve, cells, parent, arrivals_of(control), coverage, room, log)
        fetched = slice(run_by_slot(instance, loop, tiers)[2])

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
        record.parent = single_record(asked, False, hits, asked.requests.time, *tiers[1].stays())
    return record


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
