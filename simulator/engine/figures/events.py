"""The event log: what happened to each request, and why."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.record import Record, by_group
from simulator.model.due_times import due_times
from simulator.model.requests import Requests, labels_of
from simulator.model.schedule import Schedule, serving_stay

if TYPE_CHECKING:
    import pyarrow as pa

_OUTCOMES = ["miss", "hit", "delayed_hit"]
_REASONS = ["", "too_large", "first_request", "not_kept", "never_cached", "evicted", "cached_later"]


def event_log(
    record: Record, deliveries: Deliveries, ids: "pa.Array", text: Callable[[str], str] = str
) -> "pa.Table":
    """`text` prepares the user's names for the file."""
    import pyarrow as pa

    instance, requests = record.instance, record.instance.requests
    size = instance.sizes[requests.content]
    outcome = record.hit.astype(np.int8) + deliveries.delayed_hit
    events = pa.table(
        {
            "time": requests.time,
            "slot": requests.slot,
            "deadline": requests.deadline,
            "content": ids.take(requests.content),
            "size": size,
            "outcome": pa.array(_OUTCOMES).take(outcome),
            "reason": pa.array(_REASONS).take(_miss_reasons(record, size)),
            "served_slot": record.served_slot,
            "ready": deliveries.ready,
            "delivered": deliveries.delivered,
            "latency": deliveries.delivered - requests.time,
            "late": deliveries.late,
            "counted": requests.slot > instance.warmup_slots,
            "due": due_times(instance),
            "wait": record.served_time - requests.time,
            "overdue": deliveries.overdue,
        }
    )
    if classes := labels_of(requests, "class"):
        events = events.append_column(
            "class", pa.array(list(map(text, classes.names))).take(classes.codes)
        )
    if network := instance.network:
        cells = pa.array(list(map(text, network.cells)))
        events = events.append_column("cell", cells.take(network.home))
        events = events.append_column("served_by", cells.take(record.served_by))
    return events


def _miss_reasons(record: Record, size: np.ndarray) -> np.ndarray:
    """In a network, the reason lies in the cache of the request's home."""
    instance, network, reasons = record.instance, record.instance.network, np.zeros(len(size), int)
    capacities = network.capacities if network else [instance.capacity]
    homes: Any = by_group(network.home, len(capacities)) if network else [np.s_[:]]
    for cell, own in enumerate(homes):
        stays = None if record.on_demand else record.schedules[cell]
        too_large = size[own] > capacities[cell]
        reasons[own] = _reasons(instance.requests[own], record.hit[own], too_large, stays)
    return reasons


def _reasons(
    requests: Requests, hit: np.ndarray, too_large: np.ndarray, stays: Schedule | None
) -> np.ndarray:
    holds = {"": hit, "too_large": too_large}
    if stays is None:
        first = np.zeros(len(hit), dtype=bool)
        first[np.unique(requests.content, return_index=True)[1]] = True
        holds |= {"first_request": first, "not_kept": ~first}
    else:
        start = np.ones_like(requests.slot)
        before = serving_stay(stays, requests.content, start, requests.slot) >= 0
        ever = np.isin(requests.content, stays.content)
        holds |= {"never_cached": ~ever, "evicted": before, "cached_later": ever}
    return np.select(list(holds.values()), [_REASONS.index(reason) for reason in holds])
