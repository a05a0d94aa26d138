"""What `EvictionPolicy.decide` returns, and its default for policies that override and call it."""

from typing import Any, NamedTuple

import numpy as np

from simulator.model.eviction_rules import NOBODY, Request
from simulator.model.hook_rules import false_victim, has_rules, hooks_as_rules

_ATTRIBUTE = "_duecache_default_decide"


class Decisions(NamedTuple):
    """What a policy did with a run of requests."""

    admitted: np.ndarray
    """For each request, whether it missed and its content was let in."""
    evicted: np.ndarray
    """The contents evicted, in order."""
    evicted_at: np.ndarray
    """For each eviction, the position of the request that caused it."""


class DefaultDecide:
    """Runs a policy's hooks or rules on a cache of their own, and writes down what they did."""

    def __init__(self, policy: Any) -> None:
        self._has_rules = has_rules(policy)
        self._rules = policy.rules if self._has_rules else hooks_as_rules(policy)
        self._state = policy.new_state() if self._has_rules else policy
        self._sizes, self._capacity = policy.view.sizes, policy.view.capacity
        self._room, self._position = self._capacity, -1
        self._held: set[int] = set()
        self._dropped: set[int] = set()

    @staticmethod
    def of(policy: Any) -> "DefaultDecide":
        if _ATTRIBUTE not in vars(policy):
            vars(policy)[_ATTRIBUTE] = DefaultDecide(policy)
        return vars(policy)[_ATTRIBUTE]

    @staticmethod
    def used_by(policy: Any) -> "DefaultDecide | None":
        return vars(policy).get(_ATTRIBUTE)

    def drop(self, content: int) -> None:
        """Free the room of a content that has left the real cache without being evicted."""
        if content in self._held:
            self._free(content)
            self._dropped.add(content)

    def decide(self, contents: np.ndarray) -> Decisions:
        rules, admitted, evictions = self._rules, np.zeros(len(contents), bool), []
        for at, content in enumerate(np.asarray(contents).tolist()):
            self._position += 1
            size, missed, victims = int(self._sizes[content]), int(content not in self._held), []
            self._call(rules.on_request, content, 0)
            if not missed:
                self._call(rules.on_hit, content, 0)
            elif size <= self._capacity and self._call(rules.admit, content, 1, default=True):
                while size > self._room:
                    victims += self._free(self._call(rules.evict, content, 1))
                self._call(rules.on_insert, content, 1)
                self._held.add(content)
                admitted[at], self._room = True, self._room - size
            while (victim := self._call(rules.shed, content, missed, default=NOBODY)) != NOBODY:
                victims += self._free(victim)
            evictions += [(victim, at) for victim in victims]
        return Decisions(admitted, *np.array(evictions, np.int32).reshape(-1, 2).T)

    def _call(self, rule: Any, content: int, waiting: int, default: Any = None) -> Any:
        if rule is None:
            return default
        if not self._has_rules:
            return rule(self._state, content)
        facts = int(self._sizes[content]), self._position, 0.0, waiting, self._room, self._capacity
        return rule(self._state, Request(content, *facts, 0.0))

    def _free(self, victim: int) -> list[int]:
        """Returns the victim in a list, which is empty if it had been dropped before."""
        if victim in self._held:
            self._held.remove(victim)
            self._room += int(self._sizes[victim])
            return [victim]
        if victim not in self._dropped:
            raise false_victim(victim)
        self._dropped.remove(victim)
        return []
