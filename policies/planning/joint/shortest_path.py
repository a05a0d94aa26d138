"""The best slots in which to hold one content in one cache: a shortest path."""

from typing import NamedTuple

import numpy as np

from policies.planning.joint.demand import JointDemand
from simulator import compiled


class PathProblem(NamedTuple):
    """The inputs and scratch arrays for one row. Costs and rewards are per size unit."""

    hold: np.ndarray
    """The cost of holding the content in each slot."""
    load: np.ndarray
    """The further cost, if it was not held in the slot before."""
    reward: np.ndarray
    """For each window, what serving it earns."""
    chosen: np.ndarray
    waiting: np.ndarray
    """The rewards of the windows that are still open, by their first slot."""
    cost: np.ndarray
    """Entry t + 1 is the cost of the best path that ends in slot t. Entry 0 is the empty path."""
    previous: np.ndarray


def new_path_problem(demand: JointDemand) -> PathProblem:
    hold, load, waiting = np.zeros((3, demand.slots))
    reward, chosen = np.zeros(len(demand.slot)), np.zeros(demand.slots, bool)
    cost, previous = np.zeros(demand.slots + 1), np.zeros(demand.slots + 1, np.int64)
    return PathProblem(hold, load, reward, chosen, waiting, cost, previous)


@compiled
def shortest_path(demand: JointDemand, row: int, path: PathProblem) -> float:
    """Fill in `path.chosen`, and return its costs less its rewards."""
    hold, load, reward, chosen, waiting, cost, previous = path
    links, slot, deadline = demand.links, demand.slot, demand.deadline
    link, end = demand.link_starts[row], demand.link_starts[row + 1]
    for t in range(demand.slots):
        waiting[t], chosen[t] = 0.0, False
    for i in range(link, end):
        waiting[slot[links[i]]] += reward[links[i]]
    # Paths that end before the oldest open window all earn the same next, so only the best counts.
    oldest = best_old = best = 0
    for t in range(demand.slots):
        while link < end and deadline[links[link]] < t:
            waiting[slot[links[link]]] -= reward[links[link]]
            link += 1
        while oldest < t and waiting[oldest] < 1e-13:
            oldest += 1
            if cost[oldest] < cost[best_old]:
                best_old = oldest
        earned = waiting[t]
        least, source = cost[t] - earned, t
        if t == 0 and not demand.warm:
            least += load[0]
        for before in range(t - 1, oldest - 1, -1):
            earned += waiting[before]
            if cost[before] + load[t] - earned < least:
                least, source = cost[before] + load[t] - earned, before
        if best_old < t and cost[best_old] + load[t] - earned < least:
            least, source = cost[best_old] + load[t] - earned, best_old
        cost[t + 1], previous[t + 1] = least + hold[t], source
        if cost[t + 1] < cost[best]:
            best = t + 1
    total = cost[best]
    while best:
        chosen[best - 1] = True
        best = previous[best]
    return total
