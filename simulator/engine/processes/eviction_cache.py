"""A cache under an eviction policy: how the policy is told of requests and asked to make room."""

import math
from typing import Any

import numpy as np

from simulator.engine.control.eviction_control import AdmissionFilter, StartedPolicy
from simulator.engine.processes.cache import Cache
from simulator.engine.processes.clock import COPY_LEAVES, SlotClock, Steps
from simulator.engine.processes.request import TimedRequest
from simulator.engine.processes.server import Copy
from simulator.model.eviction_rules import NOBODY, Request, Rules
from simulator.model.freshness import UNCACHEABLE
from simulator.model.hook_rules import false_victim
from simulator.model.instance import Instance
from simulator.support.compiling import for_fixed_types


class EvictionCache(Cache):
    """The cache counts the room and checks each answer. Its policy only decides."""

    def __init__(
        self,
        clock: SlotClock,
        instance: Instance,
        policy: StartedPolicy,
        admission: AdmissionFilter,
        waiting: np.ndarray,
        fetched_at: np.ndarray,
    ) -> None:
        super().__init__(clock, instance)
        self._state, self._describe, self._admission = policy.state, policy.describe, admission
        self._rules = Rules._make(rule and for_fixed_types(rule) for rule in policy.rules)
        self.waiting = waiting.data
        """For each content, how many of the requests that this cache heard of wait for it."""
        self._fetched_at, self._expires = fetched_at, len(fetched_at) > 0
        self._misses = np.zeros(len(self.sizes), np.int32).data
        self._position = -1
        self._outdated: set[int] = set()
        self._gone_unnoticed: set[int] = set()
        """The contents that have left, although the policy may still count them as cached."""
        self._latest: Any = None

    def can_serve(self, request: TimedRequest) -> bool:
        copy = self.held.get(request.content)
        if copy is None or not self._expires:
            return copy is not None
        return max(self.clock.now, request.used_until) < copy.stale_at + self.freshness.grace

    def hear(self, request: TimedRequest, due: float) -> None:
        """Tell the policy of a request that arrives."""
        content, rules = request.content, self._rules
        self._position += 1
        is_hit = content in self.held and self.can_serve(request)
        if is_hit or rules.on_request or rules.shed:
            self._latest = self._request(content, due, self.waiting[content])
        if rules.on_request:
            rules.on_request(self._state, self._latest)
        if is_hit and rules.on_hit:
            rules.on_hit(self._state, self._latest)

    def count_miss(self, content: int) -> None:
        self._misses[content] += 1
        self.waiting[content] += 1
        if type(self._latest) is Request and self._rules.shed:
            self._latest = self._latest._replace(waiting=self.waiting[content])

    def report_hit(self, content: int) -> None:
        self._latest = self._request(content, self.clock.now, 0)
        if self._rules.on_hit and content in self.held:
            self._rules.on_hit(self._state, self._latest)

    def offer(self, copy: Copy, miss: int) -> bool:
        """Offer the policy a copy that was fetched for that request. Returns if it took it."""
        content = copy.content
        self._latest = self._request(content, self.clock.now, max(self.waiting[content], 1))
        if self._expires:
            self._fetched_at[content] = copy.left_server
        if taken := content in self.held:  # To the policy, the renewal of a stale copy is a hit.
            self.store(copy)
            if self._rules.on_hit:
                self._rules.on_hit(self._state, self._latest)
        elif self.may_admit(copy, miss):
            taken = self._return(copy) if content in self._gone_unnoticed else self._admit(copy)
        self.shed()
        return taken

    def may_admit(self, copy: Copy, miss: int) -> bool:
        return self._passes_filter(copy.content, miss) and (
            not self._expires or self._is_of_use(copy)
        )

    def store(self, copy: Copy) -> None:
        super().store(copy)
        if self._expires:
            self._fetched_at[copy.content] = copy.left_server
            if self._leaves_at(copy) < math.inf:
                self.clock.start(self._leave_in_time(copy))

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
            self._expire(content)

    def _expire(self, content: int) -> None:
        if not self._rules.expire:
            self._gone_unnoticed.add(content)
        self._take_out(content, self._rules.expire)

    def _leave_in_time(self, copy: Copy) -> Steps:
        """Copies that leave at the same time go by their contents."""
        yield self.clock.at(
            max(self._leaves_at(copy), self.clock.now), COPY_LEAVES + copy.content / 2**32
        )
        if self.held.get(copy.content) is copy:
            self._expire(copy.content)

    def _leaves_at(self, copy: Copy) -> float:
        return copy.stale_at + self.freshness.grace + self.freshness.keep

    def _is_of_use(self, copy: Copy) -> bool:
        """Whether it can yet serve a request, or at least be revalidated."""
        if self.freshness.revalidate and copy.lifetime != UNCACHEABLE:
            return self.clock.now < self._leaves_at(copy)
        return self.clock.now < copy.stale_at + self.freshness.grace

    def _passes_filter(self, content: int, miss: int) -> bool:
        max_size, min_requests, wins_draw = self._admission
        return (
            self.sizes[content] <= min(self.capacity, max_size)
            and content not in self._outdated
            and self._misses[content] >= min_requests
            and (not len(wins_draw) or bool(wins_draw[miss]))
        )

    def _admit(self, copy: Copy) -> bool:
        if self._rules.admit and not self._rules.admit(self._state, self._latest):
            return False
        while self.sizes[copy.content] > self.room:
            self._evict(self._rules.evict(self._state, self._latest))
        self.store(copy)
        if self._rules.on_insert:
            self._rules.on_insert(self._state, self._latest)
        return True

    def _return(self, copy: Copy) -> bool:
        """To a policy that never learned of its absence, a content's return is a hit."""
        content = copy.content
        if self._rules.on_hit:
            self._rules.on_hit(self._state, self._latest)
        while self.sizes[content] > self.room:
            self._evict(self._rules.evict(self._state, self._latest))
            if content not in self._gone_unnoticed:
                return self._admit(copy)
        self._gone_unnoticed.remove(content)
        self.store(copy)
        return True

    def _evict(self, victim: int) -> None:
        if victim in self.held:
            self.remove(victim)
        elif victim in self._gone_unnoticed:
            self._gone_unnoticed.remove(victim)
        else:
            raise false_victim(victim)
        if type(self._latest) is Request:
            self._latest = Request._make((*self._latest[:5], self.room, *self._latest[6:]))

    def _take_out(self, content: int, rule: Any) -> None:
        self.remove(content)
        if rule:
            rule(self._state, self._request(content, self.clock.now, 0))

    def _request(self, content: int, due: float, waiting: int) -> Any:
        """What a rule is told."""
        size, now = self.sizes[content], self.clock.now
        fields = content, size, self._position, now, waiting, self.room, self.capacity, due
        return Request._make(fields) if self._describe is Request else self._describe(*fields)
