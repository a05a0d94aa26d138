"""Serving requests under a planner or a slot policy, with one call for each slot and cell."""

from functools import partial
from typing import Any

import numpy as np

from simulator.engine.control.slot_control import SlotControl
from simulator.engine.record import (
    Fetches,
    Record,
    Stays,
    caused_fetches,
    miss_volumes,
    slot_loads,
    times_of_service,
)
from simulator.model.instance import Instance, renews_for_free, repeated_loads, slots_between_loads
from simulator.model.workload import made_by_slot
from simulator.support.compiling import compiled


class CellQueue:
    """A cell's own requests. Those that wait are the first `count` of `queue`."""

    def __init__(self, control: SlotControl, number: int) -> None:
        cell, network = control.cells[number], control.instance.network
        requests, self._wanted = cell.instance.requests, control.wanted
        self.made_by = made_by_slot(cell.instance)
        self.last_slot = requests.deadline if control.waits else requests.slot
        self.queue, self.count = np.empty(len(requests), np.int32), 0
        self.hit, self.served_slot = (
            np.zeros(len(requests), bool),
            np.zeros(len(requests), np.int32),
        )
        self.served_by = np.full(len(requests) if network else 0, number, np.int32)
        self._columns = requests.content, self.last_slot, self.hit, self.served_slot
        self._coverage: Any = network and (
            network.zone[cell.positions],
            *network.flat_zones,
            self.served_by,
        )

    @property
    def waiting(self) -> np.ndarray:
        return self.queue[: self.count]

    def serve(self, slot: int) -> None:
        start, stop = self.made_by[slot - 1], self.made_by[slot]
        if self.count or start < stop:
            unserved = self.queue, self.count, start, stop
            self.count = _serve(slot, unserved, self._columns, self._wanted, self._coverage)


def run_slots(control: SlotControl) -> Record:
    """In each slot all caches are updated, and only then are requests served from any of them."""
    queues = [CellQueue(control, number) for number in range(len(control.cells))]
    for slot in range(1, control.instance.slots + 1):
        control.decide(slot, [queue.waiting for queue in queues])
        for queue in queues:
            queue.serve(slot)
    return record_of(control, queues)


def record_of(control: SlotControl, queues: list[CellQueue]) -> Record:
    instance, stays = control.instance, control.stays()
    hit, served_slot = queues[0].hit, queues[0].served_slot
    served_by = np.broadcast_to(np.int32(0), len(hit))
    if instance.network:
        hit, served_slot, served_by = (
            np.empty(len(instance.requests), t) for t in ("?", "i4", "i4")
        )
        for queue, (_, _, own, _) in zip(queues, control.cells, strict=True):
            hit[own], served_slot[own], served_by[own] = (
                queue.hit,
                queue.served_slot,
                queue.served_by,
            )
    return Record(
        instance=instance,
        on_demand=False,
        waits=control.waits,
        hit=hit,
        served_slot=served_slot,
        served_time=times_of_service(instance, served_slot),
        served_by=served_by,
        stays=stays,
        loads=_loads(instance, stays),
        list_fetches=partial(_loads_and_misses, control.has_cache),
    )


def _loads(instance: Instance, stays: list[Stays]) -> Fetches:
    content, first, last = map(np.concatenate, zip(*stays, strict=True))
    cell = np.repeat(np.arange(len(stays)), [len(own.content) for own in stays])
    if instance.lifetimes is None:
        return slot_loads(instance, cell, content, first)
    stay, slot = repeated_loads(first, last, slots_between_loads(instance)[content])
    loads = slot_loads(instance, cell[stay], content[stay], slot)
    loads.size[(slot > first[stay]) & renews_for_free(instance)[loads.content]] = 0
    return loads


def _loads_and_misses(has_cache: bool, record: Record) -> tuple[Fetches, np.ndarray]:
    """As a slot starts, the loads go first, by cell and content. The misses follow in order."""
    instance, misses, loads = record.instance, np.flatnonzero(~record.hit), record.loads
    loads = loads.take(np.lexsort((loads.slot, loads.content, loads.cell)))

    def key(cell: np.ndarray, content: np.ndarray, slot: np.ndarray) -> np.ndarray:
        return (cell.astype(np.int64) * len(instance.sizes) + content) * (instance.slots + 1) + slot

    served = key(record.served_by, instance.requests.content, record.served_slot)
    carrier = np.searchsorted(key(loads.cell, loads.content, loads.slot), served, "right") - 1
    carrier[misses] = len(loads.cell) + np.arange(len(misses))
    cell, is_load = record.served_by[misses], np.zeros(len(misses), bool)
    missed = caused_fetches(
        instance,
        cell,
        misses,
        is_load,
        record.served_time,
        record.served_slot,
        miss_volumes(instance, has_cache),
    )
    fetches = Fetches(*map(np.concatenate, zip(loads, missed, strict=True)))
    order = np.argsort(fetches.slot, kind="stable")
    return fetches.take(order), np.argsort(order)[carrier]


@compiled(allocates=False)
def _serve(
    now: int,
    unserved: tuple[np.ndarray, int, int, int],
    columns: tuple[np.ndarray, ...],
    held: np.ndarray,
    coverage: tuple[np.ndarray, ...] | None,
) -> int:
    """Serve the hits and what is due, of the queue and a range. Returns how many are left."""
    queue, waiting, start, stop = unserved
    content, last_slot, hit, served_slot = columns
    left = 0
    for i in range(waiting + stop - start):
        at = queue[i] if i < waiting else start + i - waiting
        if coverage is None:
            is_hit = held[0, content[at]]
        else:
            zone, starts, cells, served_by = coverage
            is_hit = False
            for k in range(starts[zone[at]], starts[zone[at] + 1]):
                if held[cells[k], content[at]]:
                    is_hit, served_by[at] = True, cells[k]
                    break
        # There is no branch here, because whether a request is served is too random to predict.
        hit[at], served_slot[at], queue[left] = is_hit, now, at
        left += not (is_hit | (last_slot[at] == now))
    return left
