"""Hyperbolic caching (Blankstein, Sen and Freedman, 2017). Time is counted in requests."""

import numpy as np

from policies.eviction.options import Samples
from policies.eviction.structures import pool
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled


@compiled(allocates=False)
def _on_hit(state: pool.SamplePool, request: Request) -> None:
    state.entries[state.place[request.content]].requests += 1


@compiled(allocates=False)
def _evict(state: pool.SamplePool, request: Request) -> int:
    victim, lowest = 0, np.inf
    for drawn in range(pool.draw_sample(state)):
        entry = state.entries[state.sample[drawn]]
        stay = float(max(request.position - entry.entered, 1))
        rate = entry.requests / (stay * entry["size"] if state.own.by_size else stay)
        if rate < lowest or (rate == lowest and entry.entered < state.entries[victim].entered):
            victim, lowest = state.sample[drawn], rate
    return pool.take_out(state, victim)


@compiled(allocates=False)
def _on_insert(state: pool.SamplePool, request: Request) -> None:
    entry = pool.add(state, request)
    entry.requests, entry.entered = 1, request.position


class Hyperbolic(CompiledEviction):
    """Of a sample, evicts the content with the lowest rate of requests since its admission."""

    rules = pool.rules(on_hit=_on_hit, evict=_evict, on_insert=_on_insert)

    def __init__(self, samples: Samples = 64, by_size: bool = False) -> None:
        self.samples, self.by_size = samples, by_size

    def new_state(self) -> pool.SamplePool:
        own = variables(by_size=self.by_size)
        return pool.create(self.view, self.samples, own, requests=np.int64, entered=np.int64)
