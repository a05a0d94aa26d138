"""A plan as lists of stays, and making it fit the cache to the byte."""

from typing import NamedTuple

import numpy as np

from policies.planning.long_horizon.room_tree import add_room
from policies.planning.long_horizon.sparse_pricing import RoomLimit, Workspace, best_stays
from policies.planning.long_horizon.stretches import Stretches
from simulator import compiled


class StayTable(NamedTuple):
    """Row r has `number[r]` stays, stored from the place of its first window on."""

    number: np.ndarray
    first: np.ndarray
    last: np.ndarray
    saving: np.ndarray
    """Each row's hits − loads."""


def no_stays(demand: Stretches) -> StayTable:
    rows, places = len(demand.sizes), len(demand.windows)
    number, saving = np.zeros((2, rows), np.int64)
    first, last = np.zeros((2, places), np.int32)
    return StayTable(number, first, last, saving)


def listed(demand: Stretches, stays: StayTable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, first slot and last slot of every stay."""
    rows = np.repeat(np.arange(len(stays.number)), stays.number)
    places = np.arange(len(rows))
    places += (demand.first_window[:-1] - np.cumsum(stays.number) + stays.number)[rows]
    return rows, stays.first[places], stays.last[places]


def room_taken(demand: Stretches, stays: StayTable, slots: int) -> np.ndarray:
    rows, first, last = listed(demand, stays)
    change = np.zeros(slots + 1, np.int64)
    np.add.at(change, first, demand.sizes[rows])
    np.subtract.at(change, last + 1, demand.sizes[rows])
    return np.cumsum(change[:-1])


@compiled(allocates=False)
def replan(demand: Stretches, row: int, limit: RoomLimit, work: Workspace, stays: StayTable) -> int:
    """Replace a row's stays by its best ones, and return their number."""
    count = best_stays(demand, row, limit, work)[1]
    # Each stay is the first to serve some window, so a row never has more stays than windows.
    for i in range(count):
        stays.first[demand.first_window[row] + i] = work.first[count - 1 - i]
        stays.last[demand.first_window[row] + i] = work.last[count - 1 - i]
    stays.number[row], stays.saving[row] = count, _saving(demand, row, work, count)
    return count


@compiled(allocates=False)
def _saving(demand: Stretches, row: int, work: Workspace, count: int) -> int:
    """Return hits − loads for the stays in `work`."""
    saving, latest, lifetime = -count, -1, demand.fresh_slots[row]
    for i in range(count):
        free = demand.free_start and work.first[i] == 0  # it is loaded in the slot before
        age = work.last[i] - work.first[i] + free
        saving += free - (age // lifetime if age >= lifetime else 0)
    for window in range(demand.first_window[row], demand.first_window[row + 1]):
        while count and work.first[count - 1] <= demand.windows[window, 1]:
            count -= 1
            latest = work.last[count]
        saving += demand.windows[window, 2] * (demand.windows[window, 0] <= latest)
    return saving


@compiled
def refit(
    demand: Stretches, rows: np.ndarray, limit: RoomLimit, work: Workspace, stays: StayTable
) -> None:
    """Give each row in turn its best stays in the room that the others leave."""
    for row in rows:
        place, size = demand.first_window[row], demand.sizes[row]
        for i in range(place, place + stays.number[row]):
            add_room(limit.room, stays.first[i], stays.last[i], size)
        count = replan(demand, row, limit, work, stays)
        for i in range(place, place + count):
            add_room(limit.room, stays.first[i], stays.last[i], -size)
