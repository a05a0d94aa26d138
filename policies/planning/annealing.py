"""Local search: simulated annealing over each content's alternative sequences.

Good plans fill the slots to the byte, so hardly any single change keeps them feasible. The search
may therefore overfill a slot, at a penalty that rises while the slot stays overfull.
"""

import numpy as np

from simulator import compiled

_DE_BRUIJN = 0x03F79D71B4CB0A89
# The position of a word's only set bit, looked up by the top six bits of its product with that.
_BIT_POSITION = np.argsort([((_DE_BRUIJN << bit) % 2**64) >> 58 for bit in range(64)])
_MOVES_PER_STEP = 512
_PENALTY_STEP, _EASING = 0.05, 0.5
_NONE_FEASIBLE = -(2**62)


@compiled(allocates=False)
def _lowest(bits: np.uint64, word: int) -> tuple[int, np.uint64, np.uint64]:
    """Return the slot of a word's lowest set bit, that bit, and the word without it."""
    bit = bits & (~bits + np.uint64(1))
    position = _BIT_POSITION[(bit * np.uint64(_DE_BRUIJN)) >> np.uint64(58)]
    return 64 * word + position, bit, bits ^ bit


def anneal(
    choices: tuple,
    sizes: np.ndarray,
    excess: np.ndarray,
    prices: np.ndarray,
    temperatures: np.ndarray,
    seed: int,
) -> np.ndarray:
    """Start from each row's first choice, which leaves each slot `excess` over its room.

    Returns each row's choice in the best feasible plan met, or else in the last one.
    """
    starts = choices[0]
    owner = np.repeat(np.arange(len(sizes)), np.diff(starts))
    movable = np.flatnonzero(np.diff(starts)[owner] > 1)
    chosen, best = starts[:-1].copy(), starts[:-1].copy()
    if not len(movable):
        return chosen
    markup = np.full(len(prices), 0.3)
    # A congruential generator picks from these draws, since NumPy's would cost more than a move.
    thresholds = np.random.RandomState(seed).standard_exponential(4096)
    by_slot = excess.copy(), prices, markup, prices + markup
    moves = owner, movable, thresholds, temperatures
    feasible = _walk(choices, sizes, by_slot, moves, seed, chosen, best)
    return best if feasible else chosen


@compiled(allocates=False)
def _walk(
    choices: tuple,
    sizes: np.ndarray,
    by_slot: tuple,
    moves: tuple,
    seed: int,
    chosen: np.ndarray,
    best: np.ndarray,
) -> bool:
    """Anneal, keep the best feasible plan in `best`, and return whether there was one."""
    _, bits, savings = choices
    excess, prices, markup, penalty = by_slot
    owner, movable, thresholds, temperatures = moves
    overfull = 0
    for slot in range(len(excess)):
        overfull += excess[slot] > 0
    gain, best_gain = 0, 0 if overfull == 0 else _NONE_FEASIBLE
    state = np.uint64(seed) * np.uint64(2) + np.uint64(1)
    for step, temperature in enumerate(temperatures):
        for _ in range(_MOVES_PER_STEP):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            new = movable[((state >> np.uint64(32)) * np.uint64(len(movable))) >> np.uint64(32)]
            row = owner[new]
            old, size = chosen[row], sizes[row]
            change = float(size * (savings[new] - savings[old]))
            for word in range(bits.shape[1]):
                differing = bits[new, word] ^ bits[old, word]
                while differing:
                    slot, bit, differing = _lowest(differing, word)
                    after = excess[slot] + (size if bits[new, word] & bit else -size)
                    change -= penalty[slot] * (max(after, 0) - max(excess[slot], 0))
            if change < -temperature * thresholds[(state >> np.uint64(20)) & np.uint64(4095)]:
                continue
            for word in range(bits.shape[1]):
                differing = bits[new, word] ^ bits[old, word]
                while differing:
                    slot, bit, differing = _lowest(differing, word)
                    overfull -= excess[slot] > 0
                    excess[slot] += size if bits[new, word] & bit else -size
                    overfull += excess[slot] > 0
            chosen[row] = new
            gain += size * (savings[new] - savings[old])
            if overfull == 0 and gain > best_gain:
                best_gain = gain
                for i in range(len(best)):
                    best[i] = chosen[i]
        # Penalties fall ever more slowly, so that the search ends among feasible plans.
        easing = _PENALTY_STEP * _EASING * (1 - step / len(temperatures))
        for slot in range(len(prices)):
            markup[slot] *= 1 + _PENALTY_STEP if excess[slot] > 0 else 1 - easing
            markup[slot] = min(max(markup[slot], 0.005), 1e9)
            penalty[slot] = prices[slot] + markup[slot]
    return best_gain > _NONE_FEASIBLE
