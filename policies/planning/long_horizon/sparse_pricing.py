"""The recurrence of `pricing`, with a step for each of a content's stretches and not each slot.

A stay that lies within one stretch takes its cheapest slot. Any other starts in the last slot of a
stretch and ends in the first slot of a later one. The same holds for each link of a stay that is
loaded several times, since cutting a link short never makes it stale.
"""

from typing import NamedTuple

import numpy as np

from policies.planning.fresh_loads import FreshLoads, add_load, drop_stale, new_queue
from policies.planning.long_horizon.prices import (
    UNIT,
    PriceTable,
    cheapest_slot,
    least_price,
    new_table,
)
from policies.planning.long_horizon.room_tree import least_room
from policies.planning.long_horizon.stretches import Stretches
from simulator import compiled

_NEVER = -(2**61)
_CHEAPEST, _BY_STAYING = -1, -2
_SLOTS_TRIED = 32


class RoomLimit(NamedTuple):
    """What a content pays when the others' use of the cache is taken into account."""

    room: np.ndarray
    """A `room_tree`, or an empty array to ignore the others."""
    share: float
    """The share of the rent that is charged where the content fits."""
    penalty: float
    """The part that does not fit pays this on top of the whole rent. Infinity forbids it."""


class Workspace(NamedTuple):
    """The prices to plan at, and scratch arrays with an entry for each stretch."""

    table: PriceTable
    loads: FreshLoads
    stack: np.ndarray
    score: np.ndarray
    previous: np.ndarray
    """The stretch in which the stay before ended, if a load happens in this one."""
    visit: np.ndarray
    """How it is best to end a stay here: a slot to load in, `_CHEAPEST` or `_BY_STAYING`."""
    loaded: np.ndarray
    """The slot of the load, if the content stays into this stretch. It is -1 for the warm-up."""
    first: np.ndarray
    last: np.ndarray
    """The stays found, latest first."""

    @staticmethod
    def create(slots: int, longest_window: int) -> "Workspace":
        scratch = np.zeros((len(Workspace._fields) - 2, slots + 2), np.int64)
        return Workspace(new_table(slots, longest_window), new_queue(slots), *scratch)


NO_LIMIT = RoomLimit(np.zeros(0, np.int64), 1.0, 0.0)


@compiled(allocates=False)
def _charge(limit: RoomLimit, size: int, first: int, last: int, rent: int) -> int:
    lacking = size - least_room(limit.room, first, last)
    if lacking <= 0:
        return int(limit.share * rent)
    part = min(lacking / size, 1.0)
    return int(
        min(limit.share * rent + part * ((1 - limit.share) * rent + limit.penalty * UNIT), -_NEVER)
    )


