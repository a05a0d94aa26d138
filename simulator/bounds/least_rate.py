"""The slowest backhaul on which any policy could keep every deadline.

A policy that fetches only what has been asked for must bring each content in after its first
request, and before the earliest of its deadlines. The densest interval of these jobs is the bound.
"""

from heapq import heappop, heappush

import numpy as np

from simulator.model.due_times import delivery_deadlines
from simulator.model.instance import Instance
from simulator.model.requests import facts_of
from simulator.model.workload import first_counted
from simulator.support.compiling import compiled

_PRECISION = 1e-9


def rate_bound(instance: Instance, round_trip: float = 0.0) -> float:
    """In size units a second, for each cell's link. It is infinite if no rate is enough."""
    requests, network = instance.requests, instance.network
    due = delivery_deadlines(instance)
    due[: first_counted(instance)] = np.inf
    release, size = np.full(len(instance.sizes), np.inf), instance.sizes.astype(float)
    np.minimum.at(release, requests.content, requests.time)
    if (passes := facts_of(requests).get("uncacheable")) is not None:
        size[requests.content[passes]] = facts_of(requests)["sent"][passes]
    # A parent may hold a copy that it fetched for another cell, which saves the round trip.
    due -= round_trip * (network is None or network.parent_capacity is None)

    def densest(which: np.ndarray | slice) -> float:
        earliest = np.full(len(size), np.inf)
        np.minimum.at(earliest, requests.content[which], due[which])
        jobs = np.flatnonzero((earliest < np.inf) & (size > 0))
        jobs = jobs[np.argsort(release[jobs], kind="stable")]
        return _highest_density(release[jobs], earliest[jobs], size[jobs])

    if network is None:
        return densest(slice(None))
    # All links together carry every job, and a cell's own carries those that only it can serve.
    alone = np.diff(network.flat_zones[0])[network.zone] == 1
    own = (densest(alone & (network.home == cell)) for cell in range(len(network.cells)))
    return max(densest(slice(None)) / len(network.cells), *own)


def _highest_density(release: np.ndarray, due: np.ndarray, size: np.ndarray) -> float:
    """That is the least rate at which earliest deadline first, with interruptions, is on time."""
    if not len(size) or np.any(due <= release):
        return np.inf if len(size) else 0.0
    too_slow, enough = float(np.max(size / (due - release))), float(np.sum(size / (due - release)))
    while enough > too_slow * (1 + _PRECISION):
        rate = (too_slow * enough) ** 0.5
        if _is_on_time(release, due, size / rate):
            enough = rate
        else:
            too_slow = rate
    return too_slow


@compiled
def _is_on_time(release: np.ndarray, due: np.ndarray, seconds: np.ndarray) -> bool:
    queue, now = [(0.0, 0) for _ in range(0)], 0.0
    for job in range(len(release) + 1):
        coming = release[job] if job < len(release) else np.inf
        while queue and now < coming:
            first = queue[0][1]
            if now + seconds[first] > coming:
                seconds[first] -= coming - now
                break
            now += seconds[first]
            if now > heappop(queue)[0]:
                return False
        if job < len(release):
            now = coming
            heappush(queue, (due[job], job))
    return True
