"""A network's figures, cache by cache."""

from typing import Any

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.figures.ledger import sums
from simulator.engine.record import Record, by_group
from simulator.model.network import PARENT, Network


def network_totals(record: Record, network: Network) -> dict[str, float | None]:
    hit, served_by, home = _counted_requests(record, network)
    elsewhere = hit & (served_by != home)
    asked = max(int(record.fetches.counted.sum()), 1)
    return {
        "neighbour_hit_ratio": int(elsewhere.sum()) / max(len(elsewhere), 1),
        "parent_hit_ratio": _parents_hits(record) / asked if record.parent else None,
    }


def by_cache(record: Record, network: Network, from_server: int) -> dict[str, dict[str, Any]]:
    """A cell's requests are those whose home it is; the parent's are the cells' fetches."""
    count, fetches = len(network.cells), record.fetches
    hit, served_by, home = _counted_requests(record, network)
    for_others = np.bincount(served_by[hit & (served_by != home)], minlength=count)
    backhaul = sums(fetches.cell, fetches.size * fetches.counted, count)
    figures = {}
    for cell, own in enumerate(by_group(home, count)):
        x, y = (None, None) if network.positions is None else network.positions[cell].tolist()
        figures[network.cells[cell]] = _row(
            int(network.capacities[cell]), len(own), int(hit[own].sum()), int(backhaul[cell])
        ) | {"hits_for_neighbours": int(for_others[cell]), "x": x, "y": y}
    if record.parent:
        asked, capacity = int(fetches.counted.sum()), record.parent.instance.capacity
        figures[PARENT] = _row(capacity, asked, _parents_hits(record), from_server)
        figures[PARENT] |= dict.fromkeys(["hits_for_neighbours", "x", "y"])
    return figures


def _counted_requests(record: Record, network: Network) -> list[np.ndarray]:
    """For each, whether it hit, the cell that served it, and its home."""
    clients, columns = Clients(record), (record.hit, record.served_by, network.home)
    return [clients.of_leading_piece(column)[clients.first_counted :] for column in columns]


def _parents_hits(record: Record) -> int:
    assert record.parent is not None
    return int(np.count_nonzero(record.parent.hit & record.fetches.counted))


def _row(capacity: int, requests: int, hits: int, backhaul: int) -> dict[str, Any]:
    return {
        "capacity": capacity,
        "requests": requests,
        "hits": hits,
        "hit_ratio": hits / requests if requests else None,
        "backhaul_volume": backhaul,
    }
