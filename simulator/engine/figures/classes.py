"""The figures of each class of requests. The classes' costs add up to the run's."""

from typing import Any

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.figures.ledger import spared_volumes, sums
from simulator.engine.record import Record, by_group, first_requests
from simulator.model.eviction_rules import NOBODY
from simulator.model.requests import labels_of


def by_class(record: Record, deliveries: Deliveries | None) -> dict[str, dict[str, Any]]:
    if (classes := labels_of(record.instance.requests, "class")) is None or not len(classes):
        return {}
    clients = Clients(record)
    instance, first, size = clients.instance, clients.first_counted, clients.sent
    wait, class_of = clients.served_time - clients.requests.time, clients.latest(classes.codes)
    loaded, spared = _charges(record, classes.codes, len(classes.names))
    figures = {}
    for code, members in enumerate(by_group(class_of[first:], len(classes.names))):
        own, count = members + first, max(len(members), 1)
        hit = clients.hit[own]
        volume, hit_volume = int(size[own].sum()), int(size[own[hit]].sum())
        backhaul = int(clients.fetched[own].sum()) + loaded[code]
        cost = instance.costs.total(volume, backhaul)
        if spared[code]:
            cost -= (instance.costs.server - instance.costs.parent) * spared[code]
            backhaul -= spared[code]
        figures[classes.names[code]] = {
            "total_cost": cost,
            "backhaul_volume": backhaul,
            "requests": len(own),
            "hits": int(hit.sum()),
            "hit_ratio": int(hit.sum()) / count,
            "byte_hit_ratio": hit_volume / max(volume, 1),
            "backhaul_saved": (volume - backhaul) / max(volume, 1),
            "mean_wait_seconds": float(wait[own].sum()) / count,
            "p99_wait_seconds": float(np.quantile(wait[own], 0.99)) if len(own) else 0.0,
            "late_ratio": int(deliveries.late[own].sum()) / count if deliveries else None,
        }
    return figures


def _charges(record: Record, class_of: np.ndarray, count: int) -> tuple[list[int], list[int]]:
    """For each class, the volume of the cells' loads, and the volume that the parent spared.

    A load is charged to the request that caused it or else to the first that it serves; failing
    that, to the first for its content, or to the first of all.
    """
    if not (len(record.loads.cell) or record.parent):
        return [0] * count, [0] * count
    fetches, first_for = record.fetches, first_requests(record.instance)
    payer = first_for[fetches.content]
    carriers, firsts = np.unique(record.carrier, return_index=True)
    payer[carriers] = firsts
    charged = class_of[np.where(fetches.cause == NOBODY, payer, fetches.cause)]
    loaded = sums(charged, fetches.size * (fetches.is_load & fetches.counted), count)
    spared = sums(charged, spared_volumes(record), count)
    if record.parent:
        loads = record.parent.loads
        spared -= sums(class_of[first_for[loads.content]], loads.size * loads.counted, count)
    return loaded.tolist(), spared.tolist()
