"""W-TinyLFU (Einziger, Friedman and Manes, 2017), with exact counters in place of the sketch."""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures import queues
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
def _on_request(state: queues.Queues, request: Request) -> None:
    table, totals, _ = state.own
    table[request.content].count = min(_count(state.own, request.content) + 1, _MOST_COUNT)
    table[request.content].age = totals.age
    totals.sampled += 1
    if totals.sampled >= _SAMPLE_PER_CONTENT * max(totals.cached, 1):
        totals.sampled //= 2
        totals.age += 1


@compiled(allocates=False)
def _on_hit(state: queues.Queues, request: Request) -> None:
    if state.nodes[request.content].queue != PROBATION:
        queues.renew(state, request.content)
        return
    queues.move(state, PROTECTED, request.content)
    while state.volume[PROTECTED] > state.own.main_room - state.own.main_room // 5:
        queues.move(state, PROBATION, queues.oldest(state, PROTECTED))


@compiled(allocates=False)
def _admit(state: queues.Queues, request: Request) -> bool:
    """Add the newcomer to the window and queue the victims, which may include the newcomer."""
    if request.size > state.own.main_room:
        return False
    queues.push(state, WINDOW, request.content)
    if state.own.totals.vacancies:
        state.own.totals.vacancies -= 1
    else:
        state.own.totals.cached += 1
    while state.volume[WINDOW] > request.capacity - state.own.main_room:
        _offer_to_main(state, queues.oldest(state, WINDOW))
    if state.nodes[request.content].queue != LEAVING:
        return True
    queues.take_out(state, request.content)
    return False


@compiled(allocates=False)
def _next_leaving(state: queues.Queues, request: Request) -> int:
    return queues.pop(state, LEAVING) if state.volume[LEAVING] else -1


@compiled(allocates=False)
def _remove(state: queues.Queues, request: Request) -> None:
    queues.take_out(state, request.content)
    state.own.totals.cached -= 1


@compiled(allocates=False)
def _expire(state: queues.Queues, request: Request) -> None:
    """Leave a vacancy for a newcomer to fill, which still counts as cached.

    The counters are halved at an interval in proportion to the number of contents cached. If that
    fell to zero when the cache is emptied, the next few requests would halve them all away.
    """
    queues.take_out(state, request.content)
    state.own.totals.vacancies += 1


@compiled(allocates=False)
def _prefetch(state: queues.Queues, content: int) -> None:
    prefetch(state.nodes, content)
    prefetch(state.own.table, content)


@compiled(allocates=False)
def _offer_to_main(state: queues.Queues, candidate: int) -> None:
    """Move a candidate to the main cache if it is more frequent than each victim it displaces."""
    _, sizes, volume, own = state
    while volume[PROBATION] + volume[PROTECTED] + sizes[candidate] > own.main_room:
        victim = queues.oldest(state, PROBATION if volume[PROBATION] else PROTECTED)
        own.totals.cached -= 1
        if _count(own, candidate) <= _count(own, victim):
            queues.move(state, LEAVING, candidate)
            return
        queues.move(state, LEAVING, victim)
    queues.move(state, PROBATION, candidate)


@compiled(allocates=False)
def _count(frequencies: _Frequencies, content: int) -> int:
    """Return a content's count. Halvings are applied here, so that none touches every counter."""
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

    def new_state(self) -> queues.Queues:
        sizes, capacity = self.view.sizes, self.view.capacity
        table = records(len(sizes), count=np.int32, age=np.int32)
        totals = variables(cached=0, vacancies=0, sampled=0, age=0)
        return queues.create(sizes, 4, _Frequencies(table, totals, capacity - capacity // 100))
