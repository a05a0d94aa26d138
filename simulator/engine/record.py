"""What a run leaves: how each request was served, and what was fetched. All figures read this."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.model.eviction_rules import NOBODY
from simulator.model.instance import Costs, Instance
from simulator.model.network import PARENT
from simulator.model.pieces import sent_volumes
from simulator.model.requests import Requests, facts_of
from simulator.model.schedule import Schedule
from simulator.model.workload import first_counted, outdated_slots, slot_of
from simulator.support import spool
from simulator.support.blockwise import (
    counts,
    descents,
    first_positions,
    in_blocks,
    inverse,
    mapped,
    picked,
    sorting,
    stable_order,
)


class Fetches(NamedTuple):
    """What the caches got from upstream, with an entry for each fetch."""

    cell: np.ndarray
    content: np.ndarray
    time: np.ndarray
    slot: np.ndarray
    is_load: np.ndarray
    """A load fills or renews a cache at its own expense. Any other fetch is a request's miss."""
    cause: np.ndarray
    """The request that led to the fetch, or NOBODY for a load as a slot starts."""
    counted: np.ndarray
    size: np.ndarray
    """The volume that crossed the backhaul, which is 0 for a revalidation."""

    def take(self, which: np.ndarray) -> "Fetches":
        return Fetches(*(picked(column, which) for column in self))


class FetchTimes(NamedTuple):
    """For each fetch, when it joined the backhaul, when it left it, and when its copy arrived."""

    released: np.ndarray
    finished: np.ndarray
    arrived: np.ndarray


class Stays(NamedTuple):
    """A `Schedule` that is not sorted yet, because sorting a long run's would take seconds."""

    content: np.ndarray
    first: np.ndarray
    last: np.ndarray


RateChanges = list[tuple[float, float]]
"""The times at which a user's process changed a link's rate, each with the new rate."""


@dataclass(eq=False, kw_only=True)
class Record:
    """The four arrays have an entry for each request."""

    instance: Instance
    on_demand: bool
    """Whether contents came in with misses, and not by loads as a slot starts."""
    waits: bool
    hit: np.ndarray
    served_slot: np.ndarray
    served_time: np.ndarray
    """When it was served, before any link."""
    served_by: np.ndarray
    stays: list[Stays]
    """What each cell's cache held. Under an eviction policy, that is as each slot ended."""
    loads: Fetches
    list_fetches: Callable[["Record"], tuple[Fetches, np.ndarray]]
    """Returns `fetches` and `carrier`, which take time to list and which few runs need."""
    fetch_times: FetchTimes | None = None
    """Those of a closed loop. Otherwise, the links are simulated on the finished record."""
    parent: "Record | None" = None
    """The record of a network's parent, whose requests are the cells' fetches."""
    rate_changes: dict[tuple[str, int], RateChanges] = field(default_factory=dict)
    """By the kind of link ("backhaul", "radio" or "parent") and its cell."""
    fetches_before_changes: np.ndarray | None = None
    """For each version that went out of date, how many fetches came before. Eviction only."""

    @cached_property
    def _listed(self) -> tuple[Fetches, np.ndarray]:
        return self.list_fetches(self)

    @property
    def fetches(self) -> Fetches:
        """All loads and misses, in the order in which they join their links."""
        return self._listed[0]

    @property
    def carrier(self) -> np.ndarray:
        """For each request, the fetch that brought its content."""
        return self._listed[1]

    @cached_property
    def missed_volumes(self) -> np.ndarray:
        """For each request, the volume that its miss fetched."""
        fetches, volumes = self.fetches, spool.zeros(len(self.hit), np.int64)
        for cause, size, is_load in in_blocks(fetches.cause, fetches.size, fetches.is_load):
            volumes[cause[~is_load]] = size[~is_load]
        return volumes

    @cached_property
    def left_server(self) -> np.ndarray:
        """For each fetch, when its copy left the server. One from a parent is as old as that."""
        if self.parent:
            return self.parent.left_server[self.parent.carrier]
        return self.fetch_times.arrived if self.fetch_times else self.fetches.time

    @cached_property
    def first_counted(self) -> int:
        return first_counted(self.instance)

    @cached_property
    def schedules(self) -> list[Schedule]:
        return [Schedule(*stays) for stays in self.stays]

    @cached_property
    def schedule(self) -> Schedule:
        """What any cell held."""
        if len(self.stays) == 1:
            return self.schedules[0]
        return Schedule(*map(np.concatenate, zip(*self.stays, strict=True)))

    def schedules_by_name(self) -> dict[str, Schedule]:
        """Those of a network's caches. A single cache has no name, and gives none."""
        network = self.instance.network
        named = dict(zip(network.cells, self.schedules, strict=True)) if network else {}
        return named | ({PARENT: self.parent.schedule} if self.parent else {})

    def parents_instance(self) -> Instance:
        """To the parent, each fetch of a cell is a request that is due at once."""
        instance, fetches = self.instance, self.fetches
        assert instance.network is not None
        slot, time = np.maximum.accumulate(fetches.slot), np.maximum.accumulate(fetches.time)
        if versions := instance._versions:
            before = self.fetches_before_changes
            if before is None:  # The cells heard of a change only as the next slot started.
                before = np.searchsorted(slot, outdated_slots(instance)[1], side="right")
            earliest, latest = np.append(-np.inf, time)[before], np.append(time, np.inf)[before]
            when = np.clip(versions.time, earliest, latest)
            versions = versions._replace(position=before.astype(np.int32), time=when)
        return replace(
            instance,
            requests=Requests(fetches.content, slot, slot, time, _facts=self._facts_of_fetches()),
            capacity=instance.network.parent_capacity or 0,
            costs=Costs(instance.costs.server, instance.costs.parent),
            network=None,
            _versions=versions,
        )

    def _facts_of_fetches(self) -> dict[str, np.ndarray]:
        instance, fetches = self.instance, self.fetches
        if not is_web(instance):
            return {}
        # A load as a slot starts gets the reply that its content's first request got.
        replied = np.where(
            fetches.cause == NOBODY, first_requests(instance)[fetches.content], fetches.cause
        )
        facts = {
            name: one[replied] for name, one in facts_of(instance.requests).items() if len(one)
        }
        if "uncacheable" in facts:
            facts["uncacheable"] &= fetches.cause != NOBODY
        if instance.lifetimes is not None:
            facts["used_until"] = fetches.time.copy()
            np.maximum.at(facts["used_until"], self.carrier, self.served_time)
        return facts | {"sent": fetches.size}


