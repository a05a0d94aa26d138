"""When each request was delivered over the links, and whether that was in time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.record import RateChanges, Record
from simulator.engine.terms import Links
from simulator.model.due_times import delivery_deadlines, due_by_slot, due_times, uncut_deadlines
from simulator.model.pieces import sent_volumes


class Timing(NamedTuple):
    """What either engine's links report."""

    released: np.ndarray
    """For each fetch of a cell, when it joined the backhaul."""
    finished: np.ndarray
    ready: np.ndarray
    """For each request, when its content was at the station."""
    delivered: np.ndarray


@dataclass(frozen=True)
class Transfers:
    """What crossed one link."""

    size: np.ndarray
    release: np.ndarray
    finish: np.ndarray
    rate: float | None
    rate_changes: RateChanges


@dataclass(frozen=True)
class Deliveries:
    """The arrays have an entry for each client's request. A network gives its busiest links."""

    ready: np.ndarray
    delivered: np.ndarray
    delayed_hit: np.ndarray
    late: np.ndarray
    """Whether it was delivered after its deadline slot ended."""
    overdue: np.ndarray
    """Whether it was delivered after its exact due time."""
    on_time: np.ndarray
    """It goes by a request's exact due time if it has one, and by its deadline slot otherwise."""
    released: np.ndarray
    """For each fetch of a cell, when it joined the backhaul."""
    finished: np.ndarray
    backhaul: Transfers
    radio: Transfers

    @staticmethod
    def of(record: Record, links: Links, timing: Timing) -> "Deliveries":
        instance, fetches = record.instance, record.fetches
        released, finished, ready, delivered = timing

        def busiest(kind: str, cell: np.ndarray, size: np.ndarray, *times: np.ndarray) -> Transfers:
            most = int(np.bincount(cell, size, 1).argmax()) if instance.network else 0
            size, release, finish = (
                c[cell == most] if instance.network else c for c in (size, *times)
            )
            changes = record.rate_changes.get((kind, most), [])
            return Transfers(size, release, finish, getattr(links, f"{kind}_rate"), changes)

        # The tolerance keeps a delivery at the very end of its slot on time despite rounding.
        ends = _slot_ends(record), due_times(instance)
        late, overdue = (delivered > end * (1 + 1e-12) for end in ends)
        clients = Clients(record)
        return Deliveries(
            ready=clients.latest(ready),
            delivered=clients.latest(delivered),
            delayed_hit=clients.hit & clients.latest(ready > record.served_time),
            late=clients.latest(late),
            overdue=clients.latest(overdue),
            on_time=~clients.latest(np.where(due_by_slot(instance), late, overdue)),
            released=released,
            finished=finished,
            backhaul=busiest("backhaul", fetches.cell, fetches.size, released, finished),
            radio=busiest("radio", record.served_by, sent_volumes(instance), ready, delivered),
        )


def _goes_by_exact_times(record: Record) -> bool:
    """A waiting eviction policy does, and the horizon does not cut its deadlines short."""
    return record.on_demand and record.waits


def _slot_ends(record: Record) -> np.ndarray:
    instance = record.instance
    exact = _goes_by_exact_times(record)
    return (
        uncut_deadlines(instance) if exact else instance.requests.deadline
    ) * instance.slot_length


def queueing_deadlines(record: Record) -> np.ndarray:
    """For each request, the time by which the discipline "edf" orders it."""
    if record.fetch_times:
        return delivery_deadlines(record.instance)
    return due_times(record.instance) if _goes_by_exact_times(record) else _slot_ends(record)


def urgencies(record: Record, due: np.ndarray) -> np.ndarray:
    """For each fetch, the earliest `due` of all the requests that it serves."""
    urgency = np.full(len(record.fetches.cell), np.inf)
    np.minimum.at(urgency, record.carrier, due)
    return urgency
