"""Eviction policies that override `decide`: their answers, checked and turned into rules."""

from enum import IntEnum
from typing import Any, NoReturn

import numpy as np

from simulator.engine.control.choices import check_indices
from simulator.model.decisions import Decisions, DefaultDecide
from simulator.model.eviction_policy import EvictionPolicy
from simulator.model.eviction_rules import NOBODY, Request, Rules
from simulator.model.hook_rules import overrides
from simulator.model.instance import Instance
from simulator.model.requests import read_only
from simulator.model.workload import made_by_slot
from simulator.support import spool
from simulator.support.compiling import compiled, prefetch
from simulator.support.errors import PolicyError


class Fault(IntEnum):
    NONE = 0
    ALREADY_CACHED = 1
    NOT_CACHED = 2
    OVER_CAPACITY = 3
    OUT_OF_ORDER = 4


_FAULTS = {
    Fault.ALREADY_CACHED: "admitted a content that was already cached",
    Fault.NOT_CACHED: "evicted a content that was not cached",
    Fault.OVER_CAPACITY: "left the cache over its capacity",
    Fault.OUT_OF_ORDER: "listed evictions out of order, or at no request",
}


def _refuse(fault: Fault, position: int | None = None) -> NoReturn:
    place = "decide()" if position is None else f"at request {position + 1} of the slot it"
    raise PolicyError(f"{place} {_FAULTS[fault]}.")


def _ask(policy: EvictionPolicy, contents: np.ndarray) -> Decisions:
    if not isinstance(decisions := policy.decide(contents), Decisions):
        raise PolicyError("decide() must return simulator.Decisions.")
    admitted, evicted, at = map(np.asarray, decisions)
    if admitted.shape != contents.shape or evicted.ndim != 1 or evicted.shape != at.shape:
        raise PolicyError(
            "decide() must give one `admitted` per request and one `evicted_at` per eviction."
        )
    check_indices(evicted, len(policy.view.sizes))
    return Decisions(
        read_only(admitted, bool), read_only(evicted, np.int32), read_only(at, np.int32)
    )


class _Answers:
    """Hands the engine, one at a time, the contents that `decide` said must leave."""

    def __init__(self, policy: EvictionPolicy) -> None:
        self._policy = policy
        self._leaving: list[int] = []

    def _keeps(self, content: int, admitted: bool, evicted: list[int]) -> bool:
        """A policy may admit a content and evict it again in the same breath."""
        self._leaving += evicted
        if admitted and content in self._leaving:
            self._leaving.remove(content)
            return False
        return bool(admitted)

    def _evict(self, _: Any) -> int:
        if not self._leaving:
            _refuse(Fault.OVER_CAPACITY)
        return self._leaving.pop()

    def _shed(self, _: Any) -> int:
        return self._leaving.pop() if self._leaving else NOBODY


class DecideEachRequest(_Answers):
    """Asks `decide` about each hit as it arrives, and about each miss as it is fetched."""

    def rules(self) -> Rules:
        """They take this object as their state, and a content in the place of a `Request`."""
        own = DecideEachRequest
        return Rules(
            evict=own._evict,
            on_hit=own._on_hit,
            admit=own._admit,
            remove=own._remove,
            on_request=own._on_request,
            shed=own._shed,
            expire=own._expire if overrides(self._policy, "on_expired") else None,
        )

    def _admit(self, content: Any) -> bool:
        admitted, evicted, at = _ask(self._policy, read_only([content], np.int32))
        if at.any():
            _refuse(Fault.OUT_OF_ORDER)
        return self._keeps(content, admitted[0], evicted.tolist())

    def _on_request(self, content: Any) -> None:
        view = self._policy.view
        # The engine offers no content that cannot fit, but `decide` expects to hear of all.
        if view.sizes[content] > view.capacity and self._admit(content):
            _refuse(Fault.OVER_CAPACITY)

    def _on_hit(self, content: Any) -> None:
        if self._admit(content):
            _refuse(Fault.ALREADY_CACHED)

    def _remove(self, content: Any) -> None:
        self._drop(content)
        self._policy.on_outdated(content)

    def _expire(self, content: Any) -> None:
        self._drop(content)
        self._policy.on_expired(content)

    def _drop(self, content: int) -> None:
        if default := DefaultDecide.used_by(self._policy):
            default.drop(content)


class DecideEachSlot(_Answers):
    """Asks `decide` about all requests of a slot as it starts.

    The fast path then reads `held` and `hit`. The model follows the answer through `rules`.
    """

    def __init__(self, policy: EvictionPolicy, instance: Instance) -> None:
        super().__init__(policy)
        self._instance, self._made_by = instance, made_by_slot(instance)
        self.held = np.zeros(len(instance.sizes), bool)
        self.hit = spool.zeros(len(instance.requests), bool)
        self._room, self._start, self._admits = instance.capacity, 0, False

    def start_slot(self, slot: int) -> None:
        instance, present = self._instance, self._policy.view._present
        self._start, stop = self._made_by[slot - 1 : slot + 1]
        contents = read_only(instance.requests.content[self._start : stop].copy())
        present.now, present.position = (slot - 1) * instance.slot_length, self._start
        self._decisions = _ask(self._policy, contents)
        fault, position, self._room = _follow(
            self._decisions,
            contents,
            instance.sizes,
            self.held,
            self._room,
            self.hit[self._start :],
        )
        if fault != Fault.NONE:
            _refuse(Fault(fault), position)

    def rules(self) -> Rules:
        """They take this object as their state."""
        own = DecideEachSlot
        return Rules(own._evict, admit=own._admit, on_request=own._on_request, shed=own._shed)

    def _on_request(self, request: Request) -> None:
        (admitted, evicted, evicted_at), at = self._decisions, request.position - self._start
        first, last = evicted_at.searchsorted(np.array([at, at + 1], np.int32))
        self._admits = self._keeps(request.content, admitted[at], evicted[first:last].tolist())

    def _admit(self, _: Request) -> bool:
        return self._admits


@compiled
def _follow(
    decisions: Decisions,
    contents: np.ndarray,
    sizes: np.ndarray,
    held: np.ndarray,
    room: int,
    hit: np.ndarray,
) -> tuple[Fault, int, int]:
    """Bring `held` and `hit` up to date. Returns any fault, its position, and the room left."""
    admitted, evicted, evicted_at = decisions
    eviction = 0
    for position in range(len(contents)):
        prefetch(sizes, contents[min(position + 32, len(contents) - 1)])
        content = contents[position]
        hit[position] = held[content]
        if admitted[position]:
            if held[content]:
                return Fault.ALREADY_CACHED, position, room
            held[content] = True
            room -= sizes[content]
        while eviction < len(evicted) and evicted_at[eviction] == position:
            if not held[evicted[eviction]]:
                return Fault.NOT_CACHED, position, room
            held[evicted[eviction]] = False
            room += sizes[evicted[eviction]]
            eviction += 1
        if room < 0:
            return Fault.OVER_CAPACITY, position, room
    if eviction < len(evicted):
        return Fault.OUT_OF_ORDER, int(evicted_at[eviction]), room
    return Fault.NONE, 0, room
