"""`margin = "auto"`: how long the fetches of a cell can still wait, knowing only the past.

Each content that is waited for is a job, due when its most urgent request is. A job starts once a
share of the link's rate would only just clear all jobs in time. The rest of the rate is kept for
requests still to come, and it grows with the worst burst so far. A job that can no longer be on
time gives way to those that can.

Jobs are leaves of a tree in the order of their due times, whose root has the latest start of all.
"""

from typing import NamedTuple

import numpy as np

from simulator.engine.terms import Links
from simulator.model.eviction_rules import NOBODY
from simulator.model.instance import Instance
from simulator.model.requests import read_only
from simulator.support.compiling import compiled

_MOST_SHARE, _LEAST_SHARE = 0.7, 0.15
_SHARE_WITH_NO_BURST, _SHARE_LOST_TO_A_BURST = 0.9, 1.25
"""A burst is the queue that fetching at once would have built, over the time to the deadline."""
_MOST_BURST_OF_ONE_JOB = 0.05
"""A single large content is no sign of bursts to come."""
_AT_ONCE_FREE_AT, _WORST_BURST = range(2)
_FIRST, _END = range(2)


class Backlog(NamedTuple):
    """The first five have an entry for each of the cell's own requests."""

    content: np.ndarray
    rank: np.ndarray
    by_rank: np.ndarray
    due: np.ndarray
    """When its transfer must have left the backhaul."""
    is_late: np.ndarray
    """Whether it is in `late`."""
    late: np.ndarray
    """A ring of the jobs that gave way, between the two counts of `late_ends`."""
    late_ends: np.ndarray
    sizes: np.ndarray
    job: np.ndarray
    """For each content, its most urgent request that waits, or NOBODY."""
    seconds: np.ndarray
    """For each node, the time that its jobs take at their share of the rate."""
    start: np.ndarray
    """For each node, the latest time at which its jobs can start and all be on time."""
    bursts: np.ndarray


def new_backlog(instance: Instance, due: np.ndarray, links: Links) -> Backlog:
    content, sizes, count = instance.requests.content, instance.sizes, len(due)
    due = due - links.round_trip
    for other_rate in filter(None, [links.radio_rate, links.parent_rate]):
        due -= sizes[content] / (_MOST_SHARE * other_rate)
    by_rank, rank = np.argsort(due, kind="stable").astype(np.int32), np.empty(count, np.int32)
    rank[by_rank] = np.arange(count)
    nodes = 2 << max(count - 1, 0).bit_length()
    return Backlog(
        content=content,
        rank=read_only(rank),
        by_rank=read_only(by_rank),
        due=read_only(due),
        is_late=np.zeros(count, bool),
        late=np.zeros(count, np.int32),
        late_ends=np.zeros(2, np.int64),
        sizes=sizes,
        job=np.full(len(sizes), NOBODY, np.int32),
        seconds=np.zeros(nodes),
        start=np.full(nodes, np.inf),
        bursts=np.array([-np.inf, 0.0]),
    )


@compiled(allocates=False)
def add_job(backlog: Backlog, request: int, rate: float, now: float) -> None:
    """A request starts to wait. Calling this again takes account of a new rate."""
    content, due, bursts = backlog.content[request], backlog.due[request], backlog.bursts
    job, seconds = backlog.job[content], backlog.sizes[content] / rate
    if job == NOBODY and due > now:
        counted = min(seconds, _MOST_BURST_OF_ONE_JOB * (due - now))
        bursts[_AT_ONCE_FREE_AT] = max(bursts[_AT_ONCE_FREE_AT], now) + counted
        burst = (bursts[_AT_ONCE_FREE_AT] - now) / (due - now)
        bursts[_WORST_BURST] = max(bursts[_WORST_BURST], burst)
    if job == NOBODY or backlog.rank[request] <= backlog.rank[job]:
        drop_job(backlog, content)
        share = _SHARE_WITH_NO_BURST - _SHARE_LOST_TO_A_BURST * bursts[_WORST_BURST]
        seconds /= max(min(share, _MOST_SHARE), _LEAST_SHARE)
        backlog.job[content] = request
        _set_leaf(backlog, backlog.rank[request], seconds, due - seconds)


@compiled(allocates=False)
def drop_job(backlog: Backlog, content: int) -> None:
    if backlog.job[content] != NOBODY:
        _set_leaf(backlog, backlog.rank[backlog.job[content]], 0.0, np.inf)
        backlog.job[content] = NOBODY


@compiled(allocates=False)
def next_start(backlog: Backlog, link_free_at: float) -> float:
    """No job starts while the link is busy, since it could only queue there."""
    return max(backlog.start[1], link_free_at) if _first_late(backlog) == NOBODY else link_free_at


@compiled(allocates=False)
def next_job(backlog: Backlog, rate: float, now: float) -> int:
    """The request to fetch for, once `next_start` has come. A late one must block no other."""
    while True:
        late = _first_late(backlog)
        blocks_for = 0.0 if late == NOBODY else backlog.sizes[backlog.content[late]] / rate
        if backlog.start[1] > now + blocks_for:
            return late
        request = _due_first(backlog)
        if now + backlog.sizes[backlog.content[request]] / rate <= backlog.due[request]:
            return request
        _set_leaf(backlog, backlog.rank[request], 0.0, np.inf)
        if not backlog.is_late[request]:
            backlog.is_late[request] = True
            backlog.late[backlog.late_ends[_END] % len(backlog.late)] = request
            backlog.late_ends[_END] += 1


@compiled(allocates=False)
def _first_late(backlog: Backlog) -> int:
    """Those that have been fetched for since leave the ring."""
    while backlog.late_ends[_FIRST] < backlog.late_ends[_END]:
        request = backlog.late[backlog.late_ends[_FIRST] % len(backlog.late)]
        if backlog.job[backlog.content[request]] == request:
            return request
        backlog.is_late[request] = False
        backlog.late_ends[_FIRST] += 1
    return NOBODY


@compiled(allocates=False)
def _due_first(backlog: Backlog) -> int:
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
