"""Bounds for a network, from single caches that can do all that it can.

Cells that share requests, directly or through others, are pooled into one cache of their total
capacity. For the link above a parent, all caches are pooled.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from simulator.bounds.choice import CostBound
from simulator.model.due_times import can_wait
from simulator.model.instance import Costs, Instance
from simulator.model.network import Network
from simulator.model.workload import first_counted, requested_volume

# At these costs, a bound is a volume of backhaul.
_BACKHAUL_ALONE = Costs(server=1, cache=0)
_pools: WeakKeyDictionary[Instance, list[Instance]] = WeakKeyDictionary()


class NetworkBound(NamedTuple):
    cost: float
    method: str
    from_server: int


def pooled_bound(instance: Instance, bound_of: Callable[[Instance], CostBound]) -> NetworkBound:
    network, costs = instance.network, instance.costs
    assert network is not None
    if instance not in _pools:
        _pools[instance] = _pooled(instance, network)
    bounds = list(map(bound_of, _pools[instance]))
    volumes = [int(bound.cost) for bound in bounds]
    requested = requested_volume(instance.counted, instance.sizes)
    method = " and ".join(sorted({bound.method for bound in bounds}))
    method += " on pooled capacities" * (
        len(volumes) < len(network.cells) or network.parent_capacity is not None
    )
    if network.parent_capacity is None:
        return NetworkBound(costs.total(requested, sum(volumes)), method, sum(volumes))
    into_cells, from_server = sum(volumes[:-1]), volumes[-1]
    spared = (costs.server - costs.parent) * (into_cells - from_server)
    return NetworkBound(costs.total(requested, into_cells) - spared, method, from_server)


def _pooled(instance: Instance, network: Network) -> list[Instance]:
    """Return a single cache for each group of cells, and one for the whole if there is a parent."""
    warmup, requests = instance.warmup_slots, instance.requests
    if warmup and can_wait(instance):
        # Each cell's fetch for a request of the warm-up is free; a pool would have only one.
        warmup = int(requests.deadline[: first_counted(instance)].max(initial=warmup))
    single = replace(instance, network=None, costs=_BACKHAUL_ALONE, warmup_slots=warmup)
    group = np.arange(len(network.cells))
    for cells in {frozenset(cells) for cells in network.zones if len(cells) > 1}:
        joined = group[list(cells)]
        if joined.min() < joined.max():
            group[np.isin(group, joined)] = joined.min()
    at_home = group[network.home]
    pools = [
        replace(
            single,
            requests=requests[np.flatnonzero(at_home == number)],
            capacity=int(network.capacities[group == number].sum(dtype=object)),
        )
        for number in np.unique(group)
    ]
    return pools + [single] * (network.parent_capacity is not None)
