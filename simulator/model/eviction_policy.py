"""Eviction policies: driven by requests, they admit on a miss and evict to make room."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from simulator.model.decisions import Decisions, DefaultDecide
from simulator.model.eviction_rules import Rules
from simulator.model.hook_rules import default_hook
from simulator.model.requests import read_only
from simulator.support.errors import PolicyError


class Present:
    """The part of a view that the engine keeps up to date."""

    __slots__ = ("now", "position", "waiting")

    def __init__(self, contents: int) -> None:
        self.now, self.position = 0.0, -1
        self.waiting = np.zeros(contents, np.int32)


@dataclass(frozen=True, eq=False, kw_only=True)
class EvictionView:
    """What an eviction policy is told. It is read-only."""

    capacity: int
    """The size of the cache, in size units."""
    sizes: np.ndarray
    """The size of each content."""
    rng: np.random.Generator
    """The NumPy generator from which the policy should draw its random numbers."""
    future: np.ndarray | None
    """The content of every request, in order of arrival, if the policy is `clairvoyant`."""
    window_ends: np.ndarray | None = None
    """For each request of `future`, the position of the last one that arrives while it may wait. It
    is None without waiting.
    """
    future_times: np.ndarray | None = None
    """For each request of `future`, when it arrives."""
    counted_from: int = 0
    """The position in `future` of the first request after the warm-up."""
    rents: Callable[[], np.ndarray] | None = None
    """A function that a `clairvoyant` policy may call. It returns the overall bound's rent for one
    size unit from each arrival to the next, where fetching that unit costs 1. The first call runs
    the search. All rents are 0 if the workload lets nobody wait and nothing expires.
    """
    lifetimes: np.ndarray | None = None
    """For each content, the seconds for which a copy stays fresh. It is None if nothing expires."""
    fetched_at: np.ndarray | None = None
    """For each cached content, when its copy left the server, so its age is `now` less that. The
    engine keeps the array up to date, also for a content that is being offered. A hit during the
    grace still sees the time of the stale copy. It is None if nothing expires.
    """
    grace: float = 0.0
    """For how many seconds a stale copy still hits."""
    keep: float = math.inf
    """For how many seconds after its grace a stale copy keeps its room, unless it is evicted."""
    revalidate: bool = False
    """Whether a stale copy that is still held is renewed at no cost, if it has not changed."""
    backhaul_rate: float | None = None
    """In a closed loop, the rate of the backhaul in size units a second. None is unlimited."""
    round_trip: float = 0.0
    """In a closed loop, the seconds that a copy takes to arrive after its transfer."""
    link_free_at: np.ndarray = field(default_factory=lambda: read_only(np.zeros(1)))
    """An array of one number, which the engine keeps up to date: the time at which the backhaul
    will have sent all that it has been given.
    """
    arriving: np.ndarray = field(default_factory=lambda: read_only(np.zeros(0, bool)))
    """For each content, whether its latest fetch is on its way. The engine keeps it up to date."""
    _present: Present = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_present", Present(len(self.sizes)))

    @property
    def now(self) -> float:
        """The time, in seconds after the start of slot 1."""
        return self._present.now

    @property
    def backlog_seconds(self) -> float:
        """How long the backhaul needs for what it has been given. It is 0 without a closed loop."""
        return max(float(self.link_free_at[0]) - self.now, 0.0)

    @property
    def position(self) -> int:
        """How many requests came before the one that arrived last."""
        return self._present.position

    @property
    def waiting(self) -> np.ndarray:
        """For each content, how many requests wait for it. In `admit`, `waiting[content]` is how
        many this fetch serves. All are 0 if no request can wait.
        """
        return read_only(self._present.waiting)


class EvictionPolicy:
    """A policy that decides what to keep each time that a content is fetched.

    Write `evict` and whichever other hooks you need. A policy may override `decide` instead, and
    handle a run of requests in one call.
    """

    clairvoyant: ClassVar[bool] = False
    """Set it to True to be shown all requests in advance, as `view.future`."""
    waits_by_default: ClassVar[bool] = False
    """Set it to True to let misses wait unless the scenario says `wait = false`."""
    view: EvictionView
    """The policy's `EvictionView`. It is set before any hook is called."""

    def start(self) -> None:
        """Called once, before the first request."""

    def on_hit(self, content: int) -> None:
        """A request found its content in the cache.

        Args:
            content: The index of that content.
        """

    @default_hook
    def admit(self, content: int) -> bool:
        """Return whether to let a fetched content in.

        Args:
            content: Its index. It fits in an empty cache.
        """
        return True

    def evict(self) -> int:
        """Forget one cached content and return it. Called until the newcomer fits."""
        raise PolicyError("the cache is full, but the policy has no evict() method. Write one.")

    def on_insert(self, content: int) -> None:
        """A content is now in the cache.

        Args:
            content: Its index.
        """

    @default_hook
    def on_outdated(self, content: int) -> None:
        """A new version pushed a content out. Forget it, or else `evict` may still return it.

        Args:
            content: The index of the old version, which is never offered again.
        """

    @default_hook
    def on_expired(self, content: int) -> None:
        """A content has left the cache without `evict`. Stop counting it as cached, but keep what
        you have learned about it. Without this hook, its return is reported to `on_hit`.

        Args:
            content: Its index. It may be offered again.
        """

    @default_hook
    def decide(self, contents: np.ndarray) -> Decisions:
        """Handle a run of requests: those of a slot, or one at a time if requests wait.

        Args:
            contents: The content of each request, in order.
        """
        return DefaultDecide.of(self).decide(contents)


class CompiledEviction(EvictionPolicy, ABC):
    """An eviction policy at compiled speed. Set `rules` and write `new_state`, instead of hooks."""

    rules: ClassVar[Rules]
    """The functions that the engine calls, as `Rules`."""

    @abstractmethod
    def new_state(self) -> Any:
        """The arrays that the rules work on, usually as a named tuple. `self.view` is set."""
