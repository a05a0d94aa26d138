"""Column generation (the paper's CGA): the best saving if contents could be held in part."""

from collections.abc import Callable

import numpy as np

from policies.planning.demand import CacheDemand
from policies.planning.lp.master import Master
from policies.planning.pricing import BARRED, HELD, price_blocks, savings_of

_WORTH_ADDING = 1e-6
_COLUMNS_PER_BLOCK = 12


class Relaxation:
    """Rows `starts[b]` to `starts[b + 1]` form block b, which has one convexity row.

    By default each content is a block of its own, as in the paper. Only those can be `fixed`.
    `guess` gives prices to start from. An LP solve is abandoned when no `seconds_left`.
    """

    def __init__(
        self,
        demand: CacheDemand,
        room: np.ndarray,
        starts: np.ndarray | None = None,
        guess: np.ndarray | None = None,
        seconds_left: Callable[[], float] = lambda: np.inf,
    ) -> None:
        self.demand, self.room, self._seconds_left = demand, room, seconds_left
        self.starts = np.arange(len(demand) + 1) if starts is None else starts
        self.sizes = np.add.reduceat(demand.sizes, self.starts[:-1])
        self.blocks = np.arange(len(self.sizes))
        self.fixed = np.zeros((len(self.sizes), demand.slots), np.int8)
        self.price_log: list[np.ndarray] = []
        """A column's `origin` points here: pricing again at these prices gives its sequences."""
        self.prices = np.zeros(demand.slots)
        self.bound = np.inf
        """The Lagrangian value at `prices`: no plan that obeys `fixed` saves more."""
        nothing = np.zeros(self.fixed.shape, np.int64)
        guessed = None if guess is None else self._price(guess)
        self.master = Master(self.sizes, room, guessed[1] if guessed else nothing)
        self.master.add(self.blocks, np.zeros_like(self.sizes), nothing, origin=-1)
        if guessed:
            self.master.add(self.blocks, *guessed, origin=0)

    def seed(self, prices: np.ndarray) -> np.ndarray:
        """Give every block its column at `prices`, and return the room that they take."""
        saving, usage = self._price(prices)
        self.master.add(self.blocks, saving, usage, origin=len(self.price_log) - 1)
        return usage.sum(axis=0)

    def solve(self, smoothing: float = 0.0, enough: Callable[[], bool] = lambda: False) -> None:
        """Add columns until none would help, or until `enough`.

        With `smoothing`, pricing stays that close to the best prices so far, which damps the
        swings of the LP's duals.
        """
        master, previous = self.master, None
        while True:
            solved = master.solve(self._seconds_left())
            if enough() or not solved:
                return
            if smoothing:
                self._drop_poor_columns()
            for pull in (smoothing, 0.0) if smoothing and self.bound < np.inf else (0.0,):
                saving, usage = self._price(pull * self.prices + (1 - pull) * master.prices)
                useful = master.reduced_gain(self.blocks, saving, usage) > _WORTH_ADDING
                if useful.any():
                    break
            offered = (saving[useful].tobytes(), usage[useful].tobytes())
            # If the same columns come up twice, their gain is below the LP's tolerances.
            if not useful.any() or offered == previous:
                return
            previous = offered
            master.add(self.blocks[useful], saving[useful], usage[useful], len(self.price_log) - 1)

    def occupancy(self) -> np.ndarray:
        """The share of each block that the LP holds in each slot (the paper's z)."""
        master = self.master
        used = np.flatnonzero(master.weight > 0)
        volume = np.zeros(self.fixed.shape)
        np.add.at(volume, master.block[used], master.usage[used] * master.weight[used, None])
        return volume / self.sizes[:, None]

    def spare_room(self) -> np.ndarray:
        """Each slot's room less the contents fixed in it, exactly (the paper's S′)."""
        return self.room - self.sizes @ (self.fixed == HELD)

    def enforce(self, changed: np.ndarray) -> None:
        """Bring the LP in line with `fixed`, after it changed for the blocks `changed`."""
        master = self.master
        columns = np.flatnonzero(np.isin(master.block, changed))
        rules, holds = self.fixed[master.block[columns]], master.usage[columns] > 0
        allowed = master.allowed.copy()
        allowed[columns] = ~np.where(holds, rules == BARRED, rules == HELD).any(axis=1)
        master.allow(allowed)

        # The sequence that holds only what is fixed keeps the LP feasible.
        least = allowed[columns] & (holds == (rules == HELD)).all(axis=1)
        lacking = np.setdiff1d(changed, master.block[columns[least]])
        held, sizes = self.fixed[lacking] == HELD, self.sizes[lacking]
        saving = savings_of(self.demand.rows(self.starts[lacking]).arrays, held)
        master.add(lacking, saving * sizes, held * sizes[:, None], origin=-1)
        self.bound = np.inf

    def _price(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        saving, usage = price_blocks(self.demand, self.starts, prices, self.fixed)
        self.price_log.append(prices)
        bound = int(saving.sum()) + float((prices * (self.room - usage.sum(axis=0))).sum())
        if bound < self.bound:
            self.bound, self.prices = bound, prices
        return saving, usage

    def _drop_poor_columns(self) -> None:
        master = self.master
        limit = _COLUMNS_PER_BLOCK * len(self.blocks)
        if len(master.block) > limit:
            gain = master.reduced_gain(master.block, master.saving, master.usage)
            cut = min(np.sort(gain)[-limit // 2], -_WORTH_ADDING)
            master.keep((gain >= cut) | (master.origin < 0) | (master.weight > 0))