def is_web(instance: Instance) -> bool:
    """Whether contents expire, or what is sent or fetched can be less than a whole content."""
    return instance.lifetimes is not None or "sent" in facts_of(instance.requests)


def first_requests(instance: Instance) -> np.ndarray:
    """For each content, the position of its first request, or 0."""
    first = first_positions(instance.requests.content, len(instance.sizes))
    return np.where(first < len(instance.requests), first, 0)


def miss_volumes(instance: Instance, has_cache: bool = True) -> np.ndarray | None:
    """For each request, what its miss fetches, or None if that is always the whole content.

    What is passed on without being kept costs only the bytes that the client is sent.
    """
    requests, facts = instance.requests, facts_of(instance.requests)
    if "sent" not in facts or (has_cache and "uncacheable" not in facts):
        return None
    if not has_cache:
        return sent_volumes(instance)
    columns = facts["uncacheable"], facts["sent"], requests.content
    return mapped(lambda passes, sent, own: np.where(passes, sent, instance.sizes[own]), *columns)


def caused_fetches(
    instance: Instance,
    cell: np.ndarray,
    cause: np.ndarray,
    is_load: np.ndarray,
    served_time: np.ndarray,
    served_slot: np.ndarray,
    volumes: np.ndarray | None = None,
) -> Fetches:
    """Fetches that took place as the requests `cause` were served, with their `miss_volumes`."""
    columns, first = (instance.requests.content, served_time, served_slot), first_counted(instance)
    content, time, slot = (picked(column, cause) for column in columns)
    size = picked(instance.sizes, content) if volumes is None else picked(volumes, cause)
    counted = mapped(lambda request: request >= first, cause)
    return Fetches(cell, content, time, slot, is_load, cause, counted, size)


def in_order_of_their_causes(fetches: Fetches, carrier: np.ndarray) -> tuple[Fetches, np.ndarray]:
    """That is how a single cache's link queues the fetches that start at the same time."""
    if not (descents(fetches.cause) or descents(fetches.time)):
        return fetches, carrier
    order = stable_order(fetches.cause)
    order = picked(order, sorting(picked(fetches.time, order)))
    return fetches.take(order), picked(inverse(order), carrier)


def slot_loads(
    instance: Instance, cell: np.ndarray, content: np.ndarray, slot: np.ndarray
) -> Fetches:
    """Loads that took place as their slots started."""
    time, counted = (slot - 1) * instance.slot_length, slot > instance.warmup_slots
    is_load, cause = np.ones(len(slot), bool), np.full(len(slot), NOBODY)
    return Fetches(cell, content, time, slot, is_load, cause, counted, instance.sizes[content])


def times_of_service(instance: Instance, served_slot: np.ndarray) -> np.ndarray:
    """Under a slot policy, a request is served on arrival or as a later slot starts."""
    return np.maximum(instance.requests.time, (served_slot - 1) * instance.slot_length)


def slots_of_service(instance: Instance, served_time: np.ndarray) -> np.ndarray:
    """Under an eviction policy, what is fetched after the horizon is booked in the last slot."""
    requests = instance.requests
    if served_time is requests.time:
        return requests.slot

    def of_block(served: np.ndarray, time: np.ndarray, slot: np.ndarray) -> np.ndarray:
        later = slot_of(served, instance.slot_length).clip(slot, instance.slots)
        return np.where(served > time, later, slot)

    return mapped(of_block, served_time, requests.time, requests.slot)


def by_group(group: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions of each group's members, in order."""
    # NumPy sorts short integers by radix, in linear time.
    order = stable_order(mapped(lambda g: g.astype(np.int16), group) if count < 2**15 else group)
    return np.split(order, np.cumsum(counts(group, count))[:-1])
