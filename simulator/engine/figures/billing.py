"""The backhaul's rate as it is billed: in samples of five minutes, by peak and 95th percentile."""

from typing import Any, NamedTuple

import numpy as np

from simulator.engine.figures.deliveries import Deliveries, Transfers
from simulator.engine.figures.ledger import narrow_sizes
from simulator.engine.figures.links import volume_sent_between
from simulator.engine.record import Record, by_group, is_web
from simulator.engine.terms import Links
from simulator.model.network import PARENT
from simulator.model.requests import read_only
from simulator.support.blockwise import in_blocks
from simulator.support.compiling import compiled, prefetch

SAMPLE_SECONDS = 300
_MOST_SAMPLES = 10**6
_CURVE_POINTS = 600


class Billing(NamedTuple):
    start: float
    rates: np.ndarray
    """For each sample, the rate of all that comes from the server."""
    by_cache: dict[str, np.ndarray]
    """The same for each link of a network."""


def billing(record: Record, links: Links, deliveries: Deliveries | None) -> Billing | None:
    """Samples run from the end of the warm-up to the last request or transfer.

    It is None if the times are made up, or span more than nine years.
    """
    instance, time = record.instance, record.served_time
    start = instance.warmup_slots * instance.slot_length
    ends = [time, record.loads.time, *([deliveries.finished] if deliveries else [])]
    count = (max(one.max(initial=start) for one in ends) - start) // SAMPLE_SECONDS + 1
    if not instance._real_times or count > _MOST_SAMPLES:
        return None
    edges = start + SAMPLE_SECONDS * np.arange(count + 1)
    if not (instance.network or links.backhaul_rate or is_web(instance)):
        volumes = _volumes_at_once(record.loads.time, record.loads.size, edges)
        misses = (
            instance.requests.content,
            narrow_sizes(instance),
            read_only(record.hit),
            read_only(time),
        )
        _add_misses(*misses, start, volumes)
        return Billing(start, volumes / SAMPLE_SECONDS, {})

    def rates(kind: str, cell: int, release: np.ndarray, size: np.ndarray) -> np.ndarray:
        if (rate := getattr(links, f"{kind}_rate")) is None:
            return _volumes_at_once(release, size, edges) / SAMPLE_SECONDS
        link = Transfers(size, release, release, rate, record.rate_changes.get((kind, cell), []))
        return np.maximum(volume_sent_between(link, edges), 0) / SAMPLE_SECONDS

    fetches, network = record.fetches, instance.network
    released = deliveries.released if deliveries else fetches.time
    if network is None:
        return Billing(start, rates("backhaul", 0, released, fetches.size), {})
    by_cache = {
        network.cells[cell]: rates("backhaul", cell, released[own], fetches.size[own])
        for cell, own in enumerate(by_group(fetches.cell, len(network.cells)))
    }
    if record.parent is None:
        return Billing(start, np.sum(list(by_cache.values()), axis=0), by_cache)
    above = rates("parent", 0, record.parent.fetches.time, record.parent.fetches.size)
    return Billing(start, above, by_cache | {PARENT: above})


def billed_rates(rates: np.ndarray) -> dict[str, float]:
    """The 95th percentile is the highest sample left once the top 5%, rounded down, are dropped."""
    ordered = np.sort(rates)
    return {"peak_rate": float(ordered[-1]), "p95_rate": float(ordered[-1 - len(rates) // 20])}


def rate_curve(billed: Billing) -> dict[str, Any]:
    """The rate over time. A long run keeps the highest of each few samples."""
    step = -(-len(billed.rates) // _CURVE_POINTS)
    highest = np.maximum.reduceat(billed.rates, np.arange(0, len(billed.rates), step))
    rates = [float(f"{rate:.4g}") for rate in highest]
    return {"start": billed.start, "seconds": step * SAMPLE_SECONDS, "rates": rates}


def _volumes_at_once(time: np.ndarray, size: np.ndarray, edges: np.ndarray) -> np.ndarray:
    volumes = np.zeros(len(edges) + 1)  # The first and the last are for what lies outside.
    for times, sizes in in_blocks(time, size):
        sample = ((times - edges[0]) // SAMPLE_SECONDS + 1).clip(0, len(edges))
        np.add.at(volumes, sample.astype(np.int64), sizes.astype(float))
    return volumes[1:-1]


@compiled(allocates=False)
def _add_misses(
    content: np.ndarray,
    sizes: np.ndarray,
    hit: np.ndarray,
    time: np.ndarray,
    start: float,
    volumes: np.ndarray,
) -> None:
    """Long traces come this way, because listing their fetches would take longer than the run."""
    sample, volume, begins, ends = 0, 0, start, start + SAMPLE_SECONDS
    for request in range(len(content)):
        prefetch(sizes, content[min(request + 32, len(content) - 1)])
        if not begins <= time[request] < ends:  # Requests of one sample are summed in a register.
            if time[request] < start:
                continue
            volumes[sample] += volume
            sample, volume = (
                min(int((time[request] - start) // SAMPLE_SECONDS), len(volumes) - 1),
                0,
            )
            begins, ends = start + sample * SAMPLE_SECONDS, start + (sample + 1) * SAMPLE_SECONDS
        volume += sizes[content[request]] * (not hit[request])
    volumes[sample] += volume
