"""Random eviction."""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, Rules, compiled


class _Members(NamedTuple):
    """A content that leaves without `evict` stays listed until it is drawn, or admitted again."""

    listed: np.ndarray
    absent: np.ndarray
    """For each content, whether it is listed although it is no longer cached."""
    counts: Any
    rng: np.random.Generator


@compiled(allocates=False)
def _evict(members: _Members, request: Request) -> int:
    listed, _, counts, rng = members
    while True:
        drawn = int(rng.random() * counts.listed)
        victim = listed[drawn]
        counts.listed -= 1
        listed[drawn] = listed[counts.listed]
        if not _clear_absence(members, victim):
            return victim


@compiled(allocates=False)
def _on_insert(members: _Members, request: Request) -> None:
    if not _clear_absence(members, request.content):
        members.listed[members.counts.listed] = request.content
        members.counts.listed += 1


@compiled(allocates=False)
def _remove(members: _Members, request: Request) -> None:
    members.absent[request.content] = True
    members.counts.absent += 1


@compiled(allocates=False)
def _clear_absence(members: _Members, content: int) -> bool:
    """Return whether the content was marked absent. While none is, this spares a memory read."""
    if not (members.counts.absent and members.absent[content]):
        return False
    members.absent[content] = False
    members.counts.absent -= 1
    return True


class Random(CompiledEviction):
    """Evicts a cached content chosen uniformly at random."""

    rules = Rules(evict=_evict, on_insert=_on_insert, remove=_remove, expire=_remove)

    def new_state(self) -> _Members:
        contents = len(self.view.sizes)
        listed, absent = np.empty(contents, np.int32), np.zeros(contents, bool)
        return _Members(listed, absent, variables(listed=0, absent=0), self.view.rng)
