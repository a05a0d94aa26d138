"""A network's requests as the joint planners need them, and the way back to schedules."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.planning.costing import after_warmup
from simulator import Instance, Network, NetworkPlan, Plan, PolicyError, Schedule

_MOST_LINKS = 40_000_000
_IGNORES_LIFETIMES = (
    "the joint plan ignores lifetimes but pays for its reloads, so the gap is wider"
)


class JointDemand(NamedTuple):
    """A window stands for the requests with the same content, slot, deadline and covering cells.

    A link joins a window to a row that could serve it. Each `*_starts` array cuts a list into runs.
    """

    sizes: np.ndarray
    """This and the next three are indexed by content. Only requested contents are numbered."""
    parent_share: np.ndarray
    """The weight of the link above the parent, or 0 if the content has no row in the parent."""
    window_starts: np.ndarray
    row_starts: np.ndarray
    """A content's row in the parent comes before its rows in the cells."""
    slot: np.ndarray
    """This and the next three are indexed by window."""
    deadline: np.ndarray
    requests: np.ndarray
    servers: np.ndarray
    """The number of rows that could serve each window."""
    cache: np.ndarray
    """This and the next three are indexed by row. The parent is numbered after the cells."""
    content: np.ndarray
    catalogue_index: np.ndarray
    link_starts: np.ndarray
    links: np.ndarray
    """The windows that each row could serve, in order of deadline."""
    capacities: np.ndarray
    slots: int
    warm: bool
    """Whether a warm-up fills the caches for free."""


def network_of(instance: Instance) -> Network:
    if instance.network is None:
        raise PolicyError("the instance has no network. Give it one with Instance.over.")
    return instance.network


def as_single_cache(instance: Instance, plan: Callable[[Instance], Plan]) -> NetworkPlan | None:
    """Plan with the single-cache method if the network is one cell with no parent."""
    network = network_of(instance)
    if len(network.cells) > 1 or network.parent_capacity is not None:
        return None
    alone = plan(replace(instance, network=None))
    return NetworkPlan(
        [alone.schedule], None, alone.cost, alone.lower_bound, alone.convergence, alone.note
    )


def joint_demand(instance: Instance) -> JointDemand:
    """Collect a network's demand, without the rows that can never save anything."""
    network, requests, costs = network_of(instance), instance.counted, instance.costs
    cells, warm = len(network.cells), instance.warmup_slots > 0
    requested, content, totals = np.unique(
        requests.content, return_inverse=True, return_counts=True
    )
    sizes = instance.sizes[requested]
    alike: dict[frozenset[int], int] = {}
    same_cells = np.array(
        [alike.setdefault(frozenset(zone), i) for i, zone in enumerate(network.zones)], np.int32
    )
    zone = same_cells[network.zone[len(network.zone) - len(requests) :]]
    columns = np.stack([zone, requests.slot, requests.deadline, content.astype(np.int32)])
    columns = columns[:, np.lexsort(columns)]
    firsts = np.flatnonzero(np.diff(columns, prepend=-1).any(axis=0))
    counts = np.diff(firsts, append=len(requests))
    zone, slot, deadline, content = columns[:, firsts]

    window, cell = _covering_cells(network, zone)
    pairs, pair = np.unique(content[window] * np.int64(cells) + cell, return_inverse=True)
    row_content, row_cell = np.divmod(pairs, cells)
    in_parent = (sizes <= (network.parent_capacity or 0)) & (warm | (totals > 1))
    # A load for one request can pay too, if it is timed for when the parent holds the content.
    pays = warm | in_parent[row_content] | (np.bincount(pair, counts[window]) > 1)
    pays &= sizes[row_content] <= network.capacities[row_cell]
    window, pair = window[pays[pair]], pair[pays[pair]]

    upper = np.flatnonzero(in_parent)
    row_content = np.append(upper, row_content[pays])
    order = np.argsort(row_content, kind="stable")
    row_content = row_content[order]
    lengths = np.append(np.zeros_like(upper), np.bincount(pair, minlength=len(pays))[pays])
    edges = np.arange(len(sizes) + 1)
    parent = [] if network.parent_capacity is None else [network.parent_capacity]
    return JointDemand(
        sizes=sizes,
        parent_share=in_parent * float((costs.server - costs.parent) / (costs.load or 1)),
        window_starts=np.searchsorted(content, edges),
        row_starts=np.searchsorted(row_content, edges),
        slot=(slot - instance.warmup_slots - 1).astype(np.int32),
        deadline=(deadline - instance.warmup_slots - 1).astype(np.int32),
        requests=counts,
        servers=np.bincount(window, minlength=len(counts)),
        cache=np.append(np.full_like(upper, cells), row_cell[pays])[order],
        content=row_content,
        catalogue_index=requested[row_content],
        link_starts=np.append(0, np.cumsum(lengths[order])),
        links=window[np.argsort(pair, kind="stable")],
        capacities=np.array([*network.capacities, *parent], np.int64),
        slots=int(instance.slots - instance.warmup_slots),
        warm=bool(warm),
    )


def _covering_cells(network: Network, zone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a window and a cell that covers it."""
    starts, cells = network.flat_zones
    lengths = np.diff(starts)[zone]
    if lengths.sum() > _MOST_LINKS:
        raise PolicyError(
            f"there are over {_MOST_LINKS:,} pairs of a request and a cell that covers it. "
            "Use fewer requests, longer slots or less overlap."
        )
    window = np.repeat(np.arange(len(zone), dtype=np.int32), lengths)
    shift = starts[zone] - (np.cumsum(lengths) - lengths)
    return window, cells[np.arange(len(window)) + shift[window]]


def requested_volume(demand: JointDemand) -> int:
    return int(np.repeat(demand.sizes, np.diff(demand.window_starts)) @ demand.requests)


def plan_of(
    instance: Instance, demand: JointDemand, held: np.ndarray, least_backhaul: float | None = None
) -> NetworkPlan:
    """Make a plan from a table of rows × slots. Without `least_backhaul` it has no bound."""
    stays = Schedule.from_matrix(held)
    first, last = after_warmup(stays, instance.warmup_slots)
    return plan_of_stays(instance, demand, stays.content, first, last, least_backhaul)


def plan_of_stays(
    instance: Instance,
    demand: JointDemand,
    row: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    least_backhaul: float | None = None,
) -> NetworkPlan:
    """Make a plan from stays, whose `first` and `last` slots count the warm-up too."""
    order = np.argsort(demand.cache[row], kind="stable")
    edges = np.searchsorted(demand.cache[row[order]], np.arange(1, len(demand.capacities)))
    schedules = [
        Schedule(demand.catalogue_index[row[at]], first[at], last[at])
        for at in np.split(order, edges)
    ]
    parent = None if network_of(instance).parent_capacity is None else schedules.pop()
    cost = instance.network_cost(schedules, parent)
    fresh = instance.fresh_slots
    note = _IGNORES_LIFETIMES if fresh is not None and (fresh < instance.slots).any() else ""
    if least_backhaul is None:
        return NetworkPlan(schedules, parent, cost, note=note)
    bound = instance.costs.total(requested_volume(demand), least_backhaul)
    return NetworkPlan(schedules, parent, cost, min(cost, bound), note=note)


def with_notes(plan: NetworkPlan, *notes: str) -> NetworkPlan:
    return replace(plan, note="; ".join(filter(None, (plan.note, *notes))))
