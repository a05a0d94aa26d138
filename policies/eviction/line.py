"""Policies that keep contents in their order of admission, and differ in what a hit earns.

Hits move nothing, so an array will do where a linked list would wait for memory at every step.
"""

from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np

from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, Rules, compiled, prefetch

_REMOVED, _CACHED, _HIT = range(3)


class IfHit(IntEnum):
    """What happens to a content that the hand finds hit since it last passed."""

    LEAVES = 0
    GOES_ROUND = 1
    STAYS = 2


class Line(NamedTuple):
    """From oldest to newest, the line is `places[:at.passed]`, then `places[at.hand:at.end]`."""

    places: np.ndarray
    status: np.ndarray
    sizes: np.ndarray
    at: Any
    if_hit: int


@compiled(allocates=False)
def _on_hit(line: Line, request: Request) -> None:
    line.status[request.content] = _HIT


@compiled(allocates=False)
def _evict(line: Line, request: Request) -> int:
    places, status, sizes, at, if_hit = line
    while True:
        candidate = places[at.hand]
        at.hand += 1
        prefetch(sizes, places[min(at.hand + 8, at.end - 1)])
        present = status[candidate] != _REMOVED
        spared = status[candidate] == _HIT and if_hit != IfHit.LEAVES
        if spared:
            status[candidate] = _CACHED
            if if_hit == IfHit.STAYS:
                places[at.passed] = candidate
                at.passed += 1
            else:
                _append(line, candidate)
        if at.hand == at.end:
            at.passed, at.hand, at.end = 0, 0, at.passed
        if present and not spared:
            return candidate


@compiled(allocates=False)
def _on_insert(line: Line, request: Request) -> None:
    _append(line, request.content)
    line.status[request.content] = _CACHED


@compiled(allocates=False)
def _remove(line: Line, request: Request) -> None:
    line.status[request.content] = _REMOVED


@compiled(allocates=False)
def _prefetch(line: Line, content: int) -> None:
    prefetch(line.status, content)


@compiled(allocates=False)
def _append(line: Line, content: int) -> None:
    """At the end of the array, it first closes the gap."""
    places, at = line.places, line.at
    if at.end == len(places):
        for offset in range(at.end - at.hand):
            places[at.passed + offset] = places[at.hand + offset]
        at.hand, at.end = at.passed, at.passed + at.end - at.hand
    places[at.end] = content
    at.end += 1


class LineEviction(CompiledEviction):
    if_hit: ClassVar[IfHit]
    rules = Rules(
        on_hit=_on_hit, evict=_evict, on_insert=_on_insert, remove=_remove, prefetch=_prefetch
    )

    def new_state(self) -> Line:
        sizes = self.view.sizes
        places, status = np.zeros(2 * len(sizes) + 2, np.int32), np.zeros(len(sizes), np.int8)
        return Line(places, status, sizes, variables(passed=0, hand=0, end=0), int(self.if_hit))
