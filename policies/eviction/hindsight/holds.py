"""The cheapest request after which to drop a copy, among those that come before it expires.

Each request points to the next one for its content after which dropping is cheaper, so the answer
is the last on that chain that comes in time. Skew-binary jump pointers find it in a logarithmic
number of steps, however many requests a lifetime spans.
"""

import numpy as np

from policies.eviction.structures.records import records
from simulator import compiled

NONE = -1


def new_holds(times: np.ndarray) -> np.ndarray:
    """One entry for each request. `cost` is that of dropping the copy right after it."""
    holds = records(
        len(times),
        time=np.float64,
        cost=np.float64,
        upcoming=np.int32,
        cheaper=np.int32,
        jump=np.int32,
        depth=np.int32,
    )
    holds["time"] = times
    return holds


@compiled(allocates=False)
def add_hold(holds: np.ndarray, position: int, upcoming: int, cost: float) -> None:
    """Add a request, after all later ones. `upcoming` is the next for its content, or `NONE`."""
    hold, cheaper = holds[position], upcoming
    while cheaper != NONE and holds[cheaper].cost >= cost:
        cheaper = holds[cheaper].cheaper
    hold.cost, hold.upcoming, hold.cheaper, hold.jump = cost, upcoming, cheaper, position
    if cheaper != NONE:
        near = holds[cheaper]
        far = holds[near.jump]
        equal = near.depth - far.depth == far.depth - holds[far.jump].depth
        hold.depth, hold.jump = near.depth + 1, far.jump if equal else cheaper


@compiled(allocates=False)
def cheapest_hold(holds: np.ndarray, position: int, expires: float) -> float:
    """The least `cost` from this request on. It is infinite if even this one comes too late."""
    hold = holds[position]
    if hold.time >= expires:
        return np.inf
    while hold.cheaper != NONE and holds[hold.cheaper].time < expires:
        hold = holds[hold.jump if holds[hold.jump].time < expires else hold.cheaper]
    return hold.cost
