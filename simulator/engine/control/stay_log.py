"""What a cache holds, and in which slots it has held each content before."""

import numpy as np

from simulator.engine.record import Stays


class StayLog:
    def __init__(self, held: np.ndarray, slots: int) -> None:
        self.held, self._slots = held, slots
        self._since = np.zeros(len(held), np.int32)
        self._ended: list[tuple[np.ndarray, np.ndarray, int]] = []

    def change(self, slot: int, entering: np.ndarray, leaving: np.ndarray) -> None:
        if len(leaving):
            self._ended.append((leaving.astype(np.int32), self._since[leaving], slot - 1))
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
        still = np.flatnonzero(self.held).astype(np.int32)
        contents, firsts, lasts = zip(
            *self._ended, (still, self._since[still], self._slots), strict=True
        )
        last = np.repeat(np.array(lasts, np.int32), list(map(len, firsts)))
        return Stays(np.concatenate(contents), np.concatenate(firsts), last)
