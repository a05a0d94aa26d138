"""LRU-MAD (Atre, Sherry, Wang and Berger, *Caching with Delayed Hits*, 2020).

A miss delays not only its own request, but all that arrive while the fetch is under way. The policy
estimates that aggregate delay for each content, as if every request outside a fetch had missed.
"""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.options import Samples
from policies.eviction.structures import pool
from policies.eviction.structures.records import records
from simulator import CompiledEviction, Request, compiled

_INSTANT = 1e-9
"""The delay of a fetch that takes no time, so that such contents are still ranked by recency."""


class _Delays(NamedTuple):
    history: Any
    link_free_at: np.ndarray
    rate: float
    round_trip: float


@compiled(allocates=False)
def _on_request(state: pool.SamplePool, request: Request) -> None:
    link, own, now = state.own, state.own.history[request.content], request.time
    if own.windows == 0 or now >= own.window_ends:
        queueing = max(link.link_free_at[0] - now, 0.0)
        own.window_ends = now + queueing + request.size / link.rate + link.round_trip
        own.windows += 1
    own.delay += max(own.window_ends - now, _INSTANT)
    own.last_request = request.position


@compiled(allocates=False)
def _evict(state: pool.SamplePool, request: Request) -> int:
    victim, lowest = 0, np.inf
    for drawn in range(pool.draw_sample(state)):
        entry = state.entries[state.sample[drawn]]
        own = state.own.history[entry.content]
        idle = float(request.position - own.last_request + 1)
        rank = own.delay / max(own.windows, 1) / (idle * entry["size"])
        if rank < lowest:
            victim, lowest = state.sample[drawn], rank
    return pool.take_out(state, victim)


@compiled(allocates=False)
def _on_insert(state: pool.SamplePool, request: Request) -> None:
    pool.add(state, request)


class LruMad(CompiledEviction):
    """Of a sample, evicts the content with the least aggregate delay for its size and idle time."""

    rules = pool.rules(on_request=_on_request, evict=_evict, on_insert=_on_insert)

    def __init__(self, samples: Samples = 64) -> None:
        self.samples = samples

    def new_state(self) -> pool.SamplePool:
        view, fields = self.view, {"delay": np.float64, "window_ends": np.float64}
        history = records(len(view.sizes), **fields, windows=np.int64, last_request=np.int64)
        rate = float(view.backhaul_rate or np.inf)
        return pool.create(
            view, self.samples, _Delays(history, view.link_free_at, rate, float(view.round_trip))
        )
