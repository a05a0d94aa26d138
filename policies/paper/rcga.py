"""RCGA, the repeated column generation algorithm of Ahani and Yuan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from policies.planning.costing import Costing
from policies.planning.demand import CacheDemand, demand_of
from policies.planning.lp.column_generation import Relaxation
from policies.planning.lp.rounding import round_repeatedly
from simulator import Instance, Plan, Planner, PolicyError

# The LP's first columns take about 150 bytes a cell, and a full cache needs several times as many.
_MOST_CELLS, _MOST_CROWDED_CELLS = 30_000_000, 8_000_000


class Rcga(Planner):
    """The paper's planner: column generation and rounding, with a lower bound."""

    def plan(self, instance: Instance, rng: np.random.Generator) -> Plan:
        plan = _solve(instance, demand_of(instance, with_lifetimes=False), round_repeatedly)
        if instance.fresh_slots is None:
            return plan
        # The plan ignores lifetimes, as published. Its bound must not, or every gap in a study
        # would depend on whether rcga_plus ran too.
        empty = _solve(instance, demand_of(instance), _hold_nothing)
        return replace(empty, schedule=plan.schedule, cost=instance.cost(plan.schedule))


def _solve(
    instance: Instance, demand: CacheDemand, rounding: Callable[[Relaxation], np.ndarray]
) -> Plan:
    costing = Costing(instance, demand)
    if not len(demand):
        return costing.empty_plan()
    _check_size(demand, instance.capacity)
    relaxation = Relaxation(demand, np.full(demand.slots, instance.capacity))
    relaxation.solve()
    # Only the first round, with nothing fixed, bounds the whole problem.
    bound, prices = relaxation.bound, relaxation.prices
    return costing.plan(rounding(relaxation), bound, prices)


def _hold_nothing(relaxation: Relaxation) -> np.ndarray:
    return np.zeros(relaxation.fixed.shape, bool)


def _check_size(demand: CacheDemand, capacity: int) -> None:
    most = _MOST_CROWDED_CELLS if demand.sizes.sum() > capacity else _MOST_CELLS
    if demand.cells > most:
        raise PolicyError(
            f"{len(demand):,} contents × {demand.slots:,} slots are more than the {most:,} that "
            "its LP can take. Use rcga_plus at this size, or longer slots."
        )
