"""A workload or instance that was made in Python, in the place of a scenario's tables."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from simulator.model.freshness import Freshness
from simulator.model.generator import WorkloadGenerator
from simulator.model.instance import Instance
from simulator.model.network import Network
from simulator.model.pieces import pieces_of, uncut
from simulator.model.requests import facts_of
from simulator.model.workload import Workload
from simulator.support.text import plain_name


@dataclass
class Given(WorkloadGenerator):
    """The same workload in every replication."""

    workload: Any

    def generate(self, rng: np.random.Generator, slot_length: float) -> Workload:
        return self.workload


@dataclass
class GivenOnNetwork(Given):
    """The network is an option, so that it counts where runs are told apart."""

    network: Any


def as_tables(table: dict[str, Any]) -> dict[str, Any]:
    """An instance also gives the cache, the costs and any network, unless the scenario does."""
    key = next((key for key in table if plain_name(key) == "workload"), None)
    if key is None or not isinstance(given := table[key], Workload):
        return table
    given, chunk = _before_cutting(given) if isinstance(given, Instance) else (given, None)
    workload = Workload(**{field.name: getattr(given, field.name) for field in fields(Workload)})
    timing = {"slot_length": given.slot_length, "warmup_slots": given.warmup_slots}
    table = table | {key: {"kind": Given, "workload": workload, **timing}}
    if not isinstance(given, Instance):
        return table
    costs = {"server": given.costs.server, "cache": given.costs.cache, "parent": given.costs.parent}
    own: dict[str, Any] = {"cache": {"capacity": given.capacity}, "costs": costs}
    if network := given.network:
        # A copy has none of the values that the original may have cached.
        table[key] |= {"kind": GivenOnNetwork, "network": replace(network)}
        own |= _network_tables(network)
        for name in table:
            if plain_name(name) == "network" and isinstance(table[name], dict):
                table[name] = own["network"] | table[name]
    own["cache"] |= {"chunk": chunk} if chunk else {}
    own["cache"] |= given._freshness._asdict() if given._freshness != Freshness() else {}
    return {name: part for name, part in own.items() if name not in map(plain_name, table)} | table


def _before_cutting(given: Instance) -> tuple[Instance, int | None]:
    """The instance as the clients see it, with all that a program has replaced, and its chunk."""
    if given._pieces and not np.array_equal(given.sizes, given._pieces.sizes):
        # The bytes that were sent say nothing of contents with other sizes.
        facts = {name: one for name, one in facts_of(given.requests).items() if name != "sent"}
        return replace(given, requests=replace(given.requests, _facts=facts)), None
    if (pieces := pieces_of(given)) is None:
        return given, None
    network = given.network
    if network and len(network.zone) == len(given.requests):
        network = replace(network, zone=network.zone[pieces.first])
    return replace(uncut(given), network=network), pieces.chunk


def _network_tables(network: Network) -> dict[str, Any]:
    table: dict[str, Any] = {"cells": list(network.cells)}
    if network.parent_capacity is not None:
        table["parent"] = {"capacity": int(network.parent_capacity)}
    capacities = network.capacities.tolist()
    if len(set(capacities)) == 1:
        return {"network": table, "cache": {"capacity": capacities[0]}}
    return {"network": table | {"capacities": capacities}, "cache": {}}
