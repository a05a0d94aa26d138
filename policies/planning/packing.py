"""Making a table of slots held fit the cache to the byte, and using the room that is left."""

import numpy as np

from policies.planning.demand import CacheDemand
from policies.planning.pricing import BARRED, FREE, best_sequence, sequence_saving, workspace
from simulator import compiled


def repack(
    demand: CacheDemand,
    held: np.ndarray,
    room: np.ndarray,
    prices: np.ndarray,
    shares: tuple[float, ...] = (0.95, 0.5, 0.0),
) -> None:
    """Make `held` fit, in place, then fill the spare room at falling `shares` of the prices."""
    spare = room - room_taken(demand.sizes, held)
    if (spare < 0).any():
        # The contents that gain least from their slots give way first.
        order = np.argsort(_margins(demand.arrays, held, prices), kind="stable")
        _reprice(demand.arrays, order, held, spare, prices, True)
    order = np.argsort(-demand.sizes, kind="stable")
    for share in shares:
        _reprice(demand.arrays, order, held, spare, share * prices, False)


@compiled
def room_taken(sizes: np.ndarray, held: np.ndarray) -> np.ndarray:
    taken = np.zeros(held.shape[1], np.int64)
    for row in range(len(held)):
        for slot in range(held.shape[1]):
            taken[slot] += sizes[row] * held[row, slot]
    return taken


@compiled
def _margins(demand: tuple, held: np.ndarray, prices: np.ndarray) -> np.ndarray:
    margins = np.zeros(len(held))
    for row in range(len(held)):
        value, count = float(sequence_saving(demand, row, held[row])), 0
        for slot in range(len(prices)):
            value -= prices[slot] * held[row, slot]
            count += held[row, slot]
        margins[row] = value / max(count, 1)
    return margins


@compiled
def _reprice(
    demand: tuple,
    order: np.ndarray,
    held: np.ndarray,
    spare: np.ndarray,
    prices: np.ndarray,
    repairing: bool,
) -> None:
    """Give rows their best sequence among the slots that have room for them.

    A repair moves only rows in overfull slots. Otherwise a row moves only if it saves more.
    """
    sizes, work, rules = demand[0], workspace(len(prices)), np.zeros(len(prices), np.int8)
    for row in order:
        size, worth_trying = sizes[row], False
        for slot in range(len(prices)):
            rules[slot] = FREE if spare[slot] + size * held[row, slot] >= size else BARRED
            if repairing:
                worth_trying |= held[row, slot] and spare[slot] < 0
            else:
                worth_trying |= not held[row, slot] and spare[slot] >= size
        if not worth_trying:
            continue
        saving, count = best_sequence(demand, row, prices, rules, work)
        if repairing or saving > sequence_saving(demand, row, held[row]):
            for slot in range(len(prices)):
                spare[slot] += size * held[row, slot]
                held[row, slot] = False
            for i in range(count):
                held[row, work[0][0, i]] = True
                spare[work[0][0, i]] -= size
