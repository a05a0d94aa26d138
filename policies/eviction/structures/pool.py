"""The cached contents in no order, for policies that evict the worst of a random sample."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures.records import records, variables
from simulator import EvictionView, Request, Rules, compiled, prefetch


class SamplePool(NamedTuple):
    """`own`, and all fields of an entry but `content` and `size`, are for the policy's use."""

    place: np.ndarray
    """The index of each cached content's entry."""
    entries: np.ndarray
    sample: np.ndarray
    counters: Any
    rng: np.random.Generator
    own: Any


def create(view: EvictionView, samples: int, own: Any, **fields: type) -> SamplePool:
    place, sample = np.zeros(len(view.sizes), np.int32), np.zeros(samples, np.int32)
    entries = records(len(view.sizes), size=np.int64, content=np.int32, **fields)
    return SamplePool(place, entries, sample, variables(count=0), view.rng, own)


@compiled(allocates=False)
def add(pool: SamplePool, request: Request) -> Any:
    """Add the requested content, and return its entry for the policy to fill in."""
    entry = pool.entries[pool.counters.count]
    entry.content, entry["size"] = request.content, request.size
    pool.place[request.content] = pool.counters.count
    pool.counters.count += 1
    return entry


@compiled(allocates=False)
def draw_sample(pool: SamplePool) -> int:
    """Fill `sample` with random entries, or with all if they fit, and return how many."""
    count, most = pool.counters.count, len(pool.sample)
    for at in range(min(count, most)):
        pool.sample[at] = at if count <= most else int(pool.rng.random() * count)
        prefetch(pool.entries, pool.sample[at])
    return min(count, most)


@compiled(allocates=False)
def take_out(pool: SamplePool, at: int) -> int:
    """Remove an entry and return its content."""
    content = pool.entries[at].content
    pool.counters.count -= 1
    pool.entries[at] = pool.entries[pool.counters.count]
    pool.place[pool.entries[at].content] = at
    return content


@compiled(allocates=False)
def _remove(pool: SamplePool, request: Request) -> None:
    take_out(pool, pool.place[request.content])


@compiled(allocates=False)
def _prefetch(pool: SamplePool, content: int) -> None:
    prefetch(pool.place, content)


rules = partial(Rules, remove=_remove, expire=_remove, prefetch=_prefetch)
"""Makes the `Rules` of a policy whose state is a `SamplePool`. The defaults may be replaced."""
