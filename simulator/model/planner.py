"""Planners: they see the whole instance once and fix the schedule in advance."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulator.model.instance import Instance
from simulator.model.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Plan:
    """A schedule, and what its planner can say about it."""

    schedule: Schedule
    """What the cache is to hold in each slot."""
    cost: float | None = None
    """The planner's own count. The run fails if the engine's tally differs."""
    lower_bound: float | None = None
    """A cost that no schedule can beat on this instance. Other policies' gaps are measured against
    it, unless one of them refutes it by costing less.
    """
    slot_prices: np.ndarray | None = None
    """For each slot, the cost that one more size unit of cache would save."""
    convergence: Sequence[tuple[float, float, float]] = ()
    """Seconds, best cost and best bound, as the search went on."""
    note: str = ""
    """A remark that is shown with the results, such as why the search stopped."""


class Planner(ABC):
    """A policy that sees the whole instance, and fixes the schedule in advance."""

    @abstractmethod
    def plan(self, instance: Instance, rng: np.random.Generator) -> Plan:
        """Return the plan for the whole horizon.

        Args:
            instance: All requests and sizes, the capacity and the costs.
            rng: The generator from which to draw any random numbers.
        """
