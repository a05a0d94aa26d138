"""An instance: a workload, a cache to serve it from, and what each transfer costs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.model.freshness import Freshness
from simulator.model.network import Network
from simulator.model.requests import Requests, facts_of, read_only
from simulator.model.schedule import Schedule, serving_stay
from simulator.model.workload import SLOT_NUDGE, Workload, requested_volume


@dataclass(frozen=True)
class Costs:
    """What it costs to deliver one size unit from each source."""

    server: float = 10
    """The cost from the server (c_s)."""
    cache: float = 1
    """The cost from the cache (c_b)."""
    parent: float = 4
    """The cost from the parent (c_p). It counts only in a network that has one."""

    @property
    def load(self) -> float:
        """Cost per size unit of a load into the cache, c_s − c_b."""
        return self.server - self.cache

    def total(self, requested_volume: float, backhaul_volume: float) -> float:
        """The total cost. It is exact when costs and volumes are integers.

        Args:
            requested_volume: The sum of the sizes of all requests.
            backhaul_volume: The sum of the sizes of all loads and misses.
        """
        return self.cache * requested_volume + self.load * backhaul_volume


class Pieces(NamedTuple):
    """How an instance was cut from the one that the clients see."""

    whole: "Instance"
    chunk: int | None
    requests: Requests
    """The requests for pieces, to which `first` refers."""
    first: np.ndarray
    """For each client's request, the position of the request for its first piece."""
    content: np.ndarray
    """For each piece, the content that it is a part of."""
    sizes: np.ndarray
    """The size of each piece as it was cut, which shows whether a program has replaced them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance(Workload):
    """All that a planner is told: the workload, the cache's `capacity` (S) and the `costs`."""

    capacity: int
    """The size of the cache, in size units."""
    costs: Costs = Costs()
    """The `Costs` of a size unit from each source."""
    network: Network | None = None
    """The `Network`, if there are several caches. `capacity` is then that of all together."""
    # A default on the class also serves the instances that release 1.1 pickled.
    _freshness: Freshness = Freshness()  # noqa: RUF009
    _pieces: Pieces | None = None

    @cached_property
    def fresh_slots(self) -> np.ndarray | None:
        """For each content, for how many slots a load stays fresh, or None if nothing expires.

        Holding it for n slots in a row costs ⌈n / fresh_slots⌉ loads, and with 0 it cannot be held.
        The figure is `slots` where one load lasts to the end, or is renewed at no cost.
        """
        if self.lifetimes is None:
            return None
        slots = slots_between_loads(self)
        return read_only(np.where(renews_for_free(self) & (slots > 0), self.slots, slots), np.int32)

    @staticmethod
    def of(workload: Workload, capacity: int, costs: Costs | None = None) -> "Instance":
        """An instance with a single cache.

        Args:
            workload: The contents and the requests to serve.
            capacity: The size of the cache, in size units.
            costs: The `Costs` of a size unit. None gives the paper's.
        """
        shared = {field.name: getattr(workload, field.name) for field in fields(Workload)}
        return Instance(**shared, capacity=int(capacity), costs=costs or Costs())

    def over(self, network: Network) -> "Instance":
        """The same requests and costs, served by `network`, which gives each request a zone."""
        if len(network.zone) != len(self.requests):
            raise ValueError("the network needs a zone for each request, in order of arrival")
        costs = self.costs
        if network.parent_capacity is not None and not costs.cache < costs.parent < costs.server:
            raise ValueError("a parent's cost must lie between the cache's and the server's")
        return replace(self, capacity=network.total_capacity, network=network)

    def network_cost(self, schedules: Sequence[Schedule], parent: Schedule | None = None) -> float:
        """The counted cost of following schedules in a network.

        Args:
            schedules: A `Schedule` for each cell, in the order of `network.cells`.
            parent: The parent's `Schedule`. With None, the parent holds nothing.
        """
        network, requests, costs = self.network, self.requests, self.costs
        if network is None or len(schedules) != len(network.cells):
            raise ValueError("give one schedule for each cell of the instance's network")
        missed = requests.slot > self.warmup_slots
        for cell, schedule in enumerate(schedules):
            at = np.flatnonzero(missed & network.covered_by(cell))
            windows = requests.content[at], requests.slot[at], requests.deadline[at]
            missed[at] = serving_stay(schedule, *windows) < 0
        # A miss crosses the cell's link in its deadline slot, and a load in its first.
        content = np.concatenate([requests.content[missed], *(s.content for s in schedules)])
        slot = np.concatenate([requests.deadline[missed], *(s.first for s in schedules)])
        content, slot = content[slot > self.warmup_slots], slot[slot > self.warmup_slots]
        into_cells = self.sizes[content].sum(dtype=object)
        total = costs.total(requested_volume(self.counted, self.sizes), into_cells)
        if network.parent_capacity is None or parent is None:
            return total
        passed_on = content[serving_stay(parent, content, slot, slot) < 0]
        loads = parent.content[parent.first > self.warmup_slots]
        from_server = self.sizes[np.concatenate([passed_on, loads])].sum(dtype=object)
        return total - (costs.server - costs.parent) * (into_cells - from_server)

    def cost(self, schedule: Schedule) -> float:
        """The counted cost of following `schedule`. Capacity is for the engine to check."""
        requests, (content, first, last) = self.counted, holdable(self, schedule)
        schedule = (
            schedule if len(content) == len(schedule.content) else Schedule(content, first, last)
        )
        stay = serving_stay(schedule, requests.content, requests.slot, requests.deadline)
        missed = self.sizes[requests.content[stay < 0]].sum(dtype=object)
        if self.fresh_slots is not None:
            stay, first = repeated_loads(first, last, self.fresh_slots[content])
            content = content[stay]
        loaded = self.sizes[content[first > self.warmup_slots]].sum(dtype=object)
        return self.costs.total(requested_volume(requests, self.sizes), missed + loaded)


def slots_between_loads(instance: Instance) -> np.ndarray:
    """For each content, ⌊lifetime / slot length⌋, up to the number of slots."""
    assert instance.lifetimes is not None
    slots = np.floor(instance.lifetimes / instance.slot_length + SLOT_NUDGE)
    return np.minimum(slots, instance.slots).astype(np.int32)


def renews_for_free(instance: Instance) -> np.ndarray:
    """For each content, whether a load over a copy that is held costs no bytes.

    A slot's load is for no request in particular, so a content that ever changes always pays.
    """
    free = np.full(len(instance.sizes), instance._freshness.revalidate)
    if (validator := facts_of(instance.requests).get("validator")) is not None:
        content, any_one = instance.requests.content, np.zeros(len(free), validator.dtype)
        any_one[content] = validator
        free[content[validator != any_one[content]]] = False
    return free


def holdable(instance: Instance, schedule: Schedule) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stays, less those of contents that go stale within a slot."""
    kept = (
        slice(None) if instance.fresh_slots is None else instance.fresh_slots[schedule.content] > 0
    )
    return schedule.content[kept], schedule.first[kept], schedule.last[kept]


def repeated_loads(
    first: np.ndarray, last: np.ndarray, every: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The stay and the slot of each load, if a stay's load is repeated `every` so many slots."""
    count = (last - first) // every + 1
    stay = np.repeat(np.arange(len(first)), count)
    earlier = np.arange(len(stay)) - (np.cumsum(count) - count)[stay]
    return stay, first[stay] + earlier * every[stay]
