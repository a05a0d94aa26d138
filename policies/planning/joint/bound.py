"""The Lagrangian bound: at given prices, the network falls apart into one path for each row."""

import numpy as np

from policies.planning.joint.demand import JointDemand
from policies.planning.joint.relaxation import Prices
from policies.planning.joint.shortest_path import PathProblem, shortest_path
from simulator import compiled


@compiled
def least_backhaul(demand: JointDemand, prices: Prices, path: PathProblem) -> float:
    """Return a lower bound on the backhaul volume. It is valid at any prices of 0 or more."""
    total, slots = 0.0, demand.slots
    for cache, capacity in enumerate(demand.capacities):
        for t in range(slots):
            total -= prices.room[cache, t] * capacity
    scale = -total
    parent_gain, origin = np.zeros(slots), np.zeros(len(demand.slot))
    # The `origin` prices of a row's windows, by their first slot and by the one after their last.
    opening, closed = np.zeros(slots + 1), np.zeros(slots + 1)
    for content, size in enumerate(demand.sizes):
        far, top = demand.parent_share[content], demand.row_starts[content]
        windows = range(demand.window_starts[content], demand.window_starts[content + 1])
        for t in range(slots):
            parent_gain[t] = 0.0
        rewards = paths = 0.0
        for w in windows:
            near, most = (1 - far) * demand.requests[w], far * demand.requests[w]
            if demand.servers[w] > 1:  # otherwise one row's path accounts for it exactly
                near = min(prices.miss[w], near)
            timed = min(prices.far_miss[w], most)
            origin[w], path.reward[w] = min(prices.origin[w], most - timed), near + timed
            parent_gain[demand.deadline[w]] += timed
            rewards += near + timed + origin[w]
        for row in range(demand.row_starts[content + 1] - 1, top - 1, -1):
            is_parent = far > 0 and row == top
            for t in range(slots):
                opening[t] = closed[t] = 0.0
            if is_parent:
                for w in windows:
                    opening[demand.slot[w]] += origin[w]
                    closed[demand.deadline[w] + 1] += origin[w]
            for link in range(demand.link_starts[row], demand.link_starts[row + 1]):
                w = demand.links[link]
                opening[demand.slot[w]] += origin[w]
                closed[demand.deadline[w] + 1] += origin[w]
            still_open = 0.0
            for t in range(slots):
                still_open += opening[t] - closed[t]
                # What is held but not loaded is kept, and earns the windows that open.
                hold, load = prices.room[demand.cache[row], t] - opening[t], opening[t]
                if is_parent:
                    hold, load = hold - parent_gain[t], load + far - still_open
                elif far > 0:
                    load += 1 - far + min(prices.far_load[row, t], far - still_open)
                    parent_gain[t] += prices.far_load[row, t]
                else:
                    load += 1
                path.hold[t], path.load[t] = hold, load
            paths += shortest_path(demand, row, path)
        total += size * (rewards + paths)
        scale += size * rewards
    return total - 1e-10 * scale  # room for rounding errors
