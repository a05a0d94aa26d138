"""An instance cell by cell. A single cache is one cell without a name."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.engine.record import by_group
from simulator.model.instance import Costs, Instance


class Cell(NamedTuple):
    place: str
    """How a message names the cell, such as "cell 3". It is empty for a single cache."""
    instance: Instance
    """The cell as its own policy sees it, with the requests whose home it is."""
    positions: np.ndarray | None
    """Where those requests stand among all, or None for a single cache."""
    rng: np.random.Generator


def cells_of(instance: Instance, rngs: list[np.random.Generator]) -> list[Cell]:
    network, costs = instance.network, instance.costs
    if network is None:
        return [Cell("", instance, None, rngs[0])]
    if network.parent_capacity is not None:
        costs = Costs(costs.parent, costs.cache)
    alone = replace(instance, costs=costs, network=None, _versions=None)
    owned = by_group(network.home, len(network.cells))
    return [
        Cell(
            f"cell {name}", replace(alone, requests=instance.requests[own], capacity=size), own, rng
        )
        for name, own, size, rng in zip(
            network.cells, owned, network.capacities.tolist(), rngs, strict=False
        )
    ]
