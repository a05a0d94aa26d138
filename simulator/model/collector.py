"""Collectors: they watch a run without changing it, and add columns to its results."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simulator.model.instance import Instance
from simulator.model.schedule import Schedule


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """What happened in one run. The arrays are read-only, with an entry for each request."""

    instance: Instance
    """The requests, sizes, capacity and costs."""
    counted: np.ndarray
    """For each request, whether it came after the warm-up."""
    hit: np.ndarray
    """For each request, whether it was a hit."""
    served_slot: np.ndarray
    """For each request, the slot that served it."""
    served: np.ndarray
    """For each request, when it was served, in seconds and before any link."""
    delivered: np.ndarray
    """For each request, when the user had it. Without links, that is `served`."""
    schedule: Schedule
    """What the cache held in each slot; under an eviction policy, as the slot ended."""
    slots: Mapping[str, np.ndarray]
    """The columns of slots.csv, such as "backhaul_volume", with an entry for each slot."""
    caches: Mapping[str, Schedule] = field(default_factory=dict)
    """In a network, each cache's schedule by name. `schedule` is then what any cell held."""


class Collector(ABC):
    """A plugin that adds columns to the results of each run.

    The keys of its [[collectors]] table become its constructor's arguments.
    """

    @abstractmethod
    def collect(self, run: Run) -> Mapping[str, float | None]:
        """Return a number, or None, for each column that it adds to the finished `run`."""
