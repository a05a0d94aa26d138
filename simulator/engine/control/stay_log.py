"""What a cache holds, and in which slots it has held each content before."""

import numpy as np

from simulator.engine.record import Stays
from simulator.support.blockwise import concatenated
from simulator.support.spool import Spool


class StayLog:
    def __init__(self, held: np.ndarray, slots: int) -> None:
        self.held, self._slots = held, slots
        self._since = np.zeros(len(held), np.int32)
        self._ended = [Spool(np.int32) for _ in Stays._fields]

    def change(self, slot: int, entering: np.ndarray, leaving: np.ndarray) -> None:
        if len(leaving):
            for ended, block in zip(self._ended, self._until(slot - 1, leaving), strict=True):
                ended.append(block)
            self.held[leaving] = False
        self.held[entering], self._since[entering] = True, slot

    def take_over(self, slot: int, held: np.ndarray, among: np.ndarray | None = None) -> None:
        """Change to the contents of the mask `held`, which can differ only `among` these."""
        if among is None:
            changed = np.flatnonzero(held != self.held)
        else:
            changed = np.unique(among[held[among] != self.held[among]])
        entering = held[changed]
        self.change(slot, changed[entering], changed[~entering])

    def since(self, contents: np.ndarray) -> np.ndarray:
        """The slots in which the stays of these contents began."""
        return self._since[contents]

    def stays(self) -> Stays:
        """Those that have not ended last until the last slot."""
        still = self._until(self._slots, np.flatnonzero(self.held))
        pairs = zip(self._ended, still, strict=True)
        return Stays(*(concatenated([ended.column(), rest]) for ended, rest in pairs))

    def _until(self, last: int, contents: np.ndarray) -> Stays:
        return Stays(contents.astype(np.int32), self._since[contents], np.full(len(contents), last))
