"""The best plan and bound so far, and whether to go on."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from policies.planning.costing import Costing
from simulator import Plan, Schedule, run_clock, show_progress


class Incumbent(ABC):
    """It starts with the empty plan and a trivial bound, so a search can stop at any time."""

    def __init__(
        self, costing: Costing, started: float, time_limit: float | None, gap_target: float
    ) -> None:
        demand = costing.demand
        self.costing, self.gap_target = costing, gap_target
        self._started, self._time_limit = started, time_limit or np.inf
        self._timed_out = False
        self.saving = 0
        all_hit = costing.counts[demand.contents] - int(demand.first_load)
        self.bound, self.prices = float(all_hit @ demand.sizes), np.zeros(demand.slots)
        self._quantum = int(np.gcd.reduce(demand.sizes))
        self._history: list[tuple[float, float, float]] = []

    def offer_bound(self, bound: float, prices: np.ndarray) -> None:
        if bound <= self.bound:
            self.bound, self.prices = bound, prices
            self._record()

    def gap_of(self, saving: float) -> float:
        """Return the relative gap between the bound and a plan that saves this much."""
        cost, bound = self.costing.cost(saving), self.costing.cost(self.bound)
        return cost / bound - 1 if bound > 0 else np.inf if cost > 0 else 0.0

    def seconds_left(self) -> float:
        return self._time_limit - (run_clock() - self._started)

    def out_of_time(self) -> bool:
        over = self.seconds_left() <= 0
        self._timed_out |= over
        return over

    def cut_short(self) -> None:
        """Note that work was left out for want of time."""
        self._timed_out = True

    def reserve(self, seconds: float) -> None:
        """Bring the time limit forward, to leave time for work that must follow."""
        self._time_limit -= seconds

    def done(self) -> bool:
        # Savings come in multiples of the sizes' common divisor, so less than one is no gap.
        optimal = self.bound - self.saving < self._quantum * (1 - 1e-6)
        return optimal or self.gap_of(self.saving) <= self.gap_target or self.out_of_time()

    def plan(self) -> Plan:
        self._record()
        return replace(
            self.costing.plan_of(self._schedule(), self.saving, self.bound, self.prices),
            convergence=self._history,
            note="stopped at its time limit" if self._timed_out else "",
        )

    @abstractmethod
    def _schedule(self) -> Schedule: ...

    def _accepts(self, saving: int) -> bool:
        """Accept a saving that is no worse. Accepting ties lets a local search cross plateaus."""
        if saving < self.saving:
            return False
        self.saving = saving
        self._record()
        return True

    def _record(self) -> None:
        cost = self.costing.cost
        self._history.append((run_clock() - self._started, cost(self.saving), cost(self.bound)))
        show_progress(f"gap {self.gap_of(self.saving):.3%}")


class BestTable(Incumbent):
    """An incumbent whose plans are tables of slots held."""

    @cached_property
    def held(self) -> np.ndarray:
        return np.zeros((len(self.costing.demand), self.costing.demand.slots), bool)

    def offer_plan(self, held: np.ndarray) -> None:
        """Keep `held` if it is the best plan so far. The caller ensures that it fits the cache."""
        if self._accepts(self.costing.saving(held)):
            self.held = held

    def _schedule(self) -> Schedule:
        return Schedule.from_matrix(self.held)
