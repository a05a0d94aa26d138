"""Cached contents stand in queues by their worth, and a newcomer must beat what it displaces.

Worth is per size unit, since a fetch costs in proportion to size. It changes with time, so a hand
goes round the cache and grades a few contents anew at each fetch.
"""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.patient.features import log_step, new_features, step_edges, update_features
from policies.eviction.patient.learning import RequestModel, learn, new_model
from policies.eviction.patient.valuation import ValueTables, invalidate, new_value_tables, worth
from policies.eviction.structures import queues
from policies.eviction.structures.expiry import Expiry, expiry_of, useful_until
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, Rules, compiled, prefetch

# Grades step through 36 octaves of worth, 16 to an octave.
_GRADE_BITS, _OCTAVES = 4, 36
_WORTH = step_edges(_GRADE_BITS, _OCTAVES)
_TOP = len(_WORTH) - 1
_REGRADED_PER_FETCH = 4
_RECHECKS = 3
# A hit does not regrade a content this many grades above the lowest, as it is in no danger.
_SAFE = 16
# Estimates are noisy, and a content that is evicted by mistake costs a fetch to get back.
_MARGIN = 1.15
# Room that a large victim leaves over is refilled with lesser contents, losing this share.
_LOST_ON_SPARE_ROOM = 0.3
# The room of an expired copy is not put to use at once. It stays idle for about this share of
# the time in which the misses would fill the cache.
_IDLE_AFTER_EXPIRY = 0.03


class _PatientState(NamedTuple):
    grades: queues.Queues
    """A node's mark is its place in `cached`."""
    cached: np.ndarray
    features: np.ndarray
    model: RequestModel
    values: ValueTables
    expiry: Expiry
    counters: Any


@compiled(allocates=False)
def _on_request(state: _PatientState, request: Request) -> None:
    if request.position >= state.values.counters.expires:
        missed = (state.counters.fetched + request.size) / (request.position + 1)
        invalidate(state.values, request.position, (request.capacity + 1.0) / missed)
    learn(state.model, state.features, request.content, request.position)
    update_features(state.features[request.content], request)


@compiled(allocates=False)
def _on_hit(state: _PatientState, request: Request) -> None:
    if state.grades.nodes[request.content].queue < state.counters.lowest + _SAFE:
        _regrade(state, request.content, request)


@compiled(allocates=False)
def _admit(state: _PatientState, request: Request) -> bool:
    counters, cached = state.counters, state.cached
    counters.fetched += request.size
    counters.newcomer = _grade(state, request.content, request)
    for _ in range(min(_REGRADED_PER_FETCH, counters.count)):
        counters.hand = counters.hand + 1 if counters.hand + 1 < counters.count else 0
        _prefetch(state, cached[min(counters.hand + 12, counters.count - 1)])
        _regrade(state, cached[counters.hand], request)
    if request.size <= request.room:
        return True
    for _ in range(_RECHECKS):  # the victim's worth may have risen since it was graded
        grade = _lowest_grade(state)
        if _regrade(state, queues.oldest(state.grades, grade), request) <= grade:
            break
    gain = _WORTH[counters.newcomer] * request.size / _MARGIN
    return _loss(state, request.size - request.room, gain) < gain


@compiled(allocates=False)
def _evict(state: _PatientState, request: Request) -> int:
    victim = queues.oldest(state.grades, _lowest_grade(state))
    _forget(state, victim)
    return victim


@compiled(allocates=False)
def _on_insert(state: _PatientState, request: Request) -> None:
    counters = state.counters
    queues.push(state.grades, counters.newcomer, request.content)
    state.cached[counters.count], state.grades.nodes[request.content].mark = (
        request.content,
        counters.count,
    )
    counters.count, counters.lowest = counters.count + 1, min(counters.lowest, counters.newcomer)


@compiled(allocates=False)
def _remove(state: _PatientState, request: Request) -> None:
    _forget(state, request.content)


@compiled(allocates=False)
def _prefetch(state: _PatientState, content: int) -> None:
    prefetch(state.features, content)
    prefetch(state.grades.nodes, content)


@compiled(allocates=False)
def _grade(state: _PatientState, content: int, request: Request) -> int:
    value = worth(state.values, state.model, state.features[content], request.position)
    if len(state.expiry.useful_for):
        value *= _share_before_expiry(state, content, request)
    return min(max(log_step(value * 2.0**_OCTAVES, _GRADE_BITS), 1), _TOP)


@compiled(allocates=False)
def _share_before_expiry(state: _PatientState, content: int, request: Request) -> float:
    """Of the time for which a copy will tie up its room, the share in which it can save bytes."""
    left = useful_until(state.expiry, content, request) - request.time
    if left <= 0:
        return 0.0
    turnover = request.time * request.capacity / (state.counters.fetched + 1)
    return 1 / (1 + _IDLE_AFTER_EXPIRY * turnover / left)


@compiled(allocates=False)
def _regrade(state: _PatientState, content: int, request: Request) -> int:
    grade = _grade(state, content, request)
    before = state.grades.nodes[content].queue
    # A move costs a memory access, so a content far from eviction moves only for a large change.
    if abs(grade - before) > max(min(grade, before) - state.counters.lowest, 0) >> 2:
        queues.move(state.grades, grade, content)
        state.counters.lowest = min(state.counters.lowest, grade)
    return grade


@compiled(allocates=False)
def _lowest_grade(state: _PatientState) -> int:
    while not state.grades.volume[state.counters.lowest]:
        state.counters.lowest += 1
    return state.counters.lowest


@compiled(allocates=False)
def _loss(state: _PatientState, needed: int, enough: float) -> float:
    """Sum the worth of the contents that would be evicted, and stop once it passes `enough`."""
    grades, grade, loss = state.grades, _lowest_grade(state), 0.0
    while grades.volume[grade] < needed and loss < enough:
        loss += _WORTH[grade] * grades.volume[grade]
        needed -= grades.volume[grade]
        grade += 1
    spare = (
        max(grades.sizes[queues.oldest(grades, grade)] - needed, 0) if grades.volume[grade] else 0
    )
    return loss + _WORTH[grade] * (needed + _LOST_ON_SPARE_ROOM * spare)


@compiled(allocates=False)
def _forget(state: _PatientState, content: int) -> None:
    queues.take_out(state.grades, content)
    state.counters.count -= 1
    place, last = state.grades.nodes[content].mark, state.cached[state.counters.count]
    state.cached[place], state.grades.nodes[last].mark = last, place


class Patient(CompiledEviction):
    """Ours, for real time: it waits, and learns from the past alone what is worth keeping."""

    waits_by_default = True
    rules = Rules(
        on_request=_on_request,
        on_hit=_on_hit,
        admit=_admit,
        evict=_evict,
        on_insert=_on_insert,
        remove=_remove,
        expire=_remove,
        prefetch=_prefetch,
    )

    def new_state(self) -> _PatientState:
        sizes = self.view.sizes
        return _PatientState(
            grades=queues.create(sizes, _TOP),
            cached=np.zeros(len(sizes), np.int32),
            features=new_features(len(sizes)),
            model=new_model(),
            values=new_value_tables(),
            expiry=expiry_of(self.view),
            counters=variables(count=0, hand=0, lowest=_TOP, newcomer=0, fetched=0.0),
        )
