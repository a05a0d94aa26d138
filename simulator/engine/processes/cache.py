"""A station's cache: what it holds, and how an eviction policy is asked to make room in it."""

from typing import Any

import numpy as np

from simulator.engine.control.eviction_control import AdmissionFilter, StartedPolicy
from simulator.engine.processes.clock import Clock
from simulator.engine.record import Stays
from simulator.model.eviction_rules import NOBODY, Request, Rules
from simulator.model.hook_rules import false_victim
from simulator.model.instance import Instance
from simulator.support.compiling import for_fixed_types


class Cache:
    def __init__(self, clock: Clock, instance: Instance) -> None:
        self.clock, self.sizes, self._slots = clock, instance.sizes.data, instance.slots
        self.capacity = self.room = instance.capacity
        self.held: dict[int, int] = {}
        """Each content in the cache, with the slot in which it came."""
        self._ended: list[tuple[int, int, int]] = []

    def insert(self, content: int) -> None:
        self.held[content] = self.clock.slot
        self.room -= self.sizes[content]

    def remove(self, content: int, last_slot: int | None = None) -> None:
        first, last = self.held.pop(content), last_slot or self.clock.slot - 1
        self.room += self.sizes[content]
        if first <= last:
            self._ended.append((content, first, last))

    def empty(self) -> None:
        for content in list(self.held):
            self.remove(content, self.clock.slot)

    def stays(self) -> Stays:
        lasting = [(content, first, self._slots) for content, first in self.held.items()]
        return Stays(*np.array(self._ended + lasting, np.int64).reshape(-1, 3).T)


class EvictionCache(Cache):
    """The cache counts the room and checks each answer. Its policy only decides."""

    def __init__(
        self,
        clock: Clock,
        instance: Instance,
        policy: StartedPolicy,
        admission: AdmissionFilter,
        waiting: np.ndarray,
    ) -> None:
        super().__init__(clock, instance)
        self._state, self._describe, self._admission = policy.state, policy.describe, admission
        self._rules = Rules._make(rule and for_fixed_types(rule) for rule in policy.rules)
        self.waiting = waiting.data
        """For each content, how many of the requests that this cache heard of wait for it."""
        self._misses = np.zeros(len(self.sizes), np.int32).data
        self._position = -1
        self._outdated: set[int] = set()
        self._gone_unnoticed: set[int] = set()
        """The contents that have left, although the policy may still count them as cached."""
        self._latest: Any = None

    def hear(self, content: int, due: float) -> None:
        """Tell the policy of a request that arrives."""
        self._position += 1
        self._latest = self._request(content, due, self.waiting[content])
        if self._rules.on_request:
            self._rules.on_request(self._state, self._latest)
        if self._rules.on_hit and content in self.held:
            self._rules.on_hit(self._state, self._latest)

    def count_miss(self, content: int) -> None:
        self._misses[content] += 1
        self.waiting[content] += 1
        if type(self._latest) is Request and self._rules.shed:
            self._latest = self._latest._replace(waiting=self.waiting[content])

    def report_hit(self, content: int) -> None:
        self._latest = self._request(content, self.clock.now, 0)
        if self._rules.on_hit and content in self.held:
            self._rules.on_hit(self._state, self._latest)

    def offer(self, content: int, miss: int) -> bool:
        """Offer the policy a content that was fetched for that request. Returns if it took it."""
        self._latest = self._request(content, self.clock.now, max(self.waiting[content], 1))
        if taken := self._passes_filter(content, miss):
            taken = (
                self._return(content) if content in self._gone_unnoticed else self._admit(content)
            )
        self.shed()
        return taken

    def shed(self) -> None:
        """Let the policy evict although no room is needed."""
        while (
            self._rules.shed and (victim := self._rules.shed(self._state, self._latest)) != NOBODY
        ):
            self._evict(victim)

    def outdate(self, content: int) -> None:
        """A new version takes the place of this one, which is never kept again."""
        self._outdated.add(content)
        if content in self.held:
            self._gone_unnoticed.add(content)
            self._take_out(content, self._rules.remove)

    def empty(self) -> None:
        for content in list(self.held):
            if not self._rules.expire:
                self._gone_unnoticed.add(content)
            self._take_out(content, self._rules.expire)

    def _passes_filter(self, content: int, miss: int) -> bool:
        max_size, min_requests, wins_draw = self._admission
        return (
            self.sizes[content] <= min(self.capacity, max_size)
            and content not in self._outdated
            and self._misses[content] >= min_requests
            and (not len(wins_draw) or bool(wins_draw[miss]))
        )

    def _admit(self, content: int) -> bool:
        if self._rules.admit and not self._rules.admit(self._state, self._latest):
            return False
        while self.sizes[content] > self.room:
            self._evict(self._rules.evict(self._state, self._latest))
        self.insert(content)
        if self._rules.on_insert:
            self._rules.on_insert(self._state, self._latest)
        return True

    def _return(self, content: int) -> bool:
        """To a policy that never learned of its absence, a content's return is a hit."""
        if self._rules.on_hit:
            self._rules.on_hit(self._state, self._latest)
        while self.sizes[content] > self.room:
            self._evict(self._rules.evict(self._state, self._latest))
            if content not in self._gone_unnoticed:
                return self._admit(content)
        self._gone_unnoticed.remove(content)
        self.insert(content)
        return True

    def _evict(self, victim: int) -> None:
        if victim in self.held:
            self.remove(victim)
        elif victim in self._gone_unnoticed:
            self._gone_unnoticed.remove(victim)
        else:
            raise false_victim(victim)
        if type(self._latest) is Request:
            self._latest = Request(*self._latest[:5], self.room, *self._latest[6:])

    def _take_out(self, content: int, rule: Any) -> None:
        self.remove(content)
        if rule:
            rule(self._state, self._request(content, self.clock.now, 0))

    def _request(self, content: int, due: float, waiting: int) -> Any:
        """What a rule is told."""
        size, now = self.sizes[content], self.clock.now
        return self._describe(
            content, size, self._position, now, waiting, self.room, self.capacity, due
        )
