"""Random eviction."""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, Rules, compiled


class _Bag(NamedTuple):
    members: np.ndarray
    removed: np.ndarray
    top: Any
    rng: np.random.Generator


@compiled(allocates=False)
def _evict(bag: _Bag, request: Request) -> int:
    while True:
        drawn = int(bag.rng.random() * bag.top.count)
        victim = bag.members[drawn]
        bag.top.count -= 1
        bag.members[drawn] = bag.members[bag.top.count]
        if not bag.removed[victim]:
            return victim


@compiled(allocates=False)
def _on_insert(bag: _Bag, request: Request) -> None:
    bag.members[bag.top.count] = request.content
    bag.top.count += 1


@compiled(allocates=False)
def _remove(bag: _Bag, request: Request) -> None:
    bag.removed[request.content] = True


class Random(CompiledEviction):
    """Evicts a cached content chosen uniformly at random."""

    rules = Rules(evict=_evict, on_insert=_on_insert, remove=_remove)

    def new_state(self) -> _Bag:
        contents = len(self.view.sizes)
        members, removed = np.empty(contents, np.int32), np.zeros(contents, bool)
        return _Bag(members, removed, variables(count=0), self.view.rng)
