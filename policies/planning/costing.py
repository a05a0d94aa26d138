"""Convert the planners' savings and tables of slots held into costs and schedules."""

import numpy as np

from policies.planning.demand import CacheDemand
from policies.planning.pricing import savings_of
from simulator import Instance, Plan, Schedule


def after_warmup(stays: Schedule, warmup: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and last slots of `stays`, counted from the start of the warm-up."""
    first = stays.first + warmup
    if warmup:  # what the first counted slot holds is loaded just before it, for free
        first[stays.first == 1] = warmup
    return first, stays.last + warmup


class Costing:
    def __init__(self, instance: Instance, demand: CacheDemand) -> None:
        self.instance, self.demand = instance, demand
        self.counts = np.bincount(instance.counted.content, minlength=len(instance.sizes))
        self.volume = int(self.counts @ instance.sizes)

    def saving(self, held: np.ndarray) -> int:
        return int(savings_of(self.demand.arrays, held) @ self.demand.sizes)

    def cost(self, saving: float) -> float:
        return self.instance.costs.total(self.volume, self.volume - saving)

    def plan(self, held: np.ndarray, most_saving: float, prices: np.ndarray | None = None) -> Plan:
        return self.plan_of(Schedule.from_matrix(held), self.saving(held), most_saving, prices)

    def plan_of(
        self, stays: Schedule, saving: int, most_saving: float, prices: np.ndarray | None
    ) -> Plan:
        """Make a plan of `stays`, which number contents by row and slots from the warm-up's end."""
        warmup = self.instance.warmup_slots
        first, last = after_warmup(stays, warmup)
        if prices is not None:
            prices = np.append(np.zeros(warmup), prices * self.instance.costs.load)
        cost = self.cost(saving)
        bound = self.cost(most_saving)
        if isinstance(bound, float):
            # Digits past the twelfth are noise from the prices; in large costs they could matter.
            bound = float(f"{bound:.12g}") if bound < 1e10 else bound * (1 - 1e-13)
        return Plan(
            Schedule(self.demand.contents[stays.content], first, last),
            cost=cost,
            lower_bound=min(cost, bound),
            slot_prices=prices,
        )

    def empty_plan(self) -> Plan:
        """Return the plan that holds nothing, which is optimal if no content is worth caching."""
        return self.plan(np.zeros((0, self.demand.slots), bool), 0, np.zeros(self.demand.slots))
