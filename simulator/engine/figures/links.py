"""Lateness, latency and load of the links, read off the deliveries."""

from typing import Any

import numpy as np

from simulator.engine.figures.deliveries import Deliveries, Transfers
from simulator.engine.record import Record
from simulator.model.pieces import uncut
from simulator.model.workload import first_counted

_QUEUE_SAMPLES = 480


def link_totals(record: Record, deliveries: Deliveries) -> dict[str, Any]:
    counted = slice(first_counted(uncut(record.instance)), None)
    latency = _latency(record, deliveries)
    median, tail = np.quantile(latency, [0.5, 0.99])
    totals: dict[str, Any] = {
        "late_ratio": int(deliveries.late[counted].sum()) / len(latency),
        "overdue_ratio": int(deliveries.overdue[counted].sum()) / len(latency),
        "on_time_ratio": 1 - int(np.sum(~deliveries.on_time[counted])) / len(latency),
        "latency_mean": float(latency.mean()),
        "latency_p50": float(median),
        "latency_p99": float(tail),
        "delayed_hits": int(deliveries.delayed_hit[counted].sum()),
    }
    instance = record.instance
    edges = np.arange(instance.warmup_slots, instance.slots + 1) * instance.slot_length
    for name, link in [("backhaul", deliveries.backhaul), ("radio", deliveries.radio)]:
        mean = peak = None
        if link.rate is not None:
            seconds = (
                np.diff(_link_time(link, edges)) if link.rate_changes else instance.slot_length
            )
            busy = np.clip(
                volume_sent_between(link, edges) / link.rate / np.maximum(seconds, 1e-300), 0, 1
            )
            mean, peak = float(busy.mean()), float(busy.max())
        totals |= {f"{name}_utilisation_mean": mean, f"{name}_utilisation_peak": peak}
    return totals


def link_curves(record: Record, deliveries: Deliveries) -> dict[str, list[float]]:
    """Latency at each half per cent, and the longest backhaul queue in each stretch of time."""
    curves = {"latency": np.quantile(_latency(record, deliveries), np.linspace(0, 1, 201))}
    link = deliveries.backhaul
    if link.rate is not None:
        horizon = record.instance.slots * record.instance.slot_length
        edges = np.linspace(0, max(horizon, link.finish.max(initial=0)), _QUEUE_SAMPLES + 1)
        longest = _offered_and_queued(link, edges)[1]
        release, backlog = np.sort(link.release), _backlog(link)[2]
        np.maximum.at(longest, np.searchsorted(edges, release, side="right") - 1, backlog)
        curves |= {"queue_time": edges, "queue_volume": longest}
    return {name: [float(f"{value:.6g}") for value in curve] for name, curve in curves.items()}


def volume_sent_between(link: Transfers, edges: np.ndarray) -> np.ndarray:
    offered, queued = _offered_and_queued(link, edges)
    return np.diff(offered - queued)


def _latency(record: Record, deliveries: Deliveries) -> np.ndarray:
    instance = uncut(record.instance)
    latency = (deliveries.delivered - instance.requests.time)[first_counted(instance) :]
    return latency if len(latency) else np.zeros(1)


def _link_time(link: Transfers, times: np.ndarray) -> np.ndarray:
    """The times on a clock that runs at the link's speed, by which its rate never changes."""
    if not link.rate_changes:
        return times
    since, rate = np.array([(0, link.rate), *link.rate_changes]).T
    speed, latest = rate / link.rate, np.maximum(np.searchsorted(since, times, "right") - 1, 0)
    elapsed = np.append(0, np.cumsum(np.diff(since) * speed[:-1]))
    return elapsed[latest] + (times - since[latest]) * speed[latest]


def _backlog(link: Transfers) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each release: its link time, the volume released so far, and the volume still to send.

    No discipline idles while work waits, so the backlog is the same under all of them.
    """
    assert link.rate is not None
    order = np.argsort(link.release, kind="stable")
    release, size = _link_time(link, link.release[order]), link.size[order].astype(float)
    offered = np.cumsum(size)
    busy_since = np.maximum.accumulate(release - (offered - size) / link.rate)
    return release, offered, np.maximum(offered + (busy_since - release) * link.rate, size)


def _offered_and_queued(link: Transfers, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The volume released before each time, and how much of it is still to send."""
    assert link.rate is not None
    release, offered, backlog = (np.append(0.0, column) for column in _backlog(link))
    latest = np.searchsorted(np.sort(link.release), times)
    sent = (_link_time(link, times) - release[latest]) * link.rate
    return offered[latest], np.maximum(backlog[latest] - sent, 0)
