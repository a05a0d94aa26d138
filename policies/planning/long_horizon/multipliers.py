"""Batches of contents take turns to respond to the prices, which follow the room they take.

This is the method of multipliers: a slot charges its price plus a surcharge in proportion to its
excess, and after each round the price moves towards that charge.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from policies.planning.long_horizon.prices import HIGHEST_PRICE, UNIT, set_prices
from policies.planning.long_horizon.sparse_pricing import NO_LIMIT, RoomLimit, Workspace
from policies.planning.long_horizon.stays import StayTable, no_stays, replan
from policies.planning.long_horizon.stretches import PORTION, Stretches
from simulator import compiled

_BATCHES = 200
_SLOTS_PER_STRETCH = 10  # updating this many slots takes as long as pricing one stretch
_LOWEST_SCALE = 1e-7


class Round(NamedTuple):
    stiffness: float
    """An excess of capacity / `stiffness` roughly doubles a slot's charge."""
    weight: float
    """The weight of a batch's new response in the running mean of its usage."""
    step: float
    """The share of the way that the prices move towards the charges after the round."""


class SlotCharges(NamedTuple):
    """A slot charges `prices` + `slope` × `excess`, or nothing if that is negative."""

    prices: np.ndarray
    slope: np.ndarray
    excess: np.ndarray


class Batches(NamedTuple):
    first_row: np.ndarray
    low: np.ndarray
    high: np.ndarray
    """A batch can hold nothing outside slots `low` to `high` − 1."""
    usage: np.ndarray
    """The room that each batch takes in each slot, averaged over its recent responses."""


class MultiplierMethod:
    """Searches for slot prices. The rows of `demand` must be in falling order of size."""

    def __init__(self, demand: Stretches, slots: int, capacity: int) -> None:
        self.demand, self.capacity = demand, capacity
        longest = int((demand.windows[:, 1] - demand.windows[:, 0]).max()) + 1
        self.work = Workspace.create(slots, longest)
        self.batches = _batches(demand, slots)
        spans = int((self.batches.high - self.batches.low).sum())
        self.effort = len(demand.start) + spans // _SLOTS_PER_STRETCH
        """The work of a round, in stretches priced."""
        self.stays = no_stays(demand)
        """Each content's latest response to the prices."""
        self.prices, self.excess = np.zeros(slots), np.full(slots, -float(capacity))
        self._rng = np.random.default_rng(0)  # the same plan whatever the scenario's seed

    def best_responses(self, prices: np.ndarray, rows: range) -> tuple[int, np.ndarray]:
        """Return the volume saved and the room taken by the best stays of `rows` at `prices`."""
        set_prices(self.work.table, prices, 0, len(prices))
        change = np.zeros(len(prices) + 1, np.int64)
        saving = _respond(
            self.demand, (rows.start, rows.stop), NO_LIMIT, self.work, self.stays, change
        )
        return saving, np.cumsum(change[:-1])

    def run_round(self, kind: Round, whole: bool, stop: Callable[[], bool]) -> None:
        """Let every batch respond once, then move the prices.

        With `whole`, a content that is a batch by itself reckons with the surcharge that it causes.
        That makes it settle on whole stays, the sooner the larger it is.
        """
        scale = self.prices + max(self.prices.mean(), _LOWEST_SCALE)
        slope = kind.stiffness / self.capacity * scale
        slot_charges = SlotCharges(self.prices, slope, self.excess)
        order = self._rng.permutation(len(self.batches.low))
        for turns in np.array_split(order, min(self.effort // PORTION + 1, len(order))):
            if stop():
                return
            _respond_in_turn(
                self.demand, self.batches, turns, slot_charges, kind.weight, whole,
                NO_LIMIT, self.work, self.stays,
            )  # fmt: skip
        charges = np.clip(self.prices + slope * self.excess, 0, HIGHEST_PRICE)
        self.prices = self.prices + kind.step * (charges - self.prices)
        self.prices[self.prices < 1 / UNIT] = 0


def _batches(demand: Stretches, slots: int) -> Batches:
    """Cut rows into batches of equal influence on the prices, so the largest stand alone."""
    influence = np.cumsum(demand.sizes * np.sqrt(np.diff(demand.first_window)))
    cuts = np.searchsorted(influence, np.linspace(0, influence[-1], _BATCHES + 1)[1:-1])
    first_row = np.unique(np.concatenate([[0, len(influence)], cuts]))
    low = np.minimum.reduceat(demand.start[demand.first_stretch[:-1]], first_row[:-1])
    high = np.maximum.reduceat(demand.start[demand.first_stretch[1:] - 1], first_row[:-1])
    usage = np.zeros((len(low), slots), np.float32)
    return Batches(first_row, low.astype(np.int64), high.astype(np.int64), usage)


@compiled(allocates=False)
def _respond(
    demand: Stretches,
    rows: tuple,
    limit: RoomLimit,
    work: Workspace,
    stays: StayTable,
    change: np.ndarray,
) -> int:
    saving = 0
    for row in range(*rows):
        count = replan(demand, row, limit, work, stays)
        saving += demand.sizes[row] * stays.saving[row]
        for i in range(count):
            change[work.first[i]] += demand.sizes[row]
            change[work.last[i] + 1] -= demand.sizes[row]
    return saving


@compiled
def _respond_in_turn(
    demand: Stretches,
    batches: Batches,
    order: np.ndarray,
    slot_charges: SlotCharges,
    weight: float,
    whole: bool,
    limit: RoomLimit,
    work: Workspace,
    stays: StayTable,
) -> None:
    prices, slope, excess = slot_charges
    charges, change = np.zeros(len(prices)), np.zeros(len(prices) + 1, np.int64)
    for batch in order:
        low, high = batches.low[batch], batches.high[batch]
        row, end = batches.first_row[batch], batches.first_row[batch + 1]
        usage, over, charge = batches.usage[batch, low:high], excess[low:high], charges[low:high]
        price, rise, alone = prices[low:high], slope[low:high], whole and end == row + 1
        if alone:
            size = float(demand.sizes[row])
            for i in range(len(usage)):  # the mean charge over the room that it would take
                bottom = price[i] + rise[i] * (over[i] - usage[i])
                top = max(bottom + rise[i] * size, 0.0)
                charge[i] = (top + max(bottom, 0.0)) / 2 * min(top / (rise[i] * size), 1.0)
        else:
            for i in range(len(usage)):
                charge[i] = max(price[i] + rise[i] * over[i], 0.0)
        set_prices(work.table, charges, low, high)
        _respond(demand, (row, end), limit, work, stays, change)
        taken, share, steps = 0, 1.0 if alone else weight, change[low : high + 1]
        for i in range(len(usage)):
            taken += steps[i]
            steps[i] = 0
            before = float(usage[i])
            mixed = before + share * (taken - before)
            usage[i] = mixed if mixed > 1e-9 else 0.0  # subnormal numbers are slow
            over[i] += np.float64(usage[i]) - before
        change[high] = 0
