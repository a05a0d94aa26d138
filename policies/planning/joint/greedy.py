"""FemtoCaching's greedy placement (arXiv 1109.4179), with sizes and the cost of loading."""

import heapq

import numpy as np

from policies.planning.joint.demand import JointDemand


def place_greedily(demand: JointDemand) -> np.ndarray:
    """Choose the rows to hold throughout: in the cells, then in the parent for their misses."""
    load, room = 0 if demand.warm else 1, demand.capacities.tolist()
    sizes, caches = demand.sizes[demand.content].tolist(), demand.cache.tolist()
    missed, starts = demand.requests.copy(), demand.link_starts
    gains = np.diff(np.append(0, np.cumsum(missed[demand.links]))[starts]) - load
    # Gains only fall, so a row's needs recounting only when it comes to the top.
    queue = [(-gain, row) for row, gain in enumerate(gains.tolist()) if gain > 0]
    heapq.heapify(queue)
    placed = []
    while queue:
        promised, row = heapq.heappop(queue)
        if sizes[row] > room[caches[row]]:
            continue
        windows = demand.links[starts[row] : starts[row + 1]]
        gain = int(missed[windows].sum()) - load
        if gain == -promised:
            placed.append(row)
            room[caches[row]] -= sizes[row]
            missed[windows] = 0
        elif gain > 0:
            heapq.heappush(queue, (-gain, row))

    fetches = np.diff(np.append(0, np.cumsum(missed))[demand.window_starts])
    fetches += load * np.bincount(demand.content[placed], minlength=len(fetches))
    paying = np.flatnonzero((demand.parent_share > 0) & (fetches > load))
    for row in demand.row_starts[paying[np.argsort(-fetches[paying], kind="stable")]].tolist():
        if sizes[row] <= room[-1]:
            placed.append(row)
            room[-1] -= sizes[row]
    return np.array(placed, np.int64)
