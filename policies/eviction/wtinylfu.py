"""W-TinyLFU (Einziger, Friedman and Manes, 2017), with exact counters in place of the sketch."""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures.queues import (
    Queues,
    move,
    new_queues,
    oldest,
    pop,
    push,
    renew,
    take_out,
)
from policies.eviction.structures.records import records, variables
from simulator import CompiledEviction, Request, Rules, compiled, prefetch

WINDOW, PROBATION, PROTECTED, LEAVING = 1, 2, 3, 4
_MOST_COUNT = 15
_SAMPLE_PER_CONTENT = 10


class _Frequencies(NamedTuple):
    table: np.ndarray
    totals: Any
    main_room: int


@compiled(allocates=False)
def _on_request(queues: Queues, request: Request) -> None:
    table, totals, _ = queues.own
    table[request.content].count = min(_count(queues.own, request.content) + 1, _MOST_COUNT)
    table[request.content].age = totals.age
    totals.sampled += 1
    if totals.sampled >= _SAMPLE_PER_CONTENT * max(totals.cached, 1):
        totals.sampled //= 2
        totals.age += 1


@compiled(allocates=False)
def _on_hit(queues: Queues, request: Request) -> None:
    if queues.nodes[request.content].queue != PROBATION:
        renew(queues, request.content)
        return
    move(queues, PROTECTED, request.content)
    while queues.volume[PROTECTED] > queues.own.main_room - queues.own.main_room // 5:
        move(queues, PROBATION, oldest(queues, PROTECTED))


@compiled(allocates=False)
def _admit(queues: Queues, request: Request) -> bool:
    """The contests settle who leaves, and the newcomer may be among them."""
    if request.size > queues.own.main_room:
        return False
    push(queues, WINDOW, request.content)
    if queues.own.totals.vacancies:
        queues.own.totals.vacancies -= 1
    else:
        queues.own.totals.cached += 1
    while queues.volume[WINDOW] > request.capacity - queues.own.main_room:
        _offer_to_main(queues, oldest(queues, WINDOW))
    if queues.nodes[request.content].queue != LEAVING:
        return True
    take_out(queues, request.content)
    return False


@compiled(allocates=False)
def _next_leaving(queues: Queues, request: Request) -> int:
    return pop(queues, LEAVING) if queues.volume[LEAVING] else -1


@compiled(allocates=False)
def _remove(queues: Queues, request: Request) -> None:
    take_out(queues, request.content)
    queues.own.totals.cached -= 1


@compiled(allocates=False)
def _expire(queues: Queues, request: Request) -> None:
    """Leave a vacancy for a newcomer to fill, which still counts as cached.

    The counters are halved at an interval in proportion to the number of contents cached. If that
    fell to zero when the cache is emptied, the next few requests would halve them all away.
    """
    take_out(queues, request.content)
    queues.own.totals.vacancies += 1


@compiled(allocates=False)
def _prefetch(queues: Queues, content: int) -> None:
    prefetch(queues.nodes, content)
    prefetch(queues.own.table, content)


@compiled(allocates=False)
def _offer_to_main(queues: Queues, candidate: int) -> None:
    """The candidate must beat each victim in turn until it fits."""
    _, sizes, volume, own = queues
    while volume[PROBATION] + volume[PROTECTED] + sizes[candidate] > own.main_room:
        victim = oldest(queues, PROBATION if volume[PROBATION] else PROTECTED)
        own.totals.cached -= 1
        if _count(own, candidate) <= _count(own, victim):
            move(queues, LEAVING, candidate)
            return
        move(queues, LEAVING, victim)
    move(queues, PROBATION, candidate)


@compiled(allocates=False)
def _count(frequencies: _Frequencies, content: int) -> int:
    """Halvings are applied on reading, so that one need not touch every counter."""
    counter = frequencies.table[content]
    return counter.count >> min(frequencies.totals.age - counter.age, 4)


class WTinyLfu(CompiledEviction):
    """An LRU window (1%) feeds a segmented LRU, which admits only the more often requested."""

    rules = Rules(
        on_request=_on_request,
        on_hit=_on_hit,
        admit=_admit,
        evict=_next_leaving,
        shed=_next_leaving,
        remove=_remove,
        expire=_expire,
        prefetch=_prefetch,
    )

    def new_state(self) -> Queues:
        sizes, capacity = self.view.sizes, self.view.capacity
        table = records(len(sizes), count=np.int32, age=np.int32)
        totals = variables(cached=0, vacancies=0, sampled=0, age=0)
        return new_queues(sizes, 4, _Frequencies(table, totals, capacity - capacity // 100))
