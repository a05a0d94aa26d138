"""For each content, the sequences that are nearly as good as its best at the slot prices.

A plan falls short of the bound by exactly the regrets of its sequences plus the rent of the room
that it leaves empty, so a better plan can only be made of sequences with small regret.
"""

import numpy as np

from policies.planning.pricing import BARRED, FREE, HELD, best_sequence, sequence_saving, workspace
from simulator import compiled


@compiled
def alternatives(
    demand: tuple,
    held: np.ndarray,
    prices: np.ndarray,
    most_regret: float,
    most_each: int,
    trials: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns where each row's sequences start, their slots as bit sets, and their hits − loads.

    Each row's list opens with its sequence in `held`. Others come from pricing with one slot
    flipped, and with `trials` perturbed sets of prices.
    """
    np.random.seed(seed)
    sizes = demand[0]
    rows, slots = held.shape
    words = (slots + 63) // 64
    work, no_rules, rules = workspace(slots), np.zeros(0, np.int8), np.zeros(slots, np.int8)
    perturbed = np.empty((trials, slots))
    for trial in range(trials):
        spread = 0.02 * 50.0 ** np.random.random()
        for slot in range(slots):
            perturbed[trial, slot] = max(0.0, prices[slot] + spread * np.random.standard_normal())

    starts = np.zeros(rows + 1, np.int64)
    bits = np.zeros((rows * most_each, words), np.uint64)
    savings, regrets = np.zeros(rows * most_each, np.int64), np.zeros(rows * most_each)
    found = np.zeros(words, np.uint64)
    for row in range(rows):
        start, end = starts[row], starts[row] + 1
        for slot in range(slots):
            bits[start, slot // 64] |= np.uint64(held[row, slot]) << np.uint64(slot % 64)
        savings[start] = sequence_saving(demand, row, held[row])
        best_value = 0.0
        for attempt in range(-1, slots + trials):
            flips = 0 <= attempt < slots
            if flips:
                rules[attempt] = BARRED if held[row, attempt] else HELD
            offer = prices if attempt < slots else perturbed[attempt - slots]
            saving, count = best_sequence(demand, row, offer, rules if flips else no_rules, work)
            if flips:
                rules[attempt] = FREE
            value = float(saving)
            found[:] = 0
            for i in range(count):
                slot = work[0][0, i]
                value -= prices[slot]
                found[slot // 64] |= np.uint64(1) << np.uint64(slot % 64)
            if attempt < 0:
                best_value = value
            regret = (best_value - value) * sizes[row]
            if regret > most_regret or _is_listed(found, bits, start, end):
                continue
            place = end
            if end - start == most_each:
                place = start + 1 + np.argmax(regrets[start + 1 : end])
                if regrets[place] <= regret:
                    continue
            else:
                end += 1
            for word in range(words):
                bits[place, word] = found[word]
            savings[place], regrets[place] = saving, regret
        starts[row + 1] = end
    return starts, bits[: starts[rows]], savings[: starts[rows]]


@compiled(allocates=False)
def _is_listed(found: np.ndarray, bits: np.ndarray, start: int, end: int) -> bool:
    for other in range(start, end):
        same = True
        for word in range(len(found)):
            same &= bits[other, word] == found[word]
        if same:
            return True
    return False


def as_table(bits: np.ndarray, slots: int) -> np.ndarray:
    """Unpack bit sets into rows of booleans."""
    octets = bits.astype("<u8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=slots, bitorder="little").view(bool)
