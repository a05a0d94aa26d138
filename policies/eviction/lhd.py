"""LHD, least hit density (Beckmann, Chen and Cidon, 2018).

A content's age is the number of requests since its last one, and its class is the age at which it
was last hit. Ages fall into bins that widen with age, so no scale has to be chosen for a trace.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from policies.eviction.options import Samples
from policies.eviction.structures import pool
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled

_PER_DOUBLING, _BINS, _CLASSES = 8, 256, 16
_TABULATED = 4096
_FIRST_INTERVAL = 1000
# An explorer is spared until this age per cached content, to find out what the old are worth.
_EXPLORER_AGE, _EXPLORER_CHANCE = 100, 1 / 32


class _AgeHistograms(NamedTuple):
    """The first three arrays are indexed by class and age bin."""

    hits: np.ndarray
    evictions: np.ndarray
    density: np.ndarray
    """The expected hits of a content, divided by the time for which it is expected to stay."""
    bin_of: np.ndarray
    edges: np.ndarray
    totals: Any


@compiled(allocates=False)
def _on_hit(state: pool.SamplePool, request: Request) -> None:
    entry = state.entries[state.place[request.content]]
    age_bin = _bin(state.own, request.position - entry.since)
    state.own.hits[entry.group, age_bin] += 1
    state.own.totals.explorer_room += entry["size"] * entry.explores
    entry.group = min(1 + age_bin // (2 * _PER_DOUBLING), _CLASSES - 1)
    _restart(state, entry, request)


@compiled(allocates=False)
def _evict(state: pool.SamplePool, request: Request) -> int:
    model, victim, lowest = state.own, 0, np.inf
    if request.position >= model.totals.learn_at:
        _learn(model, request.position)
    for drawn in range(pool.draw_sample(state)):
        entry = state.entries[state.sample[drawn]]
        age = request.position - entry.since
        rank = model.density[entry.group, _bin(model, age)] / entry["size"]
        if entry.explores and age < _EXPLORER_AGE * state.counters.count:
            rank += 1e6
        if rank < lowest or (rank == lowest and entry.since < state.entries[victim].since):
            victim, lowest = state.sample[drawn], rank
    return _end_stay(state, victim, request)


@compiled(allocates=False)
def _on_insert(state: pool.SamplePool, request: Request) -> None:
    entry = pool.add(state, request)
    entry.group = 0
    _restart(state, entry, request)


@compiled(allocates=False)
def _remove(state: pool.SamplePool, request: Request) -> None:
    _end_stay(state, state.place[request.content], request)


@compiled(allocates=False)
def _restart(state: pool.SamplePool, entry: Any, request: Request) -> None:
    totals = state.own.totals
    entry.since = request.position
    entry.explores = entry["size"] <= totals.explorer_room and state.rng.random() < _EXPLORER_CHANCE
    totals.explorer_room -= entry["size"] * entry.explores


@compiled(allocates=False)
def _end_stay(state: pool.SamplePool, at: int, request: Request) -> int:
    entry = state.entries[at]
    state.own.evictions[entry.group, _bin(state.own, request.position - entry.since)] += 1
    state.own.totals.explorer_room += entry["size"] * entry.explores
    return pool.take_out(state, at)


@compiled(allocates=False)
def _bin(model: _AgeHistograms, age: int) -> int:
    shift = 0 if age < _TABULATED else 8 if age < _TABULATED << 8 else 16
    return model.bin_of[min(age >> shift, _TABULATED - 1)] + shift * _PER_DOUBLING


@compiled(allocates=False)
def _learn(model: _AgeHistograms, now: int) -> None:
    """Recompute the hit densities. This happens more often early on, to suit short traces."""
    totals = model.totals
    totals.learn_at = now + min(max(now // 10, _FIRST_INTERVAL), totals.interval)
    for group in range(_CLASSES):
        hits = endings = stay = 0.0
        for age_bin in range(_BINS - 1, -1, -1):
            hits += model.hits[group, age_bin]
            endings += model.hits[group, age_bin] + model.evictions[group, age_bin]
            age = model.edges[age_bin]
            stay += endings * (model.edges[age_bin + 1] - age)
            # One supposed hit, at twice the age, ranks the ages that no content has reached yet.
            model.density[group, age_bin] = (hits + 1) / (stay + age)
            model.hits[group, age_bin] *= totals.decay
            model.evictions[group, age_bin] *= totals.decay


class Lhd(CompiledEviction):
    """Of a sample, evicts the content that promises the fewest hits for its room and time."""

    rules = pool.rules(
        on_hit=_on_hit, evict=_evict, on_insert=_on_insert, remove=_remove, expire=_remove
    )

    def __init__(
        self,
        samples: Samples = 64,
        interval: Annotated[int, Field(ge=1, le=10**9)] = 1_000_000,
        decay: Annotated[float, Field(ge=0, le=1)] = 0.9,
        explorers: Annotated[float, Field(ge=0, lt=1)] = 0.01,
    ) -> None:
        self.samples, self.interval = samples, interval
        self.decay, self.explorers = decay, explorers

    def new_state(self) -> pool.SamplePool:
        edges = 2 ** (np.arange(_BINS + 1) / _PER_DOUBLING)
        totals = variables(
            learn_at=min(_FIRST_INTERVAL, self.interval),
            interval=self.interval,
            decay=float(self.decay),
            explorer_room=int(self.explorers * self.view.capacity),
        )
        model = _AgeHistograms(
            hits=np.zeros((_CLASSES, _BINS)),
            evictions=np.zeros((_CLASSES, _BINS)),
            density=np.tile(1 / edges[:-1], (_CLASSES, 1)),
            bin_of=np.searchsorted(edges[1:], np.arange(_TABULATED), "right").astype(np.int16),
            edges=edges,
            totals=totals,
        )
        fields: dict[str, type] = {"since": np.int64, "group": np.int32, "explores": np.bool_}
        return pool.create(self.view, self.samples, model, **fields)
