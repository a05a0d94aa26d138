"""The ledger: what was served and loaded in each slot, and what that cost."""

from typing import Any, NamedTuple

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.record import Fetches, Record, is_web
from simulator.model.instance import Instance
from simulator.model.requests import read_only
from simulator.support.blockwise import in_blocks, mapped
from simulator.support.compiling import compiled, prefetch

_LARGE_TABLE = 2**18


class _Served(NamedTuple):
    """Sums for each slot. A request is booked in the slot that serves it."""

    requests: np.ndarray
    hits: np.ndarray
    hit_volume: np.ndarray
    miss_volume: np.ndarray
    """What was sent for misses, which on the web may differ from what they fetched."""
    wait_slots: np.ndarray


def sums(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sum of each group's values. It is exact, which `bincount` with weights is not."""
    totals = np.zeros(count, np.int64)
    for block in in_blocks(group, values):
        np.add.at(totals, *block)
    return totals


def narrow_sizes(instance: Instance) -> np.ndarray:
    """Looking up each request's size takes half as long in a large table of half the width."""
    sizes = instance.sizes
    return (
        read_only(sizes, np.int32) if len(sizes) > _LARGE_TABLE and sizes.max() < 2**31 else sizes
    )


def spared_volumes(record: Record) -> np.ndarray:
    """For each fetch of a cell, the counted volume that the parent spared the server."""
    fetches, parent = record.fetches, record.parent
    if parent is None:
        return np.broadcast_to(np.int64(0), len(fetches.size))
    return (fetches.size - parent.missed_volumes) * fetches.counted


class Ledger:
    """Counts are Python integers, so no sum overflows.

    Under a parent, the cells are charged as if they fetched from the server, less what it spared.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._costs, slots = record, record.instance.costs, record.instance.slots
        served, fetched = (_web_sums if is_web(record.instance) else _plain_sums)(record)
        spared_misses = spared_loads = np.zeros(slots, np.int64)
        if record.parent:
            slot, is_load, spared = (
                record.fetches.slot - 1,
                record.fetches.is_load,
                spared_volumes(record),
            )
            spared_misses = sums(slot, spared * ~is_load, slots)
            spared_loads = sums(slot, spared * is_load, slots) - _load_volumes(record.parent)
        self._counts = {name: column.tolist() for name, column in served._asdict().items()}
        volumes = (
            served.hit_volume + served.miss_volume,
            fetched,
            _load_volumes(record),
            spared_misses,
            spared_loads,
        )
        self._volumes = [column.tolist() for column in volumes]

    def _priced(
        self, sent: int, misses: int, loads: int, spared_misses: int, spared_loads: int
    ) -> dict[str, float]:
        """All five are volumes."""
        costs = self._costs
        relief = costs.server - costs.parent if spared_misses or spared_loads else 0
        spared = spared_misses + spared_loads
        return {
            "total_cost": costs.total(sent, misses + loads) - relief * spared,
            "download_cost": costs.cache * (sent - misses)
            + costs.server * misses
            - relief * spared_misses,
            "update_cost": costs.load * loads - relief * spared_loads,
            "backhaul_volume": misses + loads - spared,
        }

    def totals(self) -> dict[str, Any]:
        requests, hits, hit_volume, miss_volume, wait_slots = map(sum, self._counts.values())
        volumes, requested = list(map(sum, self._volumes)), hit_volume + miss_volume
        priced = self._priced(*volumes)
        totals = priced | {
            "requests": requests,
            "hits": hits,
            "hit_ratio": hits / max(requests, 1),
            "byte_hit_ratio": hit_volume / max(requested, 1),
            "mean_wait_slots": wait_slots / max(requests, 1),
            "backhaul_saved": (requested - priced["backhaul_volume"]) / max(requested, 1),
        }
        if self._record.instance.network:
            totals["cell_backhaul_volume"] = volumes[1] + volumes[2]
        return totals

    def by_slot(self) -> dict[str, list[Any]]:
        rows = list(map(self._priced, *self._volumes))
        priced = {name: [row[name] for row in rows] for name in rows[0]}
        return priced | {name: self._counts[name] for name in ("requests", "hits")}


def wait_totals(record: Record) -> dict[str, float]:
    """Seconds from arrival to service and, on the web, from fetch to service."""
    clients = Clients(record)
    served, time, waits = clients.served_time, clients.requests.time, np.zeros(1)
    counted = slice(clients.first_counted, None)
    if served is not time and len(time[counted]):
        waits = mapped(np.subtract, served[counted], time[counted])
    totals = {"mean_wait_seconds": float(waits.mean())}
    totals["p99_wait_seconds"] = float(np.quantile(waits, 0.99, overwrite_input=True))
    if is_web(record.instance):
        totals["mean_age_seconds"] = float(clients.age[counted].sum()) / max(len(time[counted]), 1)
    return totals


def _plain_sums(record: Record) -> tuple[_Served, np.ndarray]:
    """Returns also what the misses fetched. Long traces come this way, with no array by request."""
    instance, counted = record.instance, slice(record.first_counted, None)
    served = _Served(*np.zeros((len(_Served._fields), instance.slots), np.int64))
    requests, slot = instance.requests[counted], read_only(record.served_slot[counted], np.int32)
    _add_up(
        requests.content, requests.slot, narrow_sizes(instance), record.hit[counted], slot, served
    )
    return served, served.miss_volume


def _web_sums(record: Record) -> tuple[_Served, np.ndarray]:
    clients, slots = Clients(record), record.instance.slots
    served = _Served(*np.zeros((len(_Served._fields), slots), np.int64))
    columns = clients.requests.slot, clients.sent, clients.hit, clients.served_slot
    for slot, sent, hit, served_slot in in_blocks(*(c[clients.first_counted :] for c in columns)):
        # What a request was sent is looked up like a size, as if it were a content of its own.
        own = read_only(np.arange(len(sent)), np.int32)
        _add_up(own, slot, read_only(sent), hit, read_only(served_slot, np.int32), served)
    return served, _volumes_by_slot(record.fetches, slots, of_loads=False)


def _load_volumes(record: Record) -> np.ndarray:
    return _volumes_by_slot(record.loads, record.instance.slots, of_loads=True)


def _volumes_by_slot(fetches: Fetches, slots: int, of_loads: bool) -> np.ndarray:
    totals = np.zeros(slots, np.int64)
    columns = fetches.slot, fetches.size, fetches.counted, fetches.is_load
    for slot, size, counted, is_load in in_blocks(*columns):
        np.add.at(totals, slot - 1, size * (counted & (is_load == of_loads)))
    return totals


@compiled(allocates=False)
def _add_up(
    content: np.ndarray,
    slot: np.ndarray,
    sizes: np.ndarray,
    hit: np.ndarray,
    served_slot: np.ndarray,
    served: _Served,
) -> None:
    start = 0
    while start < len(content):  # A run of requests served in one slot is summed in registers.
        end, at = start, served_slot[start]
        hits = hit_volume = volume = waited = 0
        while end < len(content) and served_slot[end] == at:
            prefetch(sizes, content[min(end + 32, len(content) - 1)])
            size = sizes[content[end]]
            hits += hit[end]
            hit_volume += hit[end] * size
            volume += size
            waited += at - slot[end]
            end += 1
        served.requests[at - 1] += end - start
        served.hits[at - 1] += hits
        served.hit_volume[at - 1] += hit_volume
        served.miss_volume[at - 1] += volume - hit_volume
        served.wait_slots[at - 1] += waited
        start = end
