"""How to put a replication's requests on a network."""

from dataclasses import dataclass, replace

import numpy as np

from simulator.model.instance import Instance
from simulator.model.network import Network
from simulator.model.requests import labels_of
from simulator.model.workload import Workload, catalogue_volume
from simulator.scenario.checked_setting import Setting
from simulator.scenario.network_rules import check_size
from simulator.scenario.network_table import NetworkSpec
from simulator.scenario.plain_tables import CacheTable
from simulator.scenario.workload_table import TraceSpec
from simulator.study.coverage import cells_of_trace, cover, placement_note, site_warnings
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.notes import Note, warning
from simulator.traces.roles import CELL_ROLES
from simulator.workloads.local_popularity import with_tastes


@dataclass(frozen=True)
class NetworkRecipe:
    spec: NetworkSpec
    cells: tuple[str, ...]
    given: Network | None
    """The network of an instance that was made in Python, if its coverage stays."""

    def applied(self, instance: Instance, cache: CacheTable, rng: np.random.Generator) -> Instance:
        spec, cells, requests = self.spec, self.cells, instance.requests
        capacities, parent = spec.capacities(cells, cache, catalogue_volume(instance))
        limits.check(
            "size units in all caches", sum(capacities) + (parent or 0), limits.VOLUME, "Use less."
        )
        kept = {
            role: one for role, one in (requests._labels or {}).items() if role not in CELL_ROLES
        }
        instance = replace(instance, requests=replace(requests, _labels=kept or None))
        if len(cells) == 1 and parent is None:
            return replace(instance, capacity=capacities[0])
        check_size(len(cells), len(instance.sizes))
        for_places, for_tastes = rng.spawn(2)
        if self.given:
            network = replace(self.given, capacities=np.array(capacities), parent_capacity=parent)
        else:
            zones, zone = cover(requests, spec, cells, for_places)
            network = Network(
                cells=cells,
                capacities=np.array(capacities),
                zones=tuple(zones),
                zone=zone,
                parent_capacity=parent,
                positions=spec.positions,
                radius=spec.table.radius,
            )
        if spec.table.taste and len(cells) > 1:
            tasted = with_tastes(instance, network.home, spec.table.taste, for_tastes)
            instance = replace(instance, requests=tasted.requests)
        return instance.over(network)


def roles_to_read(spec: NetworkSpec | None) -> tuple[str, ...]:
    """The columns of a trace that this network can use."""
    return () if spec is None else CELL_ROLES if spec.positions is None else ("client",)


def network_recipe(setting: Setting, trace: Workload | None) -> tuple[NetworkRecipe, list[Note]]:
    """Work out the cells before any run starts, so that faults show early. Also return notes."""
    spec, origin = setting.network, setting.workload.origin
    assert spec is not None
    cells, given = spec.cells, None
    notes: list[Note] = []
    if not isinstance(origin, TraceSpec):
        own = origin.options.get("network")
        if isinstance(own, Network) and own.cells == cells and spec.positions is None:
            given = own
    elif trace and labels_of(trace.requests, "cell"):
        try:
            cells, notes = cells_of_trace(trace.requests, spec)
        except InputError as error:
            raise InputError(f"{origin.source.name}: {error}") from None
    elif trace and cells and len(cells) > 1:
        notes = [placement_note(trace.requests, spec)]
    elif cells is None and not spec.table.parent:
        raise InputError(
            f"{origin.source.name}: no column names a cell, so [network] has no cells. Set "
            "network.cells to their number, or workload.columns.cell to the trace's column of them."
        )
    cells = cells or ("1",)
    if trace:
        check_size(len(cells), len(trace.sizes))
    if len(spec.own_capacities(cells)) == len(cells) and (
        setting.cache.fraction,
        setting.cache.capacity,
    ) != (0.5, None):
        notes.append(
            warning("network.capacities sets every cell, so the size in [cache] has no effect")
        )
    if not spec.table.parent and (idle := _keys_of_a_parent(setting)):
        notes.append(warning(f"without [network.parent], these have no effect: {', '.join(idle)}"))
    return NetworkRecipe(spec, cells, given), notes + site_warnings(spec)


def _keys_of_a_parent(setting: Setting) -> list[str]:
    keys = ["links.parent_rate"] * bool(setting.links and setting.links.parent_rate)
    for number, policy in enumerate(setting.policies, 1):
        keys += [f"policies[{number}].parent"] * bool(policy.parent)
        keys += [f"policies[{number}].copies"] * (policy.terms.copies == "down")
    return keys
