"""The event log: what happened to each request, and why."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.record import Record, by_group, is_web
from simulator.model.due_times import due_times
from simulator.model.freshness import EARLY, Replies
from simulator.model.requests import Requests, facts_of, labels_of
from simulator.model.schedule import Schedule, serving_stay

if TYPE_CHECKING:
    import pyarrow as pa

_OUTCOMES = ["miss", "hit", "delayed_hit"]
_REASONS = ["", "too_large", "first_request", "not_kept", "never_cached", "evicted", "cached_later"]
_REASONS += ["uncacheable", "expired"]


def event_log(
    record: Record, deliveries: Deliveries, ids: "pa.Array", text: Callable[[str], str] = str
) -> "pa.Table":
    """`ids` are those of whole contents, and `text` prepares the user's names for the file."""
    import pyarrow as pa

    clients = Clients(record)
    instance, requests = clients.instance, clients.requests
    outcome = clients.hit.astype(np.int8) + deliveries.delayed_hit
    events = pa.table(
        {
            "time": requests.time,
            "slot": requests.slot,
            "deadline": requests.deadline,
            "content": ids.take(requests.content),
            "size": clients.sent,
            "outcome": pa.array(_OUTCOMES).take(outcome),
            "reason": pa.array(_REASONS).take(clients.of_leading_piece(_miss_reasons(record))),
            "served_slot": clients.served_slot,
            "ready": deliveries.ready,
            "delivered": deliveries.delivered,
            "latency": deliveries.delivered - requests.time,
            "late": deliveries.late,
            "counted": requests.slot > instance.warmup_slots,
            "due": due_times(instance),
            "wait": clients.served_time - requests.time,
            "overdue": deliveries.overdue,
        }
    )
    if is_web(record.instance):
        events = events.append_column("fetched", pa.array(clients.fetched))
        events = events.append_column("age", pa.array(clients.age))
    if classes := labels_of(requests, "class"):
        events = events.append_column(
            "class", pa.array(list(map(text, classes.names))).take(classes.codes)
        )
    if network := instance.network:
        cells = pa.array(list(map(text, network.cells)))
        events = events.append_column("cell", cells.take(network.home))
        events = events.append_column(
            "served_by", cells.take(clients.of_leading_piece(record.served_by))
        )
    return events


def _miss_reasons(record: Record) -> np.ndarray:
    """In a network, the reason lies in the cache of the request's home."""
    instance, network = record.instance, record.instance.network
    size, reasons = instance.sizes[instance.requests.content], np.zeros(len(record.hit), int)
    capacities = network.capacities if network else [instance.capacity]
    homes: Any = by_group(network.home, len(capacities)) if network else [np.s_[:]]
    for cell, own in enumerate(homes):
        stays = None if record.on_demand else record.schedules[cell]
        too_large = size[own] > capacities[cell]
        reasons[own] = _reasons(instance.requests[own], record.hit[own], too_large, stays)
    if record.on_demand and instance.lifetimes is not None:
        reasons[(reasons == _REASONS.index("not_kept")) & _would_be_stale(record)] = _REASONS.index(
            "expired"
        )
    reasons[facts_of(instance.requests).get("uncacheable", [])] = _REASONS.index("uncacheable")
    return reasons


def _would_be_stale(record: Record) -> np.ndarray:
    """For each request, whether it missed when its cell's last copy was past all use."""
    instance, replies = record.instance, Replies.of(record.instance)
    fetches = record.fetches
    content, cause = fetches.content, fetches.cause
    lifetime = replies.lifetime[cause] if len(replies.lifetime) else replies.by_content[content]
    stale_at = record.left_server + lifetime - EARLY + instance._freshness.grace
    order = np.lexsort((fetches.time, content, fetches.cell))
    later, earlier = order[1:], order[:-1]
    again = (content[later] == content[earlier]) & (fetches.cell[later] == fetches.cell[earlier])
    again &= ~fetches.is_load[later]
    miss, stale = cause[later[again]], np.zeros(len(record.hit), bool)
    stale[miss] = instance.requests.time[miss] >= stale_at[earlier[again]]
    return stale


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