@compiled(allocates=False)
def _best_visit(
    table: PriceTable, limit: RoomLimit, size: int, first: int, last: int
) -> tuple[int, int]:
    """Return the cheapest slot and its charge. In a long stretch only a few slots are tried."""
    best = cheapest_slot(table, first, last)
    least = _charge(limit, size, best, best, table.least[0, best])
    for slot in range(first, last + 1, (last - first) // _SLOTS_TRIED + 1):
        if int(limit.share * table.least[0, slot]) < least:
            charge = _charge(limit, size, slot, slot, table.least[0, slot])
            if charge < least:
                best, least = slot, charge
    return best, least


@compiled(allocates=False)
def best_stays(demand: Stretches, row: int, limit: RoomLimit, work: Workspace) -> tuple[int, int]:
    """Maximise hits − loads − rent. Returns that in `UNIT`s, and the number of stays in `work`."""
    table, stack, score = work.table, work.stack, work.score
    windows, price = demand.windows, table.least[0]
    base, size, crowded = demand.first_stretch[row], demand.sizes[row], len(limit.room) > 0
    window, end = demand.first_window[row], demand.first_window[row + 1]
    # Scores are stored less `arrived`, so that an arrival touches none of them.
    stack[0], score[0], height = -1, 0, 1
    arrived, waiting = 0, 0
    load, holding = -1, 0 if demand.free_start else _NEVER
    lifetime, expires = demand.fresh_slots[row], demand.fresh_slots[row] <= len(price)
    if expires:
        add_load(work.loads, load, 0.0)
    for step in range(demand.first_stretch[row + 1] - base - 1):
        first, last = int(demand.start[base + step]), demand.start[base + step + 1] - 1
        if expires and first - load >= lifetime:
            load, loss = drop_stale(work.loads, first - lifetime)
            holding = holding - int(loss) if loss < np.inf else _NEVER
        arriving = int(demand.arrivals[base + step]) * UNIT
        arrived += arriving
        waiting += arriving
        by_staying, by_loading = holding + arriving, score[0] + arrived - UNIT
        work.previous[step], work.loaded[step] = stack[0], load

        # The room tree is not searched if a load in the next stretch would surely beat staying.
        rent = table.before[last + 1] - table.before[first]
        if crowded and by_staying - limit.share * rent > by_loading - waiting:
            rent = _charge(limit, size, first, last, rent)
        elif crowded:
            rent = -_NEVER
        holding = max(by_staying - rent, _NEVER)
        if waiting == 0:
            continue
        rent = _charge(limit, size, last, last, price[last]) if crowded else price[last]
        if expires:
            add_load(work.loads, last, float(holding - (by_loading - rent)))
        if by_loading - rent >= holding:
            load, holding = last, max(by_loading - rent, _NEVER)

        if crowded:
            ending = by_staying - _charge(limit, size, first, first, price[first])
            visit, rent = _BY_STAYING, -_NEVER
            if by_loading >= ending:
                visit, rent = _best_visit(table, limit, size, first, last)
        else:
            ending = by_staying - price[first]
            visit, rent = _CHEAPEST, least_price(table, first, last)
        work.visit[step] = visit if by_loading - rent > ending else _BY_STAYING
        ending = max(ending, by_loading - rent) - arrived

        if ending + waiting > score[0]:  # otherwise no expiry could ever bring it to the front
            while height and score[height - 1] < ending:
                height -= 1
            stack[height], score[height] = step, ending
            height += 1
        if window < end and windows[window, 1] == last:
            while window < end and windows[window, 1] == last:
                expiring = int(windows[window, 2]) * UNIT
                waiting -= expiring
                for i in range(height):
                    if stack[i] >= 0 and demand.start[base + stack[i]] >= windows[window, 0]:
                        break
                    score[i] -= expiring
                window += 1
            height = _drop_dominated(stack, score, height)
            height = height if waiting else 1
    return score[0] + arrived, _trace_back(demand.start[base:], work)


@compiled(allocates=False)
def _drop_dominated(stack: np.ndarray, score: np.ndarray, height: int) -> int:
    """Remove the entries that a later one has overtaken, and return the stack's new height."""
    kept = 1
    for i in range(1, height):
        while kept and score[kept - 1] < score[i]:
            kept -= 1
        stack[kept], score[kept] = stack[i], score[i]
        kept += 1
    return kept


@compiled(allocates=False)
def _trace_back(start: np.ndarray, work: Workspace) -> int:
    count, step = 0, work.stack[0]
    while step >= 0:
        first = last = work.visit[step]
        if first == _CHEAPEST:
            first = last = cheapest_slot(work.table, int(start[step]), start[step + 1] - 1)
        elif first == _BY_STAYING:
            load, last = work.loaded[step], start[step]
            while step >= 0 and start[step] > load:
                step -= 1
            first = max(load, 0)
        if count and work.first[count - 1] <= last + 1:  # stays that touch are one
            work.first[count - 1] = first
        else:
            work.first[count], work.last[count] = first, last
            count += 1
        step = work.previous[step] if step >= 0 else -1
    return count
