"""The best single placement for the whole horizon, chosen in hindsight."""

import numpy as np

from policies.planning.joint.demand import as_single_cache, joint_demand, plan_of_stays
from policies.planning.joint.greedy import place_greedily
from simulator import Instance, JointPlanner, NetworkPlan, Plan, Schedule

_MOST_STATES = 200_000
_MOST_WORK = 50_000_000


class Static(JointPlanner):
    """Loads one set of contents in slot 1 and never changes it: the best such set."""

    def plan(self, instance: Instance, rng: np.random.Generator) -> Plan:
        counts = np.bincount(instance.counted.content, minlength=len(instance.sizes))
        fresh = instance.slots if instance.fresh_slots is None else instance.fresh_slots
        every = np.maximum(fresh, 1)
        loads = (instance.slots - 1) // every - (instance.warmup_slots - 1) // every
        gain = (counts - loads) * (fresh > 0)
        useful = np.flatnonzero((gain > 0) & (instance.sizes <= instance.capacity))
        useful = useful[np.argsort(-gain[useful], kind="stable")]
        packed, proven = _knapsack(instance.sizes[useful], gain[useful], instance.capacity)
        chosen = useful[packed]
        return Plan(
            Schedule(chosen, np.ones_like(chosen), np.full_like(chosen, instance.slots)),
            note="" if proven else "the placement is the best found, not proven the best",
        )

    def plan_network(self, instance: Instance, rng: np.random.Generator) -> NetworkPlan:
        if single := as_single_cache(instance, lambda alone: self.plan(alone, rng)):
            return single
        demand = joint_demand(instance)
        rows = place_greedily(demand)
        first, last = np.ones_like(rows), np.full_like(rows, instance.slots)
        return plan_of_stays(instance, demand, rows, first, last)


def _knapsack(sizes: np.ndarray, gain: np.ndarray, capacity: int) -> tuple[np.ndarray, bool]:
    """Maximise Σ size × gain for items in falling order of gain. Also says if that is proven.

    Starts from the greedy packing and tries changes outwards from where it stopped, keeping only
    packings that no other beats in both size and value and that could still win.
    """
    packed = np.cumsum(sizes) <= capacity
    if packed.all():
        return packed, True
    unit = int(np.gcd.reduce(sizes))
    sizes, capacity = sizes // unit, capacity // unit
    inside, outside = int(packed.sum()) - 1, int(packed.sum())
    excess, value = np.array([int(sizes[packed].sum()) - capacity]), np.zeros(1, np.int64)
    steps: list[tuple[int, np.ndarray, int]] = []
    best, best_at, proven, work = 0, (0, 0), True, 0
    while len(value) and (inside >= 0 or outside < len(sizes)) and work < _MOST_WORK:
        adds = outside < len(sizes) and (inside < 0 or len(steps) % 2 == 0)
        item, change = (outside, sizes[outside]) if adds else (inside, -sizes[inside])
        inside, outside = inside - (not adds), outside + adds
        count = len(value)
        excess = np.append(excess, excess + change)
        value = np.append(value, value + change * gain[item])
        kept = np.lexsort((-value, excess))
        kept = kept[np.append(True, value[kept][1:] > np.maximum.accumulate(value[kept])[:-1])]
        fits = kept[excess[kept] <= 0]
        improved = len(fits) > 0 and value[fits[-1]] > best
        if improved:
            best = value[fits[-1]]
        fill_gain = gain[outside] if outside < len(sizes) else 0
        drop_loss = gain[inside] if inside >= 0 else np.inf
        rate = np.where(excess[kept] <= 0, fill_gain, drop_loss).astype(float)
        hope = (value[kept] - best) - excess[kept] * rate
        if np.count_nonzero(hope > 0) > _MOST_STATES:
            hope[np.argsort(-hope)[_MOST_STATES:]], proven = 0, False
        kept = kept[hope > 0]
        if improved:
            kept, best_at = np.append(kept, fits[-1]), (len(steps) + 1, len(kept))
        steps.append((item, kept.astype(np.int32), count))
        excess, value, work = excess[kept], value[kept], work + len(kept) + 500

    depth, state = best_at
    for item, kept, count in reversed(steps[:depth]):
        changed, state = divmod(int(kept[state]), count)
        packed[item] ^= bool(changed)
    return packed, proven and work < _MOST_WORK
