"""How to make the instance of one replication, the same way in any process."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simulator.model.deadlines import slack_deadlines
from simulator.model.due_times import can_wait, drained, due_by_slot
from simulator.model.freshness import with_lifetime
from simulator.model.instance import Costs, Instance
from simulator.model.pieces import cut_into_pieces
from simulator.model.workload import Workload, catalogue_volume
from simulator.scenario.named_classes import Part
from simulator.scenario.plain_tables import CacheTable
from simulator.scenario.workload_table import check_warmup
from simulator.study.network_recipe import NetworkRecipe
from simulator.support.errors import shorten

STREAMS = {"workload": 0, "policy": 1, "forecast": 2, "network": 3, "processes": 4}


@dataclass(frozen=True)
class TraceUse:
    """A prepared trace, by its key, and the slack with which to draw its deadlines, if any."""

    key: str
    deadline_slack: float | None
    recognisable: bool = True
    """False if the key cannot cover all the code of the user's own format."""
    is_built_in: bool = True
    """False if the trace was read by a format of the user's own."""

    def workload(self, traces: Mapping[str, Workload], rng: np.random.Generator) -> Workload:
        workload = traces[self.key]
        if self.deadline_slack is None:
            return workload
        deadline = slack_deadlines(workload.requests.slot, workload.slots, self.deadline_slack, rng)
        return replace(
            workload, requests=replace(workload.requests, deadline=deadline, exact_due=None)
        )


@dataclass(frozen=True, slots=True)
class Recipe:
    key: str
    """A hash that is the same for recipes that make the same instance."""
    seed: int
    replication: int
    origin: Part | TraceUse
    slot_length: float
    warmup_slots: int
    drain: bool
    cache: CacheTable
    costs: Costs
    network: NetworkRecipe | None = None
    lifetime: float | Literal[False] | None = None

    def rng(self, stream: str) -> np.random.Generator:
        """Streams depend on neither sweep point nor policy: they are common random numbers."""
        key = (self.replication, STREAMS[stream])
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def instance(self, traces: Mapping[str, Workload]) -> Instance:
        if isinstance(self.origin, TraceUse):
            workload = self.origin.workload(traces, self.rng("workload"))
        else:
            workload = self._generated(self.origin)
        check_warmup(self.warmup_slots, workload.slots)
        workload = drained(workload) if self.drain else workload
        capacity = self.cache.capacity_for(catalogue_volume(workload))
        workload = replace(workload, warmup_slots=self.warmup_slots)
        if self.lifetime is not None:
            workload = with_lifetime(workload, None if self.lifetime is False else self.lifetime)
        instance = Instance.of(workload, capacity, self.costs)
        instance = replace(instance, _freshness=self.cache.freshness)
        if self.network:
            instance = self.network.applied(instance, self.cache, self.rng("network"))
        return cut_into_pieces(instance, self.cache.chunk)

    def deadline_kind(self, instance: Instance) -> Literal["exact", "slots", "none"]:
        """How the deadlines were given. With "none", nobody chose the slot in which they fall."""
        origin = self.origin
        if isinstance(origin, TraceUse):
            drawn = origin.deadline_slack is not None
        else:
            drawn = origin.options.get("deadline_slack") is not None
        if not can_wait(instance):
            return "slots" if drawn or not instance._real_times else "none"
        return "slots" if np.all(due_by_slot(instance)) else "exact"

    def _generated(self, generator: Part) -> Workload:
        workload = generator.create().generate(self.rng("workload"), self.slot_length)
        if not isinstance(workload, Workload):
            raise TypeError(f"generate() returned {shorten(workload)}. Return Workload.build(...).")
        if workload.slot_length == self.slot_length:
            return workload
        requests, scale = workload.requests, self.slot_length / workload.slot_length
        due = None if requests.exact_due is None else requests.exact_due * scale
        requests = replace(requests, time=requests.time * scale, exact_due=due)
        return replace(workload, requests=requests, slot_length=self.slot_length)
