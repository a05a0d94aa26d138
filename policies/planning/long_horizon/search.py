"""The search over a long horizon: it finds prices and a bound, then makes attempts at a plan."""

import math
from collections.abc import Iterator

import numpy as np

from policies.planning.incumbent import Incumbent
from policies.planning.long_horizon.multipliers import MultiplierMethod, Round
from policies.planning.long_horizon.prices import HIGHEST_PRICE, UNIT, set_prices
from policies.planning.long_horizon.room_tree import fits, room_tree
from policies.planning.long_horizon.sparse_pricing import RoomLimit
from policies.planning.long_horizon.stays import StayTable, listed, refit, room_taken
from policies.planning.long_horizon.stretches import in_portions, stretches_of
from simulator import Schedule, run_clock

# Each phase moves geometrically from its first kind of round to its last.
_BOUNDING = Round(2.0, 0.3, 1.0), Round(8.0, 0.01, 0.3)
_SETTLING = Round(0.3, 1.0, 0.3), Round(10.0, 1.0, 0.3)
# These are the (share, penalty) of each pass that may overfill a slot, then of those that may not.
_PENALISED = ((0.5, 0.05), (0.3, 0.3), (0.2, 1.0))
_STRICT = ((0.1, np.inf), (0.0, np.inf))
# Effort is counted in stretches priced.
_BOUNDING_EFFORT, _SETTLING_EFFORT = 60_000_000, 120_000_000
_FEWEST_ROUNDS, _MOST_ROUNDS, _MOST_ATTEMPTS = 60, 600, 4
_LOWEST_PRICE = 1e-7
_BOUND_EVERY = 20
_PASSES_PER_REFIT = 6


class BestStays(Incumbent):
    """An incumbent whose plans are lists of stays."""

    _stays = (np.zeros(0, np.int64),) * 3

    def offer_stays(self, stays: tuple[np.ndarray, np.ndarray, np.ndarray], saving: int) -> None:
        if self._accepts(saving):
            self._stays = stays

    def _schedule(self) -> Schedule:
        rows, first, last = self._stays
        return Schedule(rows, first + 1, last + 1)


class LongSearch:
    """The rows of the incumbent's demand must be in falling order of size."""

    def __init__(self, best: BestStays, capacity: int) -> None:
        self.best, self.capacity, self.slots = best, capacity, best.costing.demand.slots
        self.demand = stretches_of(best.costing.demand)
        self.method = MultiplierMethod(self.demand, self.slots, capacity)
        self._pass_seconds = 0.0

    def run(self) -> None:
        best, method = self.best, self.method
        if self._start_from_one_price():
            self._fit(best.prices)
            return
        self._find_prices(self._rounds(_BOUNDING_EFFORT))
        if best.gap_target >= 0.005 or best.seconds_left() < np.inf:
            self._fit(best.prices)
        rounds = self._rounds(_SETTLING_EFFORT // 2)
        for _ in range(np.clip(_SETTLING_EFFORT // (rounds * method.effort), 1, _MOST_ATTEMPTS)):
            if best.done():
                return
            method.prices = best.prices
            for kind in self._phase(*_SETTLING, rounds):
                method.run_round(kind, True, best.out_of_time)
            self._fit(best.prices)

    def _rounds(self, effort: int) -> int:
        return int(np.clip(effort // self.method.effort, _FEWEST_ROUNDS, _MOST_ROUNDS))

    def _start_from_one_price(self) -> bool:
        """Bisect for one price that fills the cache on average. Return True to end the search."""
        if self._try_prices(np.zeros(self.slots)).max() <= self.capacity:
            return True
        low, high = _LOWEST_PRICE, HIGHEST_PRICE
        while high > 2 * low and not self.best.out_of_time():
            price = (low * high) ** 0.5
            self.method.prices = np.full(self.slots, price)
            overfull = self._try_prices(self.method.prices).mean() > self.capacity
            low, high = (price, high) if overfull else (low, price)
            if self.best.seconds_left() < _PASSES_PER_REFIT * self._pass_seconds:
                self.best.cut_short()
                return True
        return self.best.out_of_time()

    def _find_prices(self, rounds: int) -> None:
        for number, kind in enumerate(self._phase(*_BOUNDING, rounds), 1):
            weight = max(kind.weight, 1 / number)  # the first responses are all that is known
            self.method.run_round(kind._replace(weight=weight), False, self.best.out_of_time)
            if number % _BOUND_EVERY == 0:
                self._try_prices(self.method.prices)
        self._try_prices(self.method.prices)

    def _phase(self, first: Round, last: Round, rounds: int) -> Iterator[Round]:
        """Yield rounds from `first` to `last`, skipping some to end within half the time left."""
        started, seconds = run_clock(), self.best.seconds_left() / 2
        for number in range(1, rounds + 1):
            spent = (run_clock() - started) / seconds if seconds > 0 else 1.0
            if spent >= 1:
                self.best.cut_short()
                return
            if spent > number / rounds:
                self.best.cut_short()
            way = max(spent, number / rounds)
            yield Round(*(a * (b / a) ** way for a, b in zip(first, last, strict=True)))

    def _try_prices(self, prices: np.ndarray) -> np.ndarray:
        """Offer the bound at these prices, and return the room that the best stays take."""
        prices = np.floor(prices * UNIT) / UNIT
        saving, usage = 0, np.zeros(self.slots, np.int64)
        seconds: list[float] = []
        for rows in in_portions(self.demand):
            if seconds and self.best.out_of_time():
                return usage
            started = run_clock()
            saved, taken = self.method.best_responses(prices, rows)
            saving, usage = saving + saved, usage + taken
            seconds.append(run_clock() - started)
        self._pass_seconds = len(seconds) * min(seconds)  # one of them may have had to compile
        self.best.offer_bound(saving + math.fsum(prices * (self.capacity - usage)), prices)
        return usage

    def _fit(self, prices: np.ndarray) -> None:
        """Turn the latest responses into a plan that fits to the byte, and use the room left."""
        method, best = self.method, self.best
        stays = StayTable(*(array.copy() for array in method.stays))
        room = room_tree(self.capacity - room_taken(self.demand, stays, self.slots))
        set_prices(method.work.table, prices, 0, self.slots)
        for share, penalty in _PENALISED:
            if fits(room):
                break
            if best.seconds_left() < 2 * _PASSES_PER_REFIT * self._pass_seconds:
                best.cut_short()
                break
            self._refit(stays, RoomLimit(room, share, penalty))
        for share, penalty in _STRICT:
            if fits(room):
                self._offer(stays)
                if best.done():
                    return
            unvisited = self._refit(stays, RoomLimit(room, share, penalty))
            if not fits(room):  # time ran out, but those visited do fit
                stays.number[unvisited] = stays.saving[unvisited] = 0
                break
        self._offer(stays)

    def _refit(self, stays: StayTable, limit: RoomLimit) -> slice:
        """Replan all rows, so that small ones give way first and large ones get spare room first.

        Returns the rows for which there was no time.
        """
        method, order = self.method, 1 if fits(limit.room) else -1
        for rows in in_portions(self.demand)[::order]:
            turns = np.arange(rows.start, rows.stop)[::order].copy()
            refit(self.demand, turns, limit, method.work, stays)
            if self.best.out_of_time():
                return slice(rows.stop, None) if order == 1 else slice(rows.start)
        return slice(0)

    def _offer(self, stays: StayTable) -> None:
        self.best.offer_stays(listed(self.demand, stays), int(stays.saving @ self.demand.sizes))
