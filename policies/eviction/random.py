"""Random eviction."""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, Rules, compiled


class _Members(NamedTuple):
    listed: np.ndarray
    removed: np.ndarray
    counters: Any
    rng: np.random.Generator


@compiled(allocates=False)
def _evict(members: _Members, request: Request) -> int:
    while True:
        drawn = int(members.rng.random() * members.counters.count)
        victim = members.listed[drawn]
        members.counters.count -= 1
        members.listed[drawn] = members.listed[members.counters.count]
        if not members.removed[victim]:
            return victim


@compiled(allocates=False)
def _on_insert(members: _Members, request: Request) -> None:
    members.listed[members.counters.count] = request.content
    members.counters.count += 1


@compiled(allocates=False)
def _remove(members: _Members, request: Request) -> None:
    members.removed[request.content] = True


class Random(CompiledEviction):
    """Evicts a cached content chosen uniformly at random."""

    rules = Rules(evict=_evict, on_insert=_on_insert, remove=_remove)

    def new_state(self) -> _Members:
        contents = len(self.view.sizes)
        listed, removed = np.empty(contents, np.int32), np.zeros(contents, bool)
        return _Members(listed, removed, variables(count=0), self.view.rng)
