"""Queues of contents as doubly linked lists. A content is in one queue at a time, or in none."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from policies.eviction.structures.records import records
from simulator import Request, Rules, compiled, prefetch

NOWHERE = 0


class Queues(NamedTuple):
    """Queues are numbered from 1. A node's `mark`, and `own`, are for the policy's use."""

    nodes: np.ndarray
    sizes: np.ndarray
    volume: np.ndarray
    own: Any


def create(sizes: np.ndarray, count: int, own: Any = 0) -> Queues:
    # Each queue is a ring through a node of its own, placed after those of the contents.
    ends = np.arange(len(sizes), len(sizes) + count + 1)
    nodes = records(ends[-1] + 1, older=np.int32, newer=np.int32, queue=np.int32, mark=np.int32)
    nodes["older"][ends] = nodes["newer"][ends] = ends
    return Queues(nodes, sizes, np.zeros(count + 1, np.int64), own)


@compiled(allocates=False)
def oldest(queues: Queues, queue: int) -> int:
    return queues.nodes[len(queues.sizes) + queue].newer


@compiled(allocates=False)
def push(queues: Queues, queue: int, content: int) -> None:
    """Add a content that is in no queue, as the newest of `queue`."""
    _link(queues.nodes, len(queues.sizes) + queue, content)
    queues.nodes[content].queue = queue
    queues.volume[queue] += queues.sizes[content]


@compiled(allocates=False)
def take_out(queues: Queues, content: int) -> None:
    _unlink(queues.nodes, content)
    queues.volume[queues.nodes[content].queue] -= queues.sizes[content]
    queues.nodes[content].queue = NOWHERE


@compiled(allocates=False)
def pop(queues: Queues, queue: int) -> int:
    """Remove and return the oldest of `queue`."""
    content = oldest(queues, queue)
    take_out(queues, content)
    prefetch(queues.sizes, oldest(queues, queue))
    return content


@compiled(allocates=False)
def push_within(queues: Queues, queue: int, content: int, room: int) -> None:
    """Add a content that can fit in `room`, and drop the oldest of `queue` until it does."""
    if queues.sizes[content] <= room:
        push(queues, queue, content)
        while queues.volume[queue] > room:
            pop(queues, queue)


@compiled(allocates=False)
def renew(queues: Queues, content: int) -> None:
    """Make a content the newest of its queue."""
    _unlink(queues.nodes, content)
    _link(queues.nodes, len(queues.sizes) + queues.nodes[content].queue, content)


@compiled(allocates=False)
def move(queues: Queues, queue: int, content: int) -> None:
    take_out(queues, content)
    push(queues, queue, content)


@compiled(allocates=False)
def _link(nodes: np.ndarray, end: int, content: int) -> None:
    newest = nodes[end].older
    nodes[content].older, nodes[content].newer = newest, end
    nodes[newest].newer = nodes[end].older = content


@compiled(allocates=False)
def _unlink(nodes: np.ndarray, content: int) -> None:
    older, newer = nodes[content].older, nodes[content].newer
    nodes[older].newer, nodes[newer].older = newer, older


@compiled(allocates=False)
def _remove(queues: Queues, request: Request) -> None:
    take_out(queues, request.content)


@compiled(allocates=False)
def _prefetch(queues: Queues, content: int) -> None:
    prefetch(queues.nodes, content)


rules = partial(Rules, remove=_remove, expire=_remove, prefetch=_prefetch)
"""Makes the `Rules` of a policy whose state is `Queues`, with the rules that all those share."""
