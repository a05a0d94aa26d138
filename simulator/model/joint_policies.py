"""Joint policies: they decide for all caches of a network together."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulator.model.instance import Instance
from simulator.model.network import Network
from simulator.model.planner import Plan, Planner
from simulator.model.schedule import Schedule
from simulator.model.slot_policy import SlotPolicy, SlotView


@dataclass(frozen=True, eq=False)
class NetworkPlan:
    """What a joint planner returns: the schedules of all caches."""

    schedules: Sequence[Schedule]
    """A `Schedule` for each cell."""
    parent: Schedule | None = None
    """The parent's `Schedule`, if there is a parent."""
    cost: float | None = None
    """The planner's own count. The run fails if the engine's tally differs."""
    lower_bound: float | None = None
    """A cost that no schedules can beat on this instance."""
    convergence: Sequence[tuple[float, float, float]] = ()
    """Seconds, best cost and best bound, as the search went on."""
    note: str = ""
    """A remark that is shown with the results."""


class JointPlanner(Planner):
    """A planner for a whole network. It takes a single cache as a network of one cell."""

    @abstractmethod
    def plan_network(self, instance: Instance, rng: np.random.Generator) -> NetworkPlan:
        """Return the plan for the whole horizon.

        Args:
            instance: All requests, sizes and costs. Its `network` is set.
            rng: The generator from which to draw any random numbers.
        """

    def plan(self, instance: Instance, rng: np.random.Generator) -> Plan:
        zone = np.zeros(len(instance.requests), np.int32)
        alone = Network(
            cells=("1",), capacities=np.array([instance.capacity]), zones=((0,),), zone=zone
        )
        joint = self.plan_network(replace(instance, network=alone), rng)
        (schedule,) = joint.schedules
        return Plan(schedule, joint.cost, joint.lower_bound, None, joint.convergence, joint.note)


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkView:
    """What a joint slot policy knows as a slot starts."""

    cells: Sequence[SlotView]
    """Each cell's view, with the requests whose home it is."""
    reach: Sequence[np.ndarray]
    """For each cell, a table of booleans: whether pending request i is covered by cell j."""
    parent_capacity: int | None
    """The size of the parent's cache, or None if there is no parent."""
    parent_held: np.ndarray
    """The contents that the parent held during the previous slot."""


class JointSlotPolicy(SlotPolicy):
    """A slot policy for a whole network. It takes a single cache as a network of one cell."""

    @abstractmethod
    def update_network(self, view: NetworkView) -> Sequence[Any]:
        """Return the contents to hold for each cell, and then for the parent if there is one.

        Args:
            view: What is known of all caches as the slot starts.
        """

    def update(self, view: SlotView) -> np.ndarray:
        alone = NetworkView(
            cells=[view],
            reach=[np.ones((len(view.pending), 1), bool)],
            parent_capacity=None,
            parent_held=view.held[:0],
        )
        (decision,) = self.update_network(alone)
        return decision
