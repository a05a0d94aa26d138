"""The capacity that best explains a log which has the real cache's verdict on each request."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.figures.logged import logged_verdicts
from simulator.engine.simulate import simulate
from simulator.engine.terms import Links, PolicySetup, Terms
from simulator.model.instance import Instance
from simulator.results.statistics import NEAR_THE_LOG
from simulator.scenario.checked_setting import Setting
from simulator.scenario.named_classes import POLICIES, make_part, plugin_at
from simulator.support.blockwise import count_of, picked
from simulator.support.notes import Note, warning

_REFINEMENTS = 6


def capacity_from_log(
    instance: Instance, setting: Setting, links: Links | None
) -> tuple[int | None, Note]:
    """The capacity is None if the log says nothing about it, and the scenario did not insist."""
    capacity, logged, simulated, agreement = _best_capacity(instance, setting, links)
    if not (logged and simulated):
        why = "none reproduces any of its hits" if logged else "it has no hits"
        if setting.cache.capacity == "logged":
            return capacity, warning(f"no capacity explains the log: {why}. {capacity:,} is used")
        return None, warning(f"no capacity explains the log: {why}. Half the catalogue is used")
    size = f"{capacity:,}" + " or more" * bool(capacity >= instance.sizes.sum())
    figures = (
        f"LRU then agrees with the log on {agreement:.1%} of the requests, and hits "
        f"{simulated:.1%} where the real cache hit {logged:.1%}"
    )
    if abs(simulated - logged) <= NEAR_THE_LOG:
        return capacity, Note(f"the capacity that best explains the log is used: {size}. {figures}")
    return capacity, warning(
        f"no capacity explains the log. The nearest is used: {size}. {figures}"
    )


def _best_capacity(
    instance: Instance, setting: Setting, links: Links | None
) -> tuple[int, float, float, float]:
    """Go by the requests on which LRU agrees with the log, and not by the hit ratio.

    Too small a cache can match any hit ratio, and would hide lifetimes that were not logged.
    """
    verdicts = logged_verdicts(instance)
    assert verdicts is not None
    known, logged = verdicts
    filters = (one.terms.admission for one in setting.policies if one.part.plugin.name == "lru")
    lru = make_part(plugin_at("", "lru", POLICIES, Path()), {}, "", Path())
    policy = PolicySetup(lru.create, Terms(admission=next(filters, None)))

    @cache
    def trial(capacity: int) -> tuple[float, float]:
        sized, rng = replace(instance, capacity=capacity), np.random.default_rng(0)
        record = simulate(sized, policy, rng, "compiled", links=links).record
        hit = picked(Clients(record).hit, known)
        return count_of(np.equal, hit, logged) / len(hit), float(hit.mean())

    def best_of(capacities: list[float]) -> int:
        """Of capacities that do equally well, the largest stands for a cache that never filled."""
        return max(
            {min(round(one), everything) for one in capacities},
            key=lambda one: (trial(one)[0], one),
        )

    everything = int(instance.sizes.sum())
    halvings = int(np.log2(everything / np.median(instance.sizes))) + 1
    best = best_of([everything / 2**times for times in range(halvings + 1)])
    for refinement in range(1, _REFINEMENTS + 1):
        step = 2 ** (0.5**refinement)
        best = best_of([best / step, best, best * step])
    agreement, simulated = trial(best)
    return best, float(logged.mean()), simulated, agreement
