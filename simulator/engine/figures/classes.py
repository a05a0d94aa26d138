"""The figures of each class of requests. The classes' costs add up to the run's."""

from typing import Any

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.figures.ledger import spared_volumes, sums
from simulator.engine.record import Record, by_group, first_requests
from simulator.model.eviction_rules import NOBODY
from simulator.model.requests import labels_of
from simulator.support import spool
from simulator.support.blockwise import blocks, mapped, picked


def by_class(record: Record, deliveries: Deliveries | None) -> dict[str, dict[str, Any]]:
    if (classes := labels_of(record.instance.requests, "class")) is None or not len(classes):
        return {}
    clients = Clients(record)
    instance, first, size = clients.instance, clients.first_counted, clients.sent
    wait = mapped(np.subtract, clients.served_time, clients.requests.time)
    class_of = clients.latest(classes.codes)
    loaded, spared = _charges(record, classes.codes, len(classes.names))
    figures = {}
    for code, members in enumerate(by_group(class_of[first:], len(classes.names))):
        columns, count = (clients.hit, size, clients.fetched, wait), max(len(members), 1)
        hit, sent, fetched, waits = (picked(column[first:], members) for column in columns)
        volume, hit_volume = int(sent.sum()), int(sent.sum(where=hit))
        backhaul = int(fetched.sum()) + loaded[code]
        cost = instance.costs.total(volume, backhaul)
        if spared[code]:
            cost -= (instance.costs.server - instance.costs.parent) * spared[code]
            backhaul -= spared[code]
        late = int(deliveries.late[first:][members].sum()) if deliveries else 0
        figures[classes.names[code]] = {
            "total_cost": cost,
            "backhaul_volume": backhaul,
            "requests": len(members),
            "hits": int(hit.sum()),
            "hit_ratio": int(hit.sum()) / count,
            "byte_hit_ratio": hit_volume / max(volume, 1),
            "backhaul_saved": (volume - backhaul) / max(volume, 1),
            "mean_wait_seconds": float(waits.sum()) / count,
            "p99_wait_seconds": _percentile_99(waits),
            "late_ratio": late / count if deliveries else None,
        }
    return figures


def _percentile_99(values: np.ndarray) -> float:
    return float(np.quantile(values, 0.99, overwrite_input=True)) if len(values) else 0.0


def _charges(record: Record, class_of: np.ndarray, count: int) -> tuple[list[int], list[int]]:
    """For each class, the volume of the cells' loads, and the volume that the parent spared.

    A load is charged to the request that caused it or else to the first that it serves; failing
    that, to the first for its content, or to the first of all.
    """
    if not (len(record.loads.cell) or record.parent):
        return [0] * count, [0] * count
    fetches, first_for = record.fetches, first_requests(record.instance)
    first_served = spool.full(len(fetches.cause), NOBODY, np.int64)
    for part in reversed(list(blocks(len(record.carrier)))):
        carriers, firsts = np.unique(record.carrier[part], return_index=True)
        first_served[carriers] = part.start + firsts

    def payer(cause: np.ndarray, served: np.ndarray, content: np.ndarray) -> np.ndarray:
        served = np.where(served == NOBODY, first_for[content], served)
        return class_of[np.where(cause == NOBODY, served, cause)]

    charged = mapped(payer, fetches.cause, first_served, fetches.content)
    columns = fetches.size, fetches.is_load, fetches.counted
    loaded = sums(charged, mapped(lambda size, a, b: size * (a & b), *columns), count)
    spared = sums(charged, spared_volumes(record), count)
    if record.parent:
        loads = record.parent.loads
        spared -= sums(class_of[first_for[loads.content]], loads.size * loads.counted, count)
    return loaded.tolist(), spared.tolist()
