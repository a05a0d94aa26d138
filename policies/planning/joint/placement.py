"""Local search: each row in turn takes its best path, given what all other rows hold."""

from typing import NamedTuple

import numpy as np

from policies.planning.joint.demand import JointDemand
from policies.planning.joint.shortest_path import PathProblem, new_path_problem, shortest_path
from simulator import compiled

NO_OVERFILL = 1e30
"""No gain outweighs this penalty, so one sweep with it makes any plan fit."""
_LEAST_RENT = 1e-7  # of equal paths, take the one that leaves most room


class Placement(NamedTuple):
    held: np.ndarray
    """Whether each row is held in each slot."""
    serving: np.ndarray
    """For each link, whether the row serves the window."""
    served: np.ndarray
    """For each window, how many rows serve it."""
    excess: np.ndarray
    """Caches × slots: the volume held, less the capacity."""


def placement_of(demand: JointDemand, held: np.ndarray) -> Placement:
    placement = Placement(
        np.zeros_like(held),
        np.zeros(len(demand.links), bool),
        np.zeros(len(demand.slot), np.int32),
        np.repeat(-demand.capacities[:, None], demand.slots, axis=1),
    )
    _place_all(demand, placement, held)
    return placement


def made_to_fit(demand: JointDemand, held: np.ndarray) -> np.ndarray:
    placement = placement_of(demand, held)
    rents, penalties = (
        np.zeros(placement.excess.shape),
        np.full(placement.excess.shape, NO_OVERFILL),
    )
    sweep(
        demand,
        placement,
        new_path_problem(demand),
        np.arange(len(held)),
        rents,
        penalties,
        np.zeros(1),
    )
    return placement.held


@compiled
def _place_all(demand: JointDemand, placement: Placement, held: np.ndarray) -> None:
    for row in range(len(held)):
        _place(demand, placement, row, held[row])


@compiled
def _place(demand: JointDemand, placement: Placement, row: int, chosen: np.ndarray) -> None:
    size, cache = demand.sizes[demand.content[row]], demand.cache[row]
    for t in range(demand.slots):
        if chosen[t] != placement.held[row, t]:
            placement.held[row, t] = chosen[t]
            placement.excess[cache, t] += size if chosen[t] else -size
    for link in range(demand.link_starts[row], demand.link_starts[row + 1]):
        w = demand.links[link]
        t = demand.slot[w]
        while t < demand.deadline[w] and not chosen[t]:
            t += 1
        if chosen[t] != placement.serving[link]:
            placement.serving[link] = chosen[t]
            placement.served[w] += 1 if chosen[t] else -1


@compiled
def _count_fetches(
    demand: JointDemand, placement: Placement, content: int, fetches: np.ndarray
) -> None:
    """Fill `fetches` with the cells' misses and loads of a content in each slot."""
    held = placement.held
    for t in range(demand.slots):
        fetches[t] = 0.0
    for w in range(demand.window_starts[content], demand.window_starts[content + 1]):
        if not placement.served[w]:
            fetches[demand.deadline[w]] += demand.requests[w]
    low = demand.row_starts[content] + (1 if demand.parent_share[content] > 0 else 0)
    for row in range(low, demand.row_starts[content + 1]):
        before = demand.warm
        for t in range(demand.slots):
            fetches[t] += held[row, t] and not before
            before = held[row, t]


@compiled
def backhaul(demand: JointDemand, placement: Placement) -> float:
    fetches, total = np.zeros(demand.slots), 0.0
    for content, size in enumerate(demand.sizes):
        _count_fetches(demand, placement, content, fetches)
        far, before = demand.parent_share[content], demand.warm
        for t in range(demand.slots):
            above = far > 0 and placement.held[demand.row_starts[content], t]
            total += size * (fetches[t] * (1 - far * above) + far * (above and not before))
            before = above
    return total


@compiled
def sweep(
    demand: JointDemand,
    placement: Placement,
    path: PathProblem,
    order: np.ndarray,
    rents: np.ndarray,
    penalties: np.ndarray,
    noise: np.ndarray,
) -> int:
    """Re-plan the rows in `order`, and return how many changed.

    A size unit pays a slot's rent while it fits and its penalty where it does not. Rows read
    `noise` in turn, round and round, and add it to those costs.
    """
    held, serving, served, excess = placement
    hold, load, reward, chosen = path.hold, path.load, path.reward, path.chosen
    changed = draw = 0
    for row in order:
        content, cache = demand.content[row], demand.cache[row]
        size, far = demand.sizes[content], demand.parent_share[content]
        top = demand.row_starts[content]
        is_parent = far > 0 and row == top
        if is_parent:
            _count_fetches(demand, placement, content, hold)
        for t in range(demand.slots):
            if is_parent:
                cost, load[t] = -far * hold[t], far
            else:
                cost, load[t] = 0.0, 1 - far * held[top, t]
            over = excess[cache, t] + (0 if held[row, t] else size)
            cost += rents[cache, t] + noise[draw] + _LEAST_RENT
            if over > 0:
                cost += (penalties[cache, t] - rents[cache, t]) * min(over, size) / size
            hold[t] = cost
            draw = draw + 1 if draw + 1 < len(noise) else 0
        for link in range(demand.link_starts[row], demand.link_starts[row + 1]):
            w = demand.links[link]
            saved = demand.requests[w] * (1 - far * held[top, demand.deadline[w]])
            reward[w] = 0.0 if served[w] > serving[link] else saved
        shortest_path(demand, row, path)
        for t in range(demand.slots):
            if chosen[t] != held[row, t]:
                _place(demand, placement, row, chosen)
                changed += 1
                break
    return changed
