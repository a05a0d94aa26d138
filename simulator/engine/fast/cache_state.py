"""The arrays that the compiled loops keep about the caches of one tier."""

from typing import NamedTuple

import numpy as np

from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.control.stay_log import StayLog
from simulator.engine.record import Stays, by_group

OUTDATED, GONE_UNNOTICED = 1, 2
"""The second is a content that left the cache without being evicted. Its policy may yet do so."""
CHANGES, VICTIM = range(2)
# With more changes than this share of the catalogue, looking at every content is quicker.
_CHANGES_WORTH_NOTING = 1 / 64


class FalseVictimError(Exception):
    """A policy evicted what is not cached. Compiled code cannot add which content that was."""


class CacheState(NamedTuple):
    """`held`, `waiting` and `misses` have content c of cell n at n × len(sizes) + c."""

    sizes: np.ndarray
    capacity: np.ndarray
    room: np.ndarray
    held: np.ndarray
    waiting: np.ndarray
    misses: np.ndarray
    status: np.ndarray
    """For each content, the flags OUTDATED and GONE_UNNOTICED."""
    max_size: int
    min_requests: int
    wins_draw: np.ndarray
    changed: np.ndarray
    """The places in `held` that changed during this slot, as many as there is room to note."""
    notes: np.ndarray
    """The number of CHANGES during this slot, and a false VICTIM."""


class Tier:
    """The caches' state, and what they held as each slot ended."""

    def __init__(self, control: EvictionControl) -> None:
        sizes, self._cells = control.instance.sizes, len(control.cells)
        capacity = np.array([cell.instance.capacity for cell in control.cells], np.int64)
        places = self._cells * len(sizes)
        self.state = CacheState(
            sizes,
            capacity,
            capacity.copy(),
            np.zeros(places, bool),
            control.waiting.reshape(-1),
            np.zeros(places, np.int32),
            np.zeros(len(sizes), np.int8),
            *control.filter,
            np.zeros(int(places * _CHANGES_WORTH_NOTING), np.int32),
            np.zeros(2, np.int64),
        )
        self._log = StayLog(np.zeros(places, bool), control.instance.slots)

    def end_slot(self, slot: int) -> None:
        held, changed, notes = self.state.held, self.state.changed, self.state.notes
        if count := int(notes[CHANGES]):
            notes[CHANGES] = 0
            self._log.take_over(slot, held, changed[:count] if count <= len(changed) else None)

    def stays(self) -> list[Stays]:
        place, first, last = stays = self._log.stays()
        if self._cells == 1:
            return [stays]
        cell, content = np.divmod(place, len(self.state.sizes))
        return [Stays(content[own], first[own], last[own]) for own in by_group(cell, self._cells)]
