"""Slot policies: at the start of each slot they choose what the cache holds during it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from simulator.model.instance import Costs
from simulator.model.requests import Requests, read_only


@dataclass(frozen=True, eq=False, kw_only=True)
class SlotView:
    """What a slot policy knows as a slot starts. It is read-only and holds no way to the future.

    Visible requests are those made up to slot `slot + lookahead - 1`.
    """

    slot: int
    """The slot that is starting, from 1 to `slots`."""
    slots: int
    """The number of the last slot."""
    lookahead: int
    """How many slots' requests the policy is shown in advance, counting the one that is starting.
    """
    capacity: int
    """The size of the cache, in size units."""
    costs: Costs
    """The `Costs` of a size unit from each source."""
    sizes: np.ndarray
    """The size of each content."""
    cached: np.ndarray
    """For each content, whether it was held during the previous slot."""
    pending: Requests
    """The visible `Requests` that are not served yet. With a `lookahead` above 1, they include
    those of later slots.
    """
    arrivals: Requests
    """The `Requests` that became visible since the last call, hits included."""
    rng: np.random.Generator
    """The NumPy generator from which the policy should draw its random numbers."""
    outdated: np.ndarray = field(default_factory=lambda: read_only(np.zeros(0, np.int32)))
    """The contents that a new version replaced during the previous slot. They are not `cached`."""
    fresh_slots: np.ndarray | None = None
    """For each content, for how many slots a load stays fresh, as `Instance.fresh_slots` says."""
    ages: np.ndarray | None = None
    """For each content of `held`, the seconds since its copy left the server. It is None if nothing
    expires.
    """
    backlog_seconds: float = 0.0
    """In a closed loop, how long the backhaul needs for what it has been given."""
    arriving: np.ndarray = field(default_factory=lambda: read_only(np.zeros(0, np.int64)))
    """In a closed loop, the contents that are on their way, in order."""

    @cached_property
    def held(self) -> np.ndarray:
        """The indices of the `cached` contents, in order. With a large catalogue, it is much faster
        to read these and to return indices.
        """
        return read_only(np.flatnonzero(self.cached))


class SlotPolicy(ABC):
    """A policy that chooses the cache's contents as each slot starts.

    A new object is made for each run, so it may keep state.
    """

    holds_nothing: ClassVar[bool] = False
    """Marks a baseline without a cache. It is shown no requests, and need not let them wait."""

    @abstractmethod
    def update(self, view: SlotView) -> np.ndarray:
        """Return the indices of the contents to hold during this slot, or a mask like `cached`.

        Args:
            view: What is known as the slot starts.
        """
