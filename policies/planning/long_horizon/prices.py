"""Slot prices, stored so that a range's sum and its minimum each take constant time.

They are whole multiples of 1 / `UNIT`, so that pricing is exact and the bound owes nothing to
rounding.
"""

from typing import NamedTuple

import numpy as np

from simulator import compiled

UNIT = 2**28
HIGHEST_PRICE = 2.0**14
"""Prices are capped at this, so that the rent of the longest horizon fits in 64 bits."""


class PriceTable(NamedTuple):
    before: np.ndarray
    """The sum of the prices before each slot."""
    least: np.ndarray
    """`least[k, t]` is the lowest of the 2^k prices from slot t on."""
    level: np.ndarray
    """For each length of range, the largest k with 2^k ≤ length."""


def new_table(slots: int, longest_window: int) -> PriceTable:
    level = np.frexp(np.arange(slots + 1))[1].astype(np.int8) - 1
    least = np.zeros((longest_window.bit_length(), slots), np.int64)
    return PriceTable(np.zeros(slots + 1, np.int64), least, level)


@compiled(allocates=False)
def set_prices(table: PriceTable, prices: np.ndarray, low: int, high: int) -> None:
    """Store the prices of slots `low` to `high` − 1. Only those may be queried afterwards."""
    total = table.before[low] = 0
    offered, own, after = prices[low:high], table.least[0, low:high], table.before[low + 1 :]
    for i in range(len(own)):
        own[i] = np.int64(min(offered[i], HIGHEST_PRICE) * UNIT)
        total += own[i]
        after[i] = total
    for k in range(1, len(table.least)):
        early, late = table.least[k - 1, low:], table.least[k - 1, low + (1 << k - 1) :]
        both = table.least[k, low:]
        for i in range(high - low - (1 << k) + 1):
            both[i] = min(early[i], late[i])


@compiled(allocates=False)
def least_price(table: PriceTable, first: int, last: int) -> int:
    k = table.level[last - first + 1]
    return min(table.least[k, first], table.least[k, last + 1 - (1 << k)])


@compiled(allocates=False)
def cheapest_slot(table: PriceTable, first: int, last: int) -> int:
    k = table.level[last - first + 1]
    slot = last + 1 - (1 << k)
    if table.least[k, first] <= table.least[k, slot]:
        slot = first
    while k > 0:
        k -= 1
        if table.least[k, slot] > table.least[k + 1, slot]:
            slot += 1 << k
    return slot
