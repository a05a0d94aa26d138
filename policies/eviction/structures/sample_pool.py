"""The cached contents in no order, for policies that evict the worst of a random sample."""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures.records import records, variables
from simulator import EvictionView, Request, compiled, prefetch


class Bag(NamedTuple):
    """`own`, and all fields of an entry but `content` and `size`, are for the policy's use."""

    place: np.ndarray
    """Each cached content's entry."""
    entries: np.ndarray
    sample: np.ndarray
    top: Any
    rng: np.random.Generator
    own: Any


def new_bag(view: EvictionView, samples: int, own: Any, **fields: type) -> Bag:
    place, sample = np.zeros(len(view.sizes), np.int32), np.zeros(samples, np.int32)
    entries = records(len(view.sizes), size=np.int64, content=np.int32, **fields)
    return Bag(place, entries, sample, variables(count=0), view.rng, own)


@compiled(allocates=False)
def add(bag: Bag, request: Request) -> Any:
    """Returns the newcomer's entry, for the policy to fill in."""
    entry = bag.entries[bag.top.count]
    entry.content, entry["size"] = request.content, request.size
    bag.place[request.content] = bag.top.count
    bag.top.count += 1
    return entry


@compiled(allocates=False)
def draw_sample(bag: Bag) -> int:
    """Fill `sample` with entries and return how many. A bag no larger than it is taken whole."""
    count, most = bag.top.count, len(bag.sample)
    for at in range(min(count, most)):
        bag.sample[at] = at if count <= most else int(bag.rng.random() * count)
        prefetch(bag.entries, bag.sample[at])
    return min(count, most)


@compiled(allocates=False)
def take_out(bag: Bag, at: int) -> int:
    """Remove an entry and return its content."""
    content = bag.entries[at].content
    bag.top.count -= 1
    bag.entries[at] = bag.entries[bag.top.count]
    bag.place[bag.entries[at].content] = at
    return content


@compiled(allocates=False)
def prefetch_place(bag: Bag, content: int) -> None:
    prefetch(bag.place, content)
