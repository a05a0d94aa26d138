"""When to load each content, as an optimal stopping problem with a rent for each slot.

After a content leaves the cache, its requests fall due in Poisson numbers, independently from
slot to slot. In each slot it either pays one miss for each request due, or is loaded, which
serves all that wait. Solved backwards from each slot of leaving, that problem gives what holding
is worth now. Followed forwards, it gives how full each slot is expected to be.
"""

import numpy as np

from simulator import compiled

_MOST_TERMS = 200


@compiled(allocates=False)
def _waiting_cost(
    left: int,
    first_load: float,
    due: np.ndarray,
    known: np.ndarray,
    holding: np.ndarray,
    stops: np.ndarray,
) -> float:
    """The expected cost from slot `left` + 1 on, where holding in that slot costs `first_load`.

    `known` + Poisson(`due`) requests fall due in each slot. `holding` is the cost from each slot
    on if held in it. Fills `stops` with the chance of holding in each slot, if not before.
    """
    cost = 0.0
    for slot in range(len(holding) - 1, left, -1):
        load = first_load if slot == left + 1 else 1.0
        cost += known[slot]
        # Holding is the cheaper choice if at least this many unforeseen requests fall due.
        threshold = load + holding[slot] - cost
        chance, enough, misses, count = np.exp(-due[slot]), 1.0, 0.0, 0
        while count < threshold and enough > 1e-9:
            enough -= chance
            misses += count * chance
            count += 1
            chance *= due[slot] / count
            if count == _MOST_TERMS:  # so many that they are as good as their mean
                enough = 1.0 if due[slot] >= threshold else 0.0
                misses = (1 - enough) * due[slot]
                break
        stops[slot] = enough
        cost += misses + enough * threshold
    return cost


@compiled(allocates=False)
def _spread_volume(left: int, volume: float, stops: np.ndarray, held: np.ndarray) -> None:
    """Spread `volume`, last held in slot `left`, over the slots in which it is next held."""
    for slot in range(left + 1, len(held)):
        held[slot] += volume * stops[slot]
        volume *= 1 - stops[slot]


@compiled
def _without_blind(due: np.ndarray, blind: np.ndarray) -> np.ndarray:
    """Move to `blind` the requests made and due in one slot, which need lookahead to be seen."""
    due = due.copy()
    for level in range(len(due)):
        for slot in range(blind.shape[1]):
            blind[level, slot] = due[level, slot, slot]
            for since in range(slot + 1):
                due[level, since, slot] -= blind[level, slot]
    return due


@compiled
def look_ahead(
    due: np.ndarray, groups: tuple, windows: tuple, rents: np.ndarray, visible: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns what each group gains per size unit by being held now, and each slot's volume.

    `due[level, made, slot]` is how many unseen requests made from slot `made` on are expected to
    fall due in `slot`. Each group has a level, a volume, and whether it is cached. `windows`
    lists the groups' pending requests, which are made in the first `visible` slots.
    """
    level_of, volumes, cached = groups
    starts, made, deadline = windows
    levels, ahead = len(due), len(rents)
    # From the last visible slot on, all contents of one level have the same future.
    shared = max(visible - 1, 0)
    blind = np.zeros((levels, ahead))
    if visible == 0:
        due = _without_blind(due, blind)
    holding, stops = np.zeros((levels, ahead)), np.zeros((levels, ahead, ahead))
    for level in range(levels):
        for left in range(ahead - 1, shared - 1, -1):
            after = _waiting_cost(
                left, 0.0, due[level, left + 1], blind[level], holding[level], stops[level, left]
            )
            holding[level, left] = rents[left] + after

    gain, taken, held = np.zeros(len(volumes)), np.zeros(ahead), np.zeros((levels, ahead))
    known, own_stops = np.zeros((shared + 2, ahead)), np.zeros((shared + 1, ahead))
    own_holding, own_held = np.zeros(ahead), np.zeros(ahead)
    for group in range(len(volumes)):
        level = level_of[group]
        known[:], own_held[:] = 0, 0
        for i in range(starts[group], starts[group + 1]):
            for row in range(made[i] + 1):
                known[row, deadline[i]] += 1
        for slot in range(ahead):
            own_holding[slot] = holding[level, slot]
            known[0, slot] += blind[level, slot]
        for left in range(shared - 1, -1, -1):
            after = _waiting_cost(
                left, 0.0, due[level, left + 1], known[left + 1], own_holding, own_stops[left + 1]
            )
            own_holding[left] = rents[left] + after

        if_held = own_holding[0] - rents[0] + (0 if cached[group] else 1)
        if_not = _waiting_cost(0, 1.0, due[level, 0], known[0], own_holding, own_stops[0])
        gain[group] = known[0, 0] + due[level, 0, 0] + if_not - if_held
        if gain[group] > rents[0]:
            own_held[0] = volumes[group]
        else:
            _spread_volume(0, volumes[group], own_stops[0], own_held)
        for left in range(shared):
            _spread_volume(left, own_held[left], own_stops[left + 1], own_held)
            taken[left] += own_held[left]
        for slot in range(shared, ahead):
            held[level, slot] += own_held[slot]

    for level in range(levels):
        for left in range(shared, ahead):
            _spread_volume(left, held[level, left], stops[level, left], held[level])
            taken[left] += held[level, left]
    return gain, taken
