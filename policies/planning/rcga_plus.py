"""rcga_plus: pooled column generation for the bound, then rounding and local search."""

from dataclasses import dataclass
from itertools import count
from typing import Annotated

import numpy as np
from pydantic import Field

from policies.planning.block_rounding import round_blocks
from policies.planning.costing import Costing
from policies.planning.demand import CacheDemand, demand_of
from policies.planning.incumbent import BestTable
from policies.planning.joint.demand import as_single_cache
from policies.planning.joint.search import JointSearch
from policies.planning.large_first import large_first, round_largest
from policies.planning.local_search import search_locally
from policies.planning.long_horizon.search import BestStays, LongSearch
from policies.planning.lp.branch_and_bound import solve_exactly
from policies.planning.lp.column_generation import Relaxation
from policies.planning.lp.formulations import solver_tolerance
from policies.planning.lp.rounding import round_repeatedly
from policies.planning.packing import repack
from policies.planning.pricing import price_rows
from policies.planning.subgradient import descend, rough_prices
from simulator import Duration, Instance, JointPlanner, NetworkPlan, Plan, run_clock

# The method depends on the number of table cells: contents worth caching × slots.
_EXACT_CELLS = 250
_UNPOOLED_CELLS, _UNPOOLED_SLOTS = 50_000, 150
_TABLE_CELLS, _TABLE_SLOTS = 100_000_000, 250
_BLOCKS = 100
_SMOOTHING = 0.8
# Over many slots the LP converges slowly, so its passes are capped at this many / slots.
_PASS_BUDGET = 60_000


@dataclass
class RcgaPlus(JointPlanner):
    """Our planner: closer to optimal than rcga, up to millions of contents, with a bound."""

    time_limit: Duration | None = None
    gap_target: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None

    def plan(self, instance: Instance, rng: np.random.Generator) -> Plan:
        started = run_clock()
        demand = demand_of(instance)
        if not len(demand):
            return Costing(instance, demand).empty_plan()
        pooled = demand.cells > _UNPOOLED_CELLS or demand.slots > _UNPOOLED_SLOTS
        target = self.gap_target if self.gap_target is not None else 1e-4 * pooled
        if demand.cells > _TABLE_CELLS or demand.slots > _TABLE_SLOTS:
            demand = demand.rows(np.argsort(-demand.sizes, kind="stable"))
            stays = BestStays(Costing(instance, demand), started, self.time_limit, target)
            LongSearch(stays, instance.capacity).run()
            return stays.plan()
        demand, large = large_first(demand, instance.capacity)
        best = BestTable(Costing(instance, demand), started, self.time_limit, target)
        _Search(demand, instance.capacity, large, best).run(pooled, self.time_limit is not None)
        return best.plan()

    def plan_network(self, instance: Instance, rng: np.random.Generator) -> NetworkPlan:
        if single := as_single_cache(instance, lambda alone: self.plan(alone, rng)):
            return single
        return JointSearch(instance, rng, self.time_limit, self.gap_target or 0.0).run()


class _Search:
    def __init__(self, demand: CacheDemand, capacity: int, large: int, best: BestTable) -> None:
        self.demand, self.large, self.best = demand, large, best
        self.room = np.full(demand.slots, capacity)
        self.most_passes = min(_PASS_BUDGET // demand.slots, 400)
        self._roundings = count()

    def run(self, pooled: bool, time_limited: bool) -> None:
        best = self.best
        relaxation = self._pooled_bound(time_limited) if pooled else self._unpooled_bound()
        if best.held.size <= _EXACT_CELLS and not best.done():
            held, proven = solve_exactly(self.demand, int(self.room[0]), best.seconds_left())
            if held is not None:
                best.offer_plan(held)
            if proven:
                best.offer_bound(
                    best.saving + solver_tolerance(self.demand, best.costing.volume), best.prices
                )
        if not best.done():
            large = np.arange(self.large)
            round_largest(relaxation, large, lambda: self._resolve(relaxation, pooled))
            search_locally(relaxation, best)

    def _unpooled_bound(self) -> Relaxation:
        """Solve the LP exactly, and take the published RCGA's plan as the one to beat."""
        best = self.best
        self._plan_greedily(best.prices)
        relaxation = Relaxation(self.demand, self.room, seconds_left=best.seconds_left)
        relaxation.solve(enough=lambda: self._note_bound(relaxation))
        self._note_bound(relaxation)
        if not best.done():
            # Rounding fixes a relaxation's variables, and the search needs one with none fixed.
            published = Relaxation(self.demand, self.room, seconds_left=best.seconds_left)
            published.solve(enough=best.out_of_time)
            best.offer_plan(round_repeatedly(published, best.out_of_time))
        return relaxation

    def _pooled_bound(self, time_limited: bool) -> Relaxation:
        best, demand = self.best, self.demand
        later = 0.4 * best.seconds_left()

        def rough_enough() -> bool:
            if time_limited and best.seconds_left() <= later:
                best.cut_short()
                return True
            return False

        prices = rough_prices(demand, self.room, rough_enough)
        edges = np.linspace(self.large, len(demand), _BLOCKS + 1).astype(np.int64)
        starts = np.union1d(np.arange(self.large), edges)
        relaxation = Relaxation(demand, self.room, starts, prices, best.seconds_left)
        self._note_bound(relaxation)
        if time_limited or best.gap_target >= 0.005:
            started = run_clock()
            self._plan_greedily(prices)
            best.reserve(2 * (run_clock() - started))  # the last plan takes about that long
        # A few more steps give the LP columns on all sides of the optimum.
        descend(prices, self.room, relaxation.seed, np.full(8, 0.004), best.done)

        def enough() -> bool:
            if self._note_bound(relaxation) or next(passes) > self.most_passes:
                return True
            return best.gap_of(relaxation.master.value) <= best.gap_target / 2

        passes = count()
        if not best.done():
            relaxation.solve(_SMOOTHING, enough)
            self._note_bound(relaxation)
            if best.gap_of(relaxation.master.value) > 0.01:
                self._plan_greedily(relaxation.prices)
            elif best.out_of_time():
                best.offer_plan(self._fitted(round_blocks(relaxation)[0], relaxation.prices))
        return relaxation

    def _note_bound(self, relaxation: Relaxation) -> bool:
        self.best.offer_bound(relaxation.bound, relaxation.prices)
        return self.best.out_of_time()

    def _plan_greedily(self, prices: np.ndarray) -> None:
        self.best.offer_plan(self._fitted(price_rows(self.demand, prices)[1], prices))

    def _fitted(self, held: np.ndarray, prices: np.ndarray) -> np.ndarray:
        repack(self.demand, held, self.room, prices, (0.0,))
        return held

    def _resolve(self, relaxation: Relaxation, pooled: bool) -> bool:
        passes = count()
        relaxation.solve(enough=lambda: self.best.out_of_time() or (pooled and next(passes) >= 3))
        return (
            not self.best.out_of_time() and next(self._roundings) < _PASS_BUDGET / self.demand.slots
        )
