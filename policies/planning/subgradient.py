"""Rough slot prices at little cost: raise the price of overfull slots, lower that of the rest.

Such steps come close quickly and then stall, because very many contents tie. Column generation
finishes the job, and starts far better from here than from zero.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from policies.planning.demand import CacheDemand
from policies.planning.pricing import price_blocks

_SAMPLE = 20_000


def descend(
    prices: np.ndarray,
    room: np.ndarray,
    usage_at: Callable[[np.ndarray], np.ndarray],
    steps: np.ndarray,
    stop: Callable[[], bool],
) -> np.ndarray:
    """Each slot moves by about `steps[i]`, with momentum, whatever the scale of its excess."""
    momentum, mean_square = np.zeros(len(room)), np.zeros(len(room))
    for step in steps:
        if stop():
            break
        usage = usage_at(prices)
        excess = (usage - room) / (usage + room)
        excess[(prices == 0) & (excess < 0)] = 0
        momentum, mean_square = 0.6 * momentum + 0.4 * excess, 0.8 * mean_square + 0.2 * excess**2
        prices = np.maximum(
            0, prices + step * np.maximum(prices, 1) * momentum / np.sqrt(mean_square + 1e-18)
        )
    return prices


def rough_prices(demand: CacheDemand, room: np.ndarray, stop: Callable[[], bool]) -> np.ndarray:
    sample = _sample_by_size(demand)
    starts = np.unique(np.linspace(0, len(sample), 17).astype(np.int64))
    free = np.zeros((len(starts) - 1, demand.slots), np.int8)
    return descend(
        np.zeros(demand.slots),
        room,
        lambda prices: price_blocks(sample, starts, prices, free)[1].sum(axis=0),
        np.geomspace(0.3, 0.002, min(30 + demand.slots, 1000)),
        stop,
    )


def _sample_by_size(demand: CacheDemand) -> CacheDemand:
    """Contents at equal steps of volume, each enlarged to stand for those passed over."""
    if len(demand) <= _SAMPLE:
        return demand
    volume = np.cumsum(demand.sizes)
    step = int(volume[-1]) // _SAMPLE
    rows, times = np.unique(
        np.searchsorted(volume, np.arange(step // 2 + 1, volume[-1], step)), return_counts=True
    )
    return replace(demand.rows(rows), sizes=times * step)
