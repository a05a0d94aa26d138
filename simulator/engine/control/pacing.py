"""`margin = "auto"`: how long the fetches of a cell can still wait, knowing only those that do.

Each content that is waited for is a job, due when its most urgent request is. Jobs are leaves of a
tree in the order of their due times, so the latest start for them all is read off its root.
"""

import os
from typing import NamedTuple

import numpy as np

from simulator.engine.terms import Links
from simulator.model.eviction_rules import NOBODY
from simulator.model.instance import Instance
from simulator.model.requests import read_only
from simulator.support.compiling import compiled

_SHARE = float(os.environ.get("SHARE", 0.5))
"""The waiting jobs may count on this share of the link. The rest is for requests still to come."""


class Backlog(NamedTuple):
    """The first four have an entry for each of the cell's own requests."""

    content: np.ndarray
    rank: np.ndarray
    by_rank: np.ndarray
    due: np.ndarray
    """When its transfer must have left the backhaul."""
    sizes: np.ndarray
    job: np.ndarray
    """For each content, its most urgent request that waits, or NOBODY."""
    seconds: np.ndarray
    """For each node, the time that its jobs take."""
    start: np.ndarray
    """For each node, the latest time at which its jobs can start and all be on time."""


def new_backlog(instance: Instance, due: np.ndarray, links: Links) -> Backlog:
    content, sizes = instance.requests.content, instance.sizes
    due = due - links.round_trip
    if links.radio_rate:
        due -= sizes[content] / (_SHARE * links.radio_rate)
    by_rank, rank = np.argsort(due, kind="stable").astype(np.int32), np.empty(len(due), np.int32)
    rank[by_rank] = np.arange(len(due))
    nodes, job = 2 << max(len(due) - 1, 0).bit_length(), np.full(len(sizes), NOBODY, np.int32)
    content, rank, by_rank, due = map(read_only, (content, rank, by_rank, due))
    return Backlog(content, rank, by_rank, due, sizes, job, np.zeros(nodes), np.full(nodes, np.inf))


@compiled(allocates=False)
def add_job(backlog: Backlog, request: int, rate: float) -> None:
    """A request starts to wait. Calling this again takes account of a new rate."""
    content = backlog.content[request]
    if (
        backlog.job[content] == NOBODY
        or backlog.rank[request] <= backlog.rank[backlog.job[content]]
    ):
        drop_job(backlog, content)
        backlog.job[content], seconds = request, backlog.sizes[content] / (_SHARE * rate)
        _set_leaf(backlog, backlog.rank[request], seconds, backlog.due[request] - seconds)


@compiled(allocates=False)
def drop_job(backlog: Backlog, content: int) -> None:
    if backlog.job[content] != NOBODY:
        _set_leaf(backlog, backlog.rank[backlog.job[content]], 0.0, np.inf)
        backlog.job[content] = NOBODY


@compiled(allocates=False)
def next_start(backlog: Backlog, link_free_at: float) -> float:
    """No job starts while the link is busy, since it could only queue there."""
    return max(backlog.start[1], link_free_at)


@compiled(allocates=False)
def next_job(backlog: Backlog) -> int:
    """The request that is due first."""
    node, leaves = 1, len(backlog.start) // 2
    while node < leaves:
        node = 2 * node + (backlog.start[2 * node] == np.inf)
    return backlog.by_rank[node - leaves]


@compiled(allocates=False)
def _set_leaf(backlog: Backlog, rank: int, own_seconds: float, own_start: float) -> None:
    seconds, start, node = backlog.seconds, backlog.start, len(backlog.start) // 2 + rank
    seconds[node], start[node] = own_seconds, own_start
    while node > 1:
        node //= 2
        seconds[node] = seconds[2 * node] + seconds[2 * node + 1]
        start[node] = min(start[2 * node], start[2 * node + 1] - seconds[2 * node])
