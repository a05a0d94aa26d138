"""Pricing: the best sequence of slots for one content, when each slot charges a rent.

The paper's shortest path collapses to a recurrence on k, the last slot in which the content was
held. A load in slot t serves the requests made after k that are still open, so each k has a
score: its own value plus those requests. Arrivals raise all scores alike, and an expiry lowers
only those before it, so a k that falls behind a later one never recovers. The few that remain
form a stack with the best at the bottom, which makes a pass nearly linear in slots + requests.

Staying is possible only while the load is fresh. After that, `fresh_loads` has the next best one.
"""

import numpy as np

from policies.planning.demand import CacheDemand
from policies.planning.fresh_loads import FreshLoads, add_load, drop_stale, new_queue
from policies.planning.threads import in_parallel
from simulator import compiled

FREE, HELD, BARRED = 0, 1, -1

# Among sequences of equal value, this little extra rent picks the one that takes least room.
_TIE_RENT = 1e-11


@compiled
def workspace(slots: int) -> tuple[np.ndarray, np.ndarray, FreshLoads]:
    return np.zeros((5, slots + 1), np.int64), np.zeros(slots + 1), new_queue(slots)


@compiled(allocates=False)
def best_sequence(
    demand: tuple, row: int, prices: np.ndarray, fixed: np.ndarray, work: tuple
) -> tuple[int, int]:
    """Maximise hits − loads − rent, per size unit. `fixed` has an entry per slot, or none.

    Returns hits − loads, and how many slots are held. They are left in `work[0][0]`.
    """
    _, span, windows, first_load, fresh_slots = demand
    table, score, loads = work
    picked, arrivals, before, loaded, stack = table[0], table[1], table[2], table[3], table[4]
    lifetime, expires = fresh_slots[row], fresh_slots[row] <= len(prices)
    window, end = span[row, 0], span[row, 1]
    first, last = len(prices), windows[end - 1, 1]
    for i in range(window, end):
        arrivals[windows[i, 0]] += windows[i, 2]
        first = min(first, windows[i, 0])
    if first_load == 0 or len(fixed):
        first = 0
    if len(fixed):
        last = len(prices) - 1

    # Scores are stored less `arrived`, so that an arrival touches none of them.
    stack[0], score[0], height = -1, 0.0, 1
    # A warm-up offers a free load in the slot before the first.
    arrived, load, value = 0.0, -1, -np.inf if first_load else 0.0
    if expires:
        add_load(loads, load, 0.0)
    for slot in range(first, last + 1):
        if expires and slot - load >= lifetime:
            load, loss = drop_stale(loads, slot - lifetime)
            value -= loss
        arriving, arrivals[slot] = arrivals[slot], 0
        arrived += arriving
        by_staying = value + arriving
        by_loading = score[0] + arrived - 1.0
        if expires:
            add_load(loads, slot, by_staying - by_loading)
        load = load if by_staying > by_loading else slot
        before[slot], loaded[slot] = stack[0], load
        value = max(by_staying, by_loading) - prices[slot] - _TIE_RENT

        if window < end and windows[window, 1] == slot:
            while window < end and windows[window, 1] == slot:
                for i in range(height):
                    score[i] -= windows[window, 2] * (stack[i] < windows[window, 0])
                window += 1
            kept = 1
            for i in range(1, height):
                while kept and score[kept - 1] <= score[i]:
                    kept -= 1
                stack[kept], score[kept] = stack[i], score[i]
                kept += 1
            height = kept

        if len(fixed) and fixed[slot] == BARRED:
            value = -np.inf
            continue
        if len(fixed) and fixed[slot] == HELD:
            height = 0
        while height and score[height - 1] < value - arrived:
            height -= 1
        stack[height], score[height] = slot, value - arrived
        height += 1

    saving, count, slot = score[0] + arrived, 0, stack[0]
    while slot >= 0:
        load = loaded[slot]
        for held in range(slot, max(load, 0) - 1, -1):
            picked[count] = held
            saving += prices[held] + _TIE_RENT
            count += 1
        slot = before[load] if load >= 0 else -1
    return int(np.rint(saving)), count


def price_blocks(
    demand: CacheDemand, starts: np.ndarray, prices: np.ndarray, fixed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each block of rows, the volume saved and the room taken per slot by best sequences."""
    blocks = len(starts) - 1
    saving, usage = np.zeros(blocks, np.int64), np.zeros((blocks, demand.slots), np.int64)

    def price(low: int, high: int) -> None:
        part = slice(low, high)
        edges = starts[low : high + 1]
        _price_blocks(demand.arrays, edges, prices, fixed[part], saving[part], usage[part])

    in_parallel(price, blocks, len(demand) * demand.slots)
    return saving, usage


def price_rows(demand: CacheDemand, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, hits − loads and the slots held by its best sequence."""
    saving, held = np.zeros(len(demand), np.int64), np.zeros((len(demand), demand.slots), bool)
    in_parallel(
        lambda low, high: _price_rows(demand.arrays, low, high, prices, saving, held),
        len(demand),
        held.size,
    )
    return saving, held


@compiled
def _price_blocks(
    demand: tuple,
    starts: np.ndarray,
    prices: np.ndarray,
    fixed: np.ndarray,
    saving: np.ndarray,
    usage: np.ndarray,
) -> None:
    sizes, span = demand[0], demand[1]
    work = workspace(len(prices))
    for block in range(len(starts) - 1):
        rules = fixed[block, : len(prices) if fixed[block].any() else 0]
        size = 0
        for row in range(starts[block], starts[block + 1]):
            size += sizes[row]
            if row + 1 < starts[block + 1] and span[row + 1, 0] == span[row, 0]:
                continue  # the next content has the same requests: price them as one
            gain, count = best_sequence(demand, row, prices, rules, work)
            saving[block] += gain * size
            for i in range(count):
                usage[block, work[0][0, i]] += size
            size = 0


@compiled
def _price_rows(
    demand: tuple, low: int, high: int, prices: np.ndarray, saving: np.ndarray, held: np.ndarray
) -> None:
    span, work, no_rules = demand[1], workspace(len(prices)), np.zeros(0, np.int8)
    gain = count = 0
    for row in range(low, high):
        if row == low or span[row, 0] != span[row - 1, 0]:
            gain, count = best_sequence(demand, row, prices, no_rules, work)
        saving[row] = gain
        for i in range(count):
            held[row, work[0][0, i]] = True


@compiled(allocates=False)
def sequence_saving(demand: tuple, row: int, held: np.ndarray) -> int:
    """Return hits − loads for one row that is held in the given slots."""
    _, span, windows, first_load, fresh_slots = demand
    window, end = span[row, 0], span[row, 1]
    saving, latest, stale_from = 0, -1, 0 if first_load else fresh_slots[row] - 1
    for slot in range(len(held)):
        if held[slot]:
            if slot >= stale_from or latest < slot - 1:
                saving, stale_from = saving - 1, slot + fresh_slots[row]
            latest = slot
        while window < end and windows[window, 1] == slot:
            saving += windows[window, 2] * (windows[window, 0] <= latest)
            window += 1
    return saving


@compiled
def savings_of(demand: tuple, held: np.ndarray) -> np.ndarray:
    """Return hits − loads for each row of a table of slots held."""
    saving = np.zeros(len(held), np.int64)
    for row in range(len(held)):
        saving[row] = sequence_saving(demand, row, held[row])
    return saving
