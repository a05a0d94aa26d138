"""Hyperbolic caching (Blankstein, Sen and Freedman, 2017). Time is counted in requests."""

import numpy as np

from policies.eviction.options import Samples
from policies.eviction.structures.pool import (
    SamplePool,
    add,
    draw_sample,
    new_pool,
    pool_rules,
    take_out,
)
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled


@compiled(allocates=False)
def _on_hit(pool: SamplePool, request: Request) -> None:
    pool.entries[pool.place[request.content]].requests += 1


@compiled(allocates=False)
def _evict(pool: SamplePool, request: Request) -> int:
    victim, lowest = 0, np.inf
    for drawn in range(draw_sample(pool)):
        entry = pool.entries[pool.sample[drawn]]
        stay = float(max(request.position - entry.entered, 1))
        rate = entry.requests / (stay * entry["size"] if pool.own.by_size else stay)
        if rate < lowest or (rate == lowest and entry.entered < pool.entries[victim].entered):
            victim, lowest = pool.sample[drawn], rate
    return take_out(pool, victim)


@compiled(allocates=False)
def _on_insert(pool: SamplePool, request: Request) -> None:
    entry = add(pool, request)
    entry.requests, entry.entered = 1, request.position


class Hyperbolic(CompiledEviction):
    """Of a sample, evicts the content with the lowest rate of requests since its admission."""

    rules = pool_rules(on_hit=_on_hit, evict=_evict, on_insert=_on_insert)

    def __init__(self, samples: Samples = 64, by_size: bool = False) -> None:
        self.samples, self.by_size = samples, by_size

    def new_state(self) -> SamplePool:
        own = variables(by_size=self.by_size)
        return new_pool(self.view, self.samples, own, requests=np.int32, entered=np.int32)
