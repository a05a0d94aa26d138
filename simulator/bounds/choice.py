"""Choose the method for each bound and effort, and cache the results with the instance."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from simulator.bounds.constant_rent import Distances, constant_rent, distances
from simulator.bounds.exact_lp import exact_backhaul
from simulator.bounds.expiry import NO_EXPIRY, expiry_of, lifetimes_matter
from simulator.bounds.problem import Problem
from simulator.bounds.rent_search import RentSolution, search_rents
from simulator.bounds.windows import FETCH
from simulator.model.due_times import can_wait, window_ends
from simulator.model.instance import Instance
from simulator.model.requests import Requests
from simulator.model.workload import first_counted, requested_volume
from simulator.support.blockwise import any_of

Effort = Literal["quick", "tight", "auto"]

# "auto" computes the tight bound up to these numbers of counted requests.
_AUTO_EXACT, _AUTO_RENTS = 5_000_000, 1_000_000


class CostBound(NamedTuple):
    cost: float
    method: Literal["exact LP", "rents", "quick rents"]


class _PolicyClass(NamedTuple):
    """A bound holds for the policies that have no more than these abilities."""

    waiting: bool
    prefetching: bool


@dataclass
class _KnownBounds:
    expiring: bool
    waiting: bool | None = None
    quick: dict[_PolicyClass, CostBound] = field(default_factory=dict)
    tight: dict[_PolicyClass, CostBound] = field(default_factory=dict)
    rents: dict[_PolicyClass, RentSolution] = field(default_factory=dict)


_found: WeakKeyDictionary[Instance, _KnownBounds] = WeakKeyDictionary()
_distances: WeakKeyDictionary[Requests, tuple[Problem, Distances]] = WeakKeyDictionary()


def overall_bound(instance: Instance, effort: Effort = "auto") -> CostBound:
    """No policy of any kind costs less than this."""
    found, ends = _known_bounds(instance), None
    if found.waiting is None:
        ends = window_ends(instance)
        # Even a wait during which nobody else arrives gains a fresher copy.
        found.waiting = ends is not None or (found.expiring and _any_slack(instance))
    return _bound(instance, _PolicyClass(found.waiting, instance.warmup_slots > 0), effort, ends)


def eviction_bound(instance: Instance, effort: Effort = "auto") -> CostBound:
    """No policy that serves on arrival, and admits only on a miss, costs less than this."""
    return _bound(instance, _PolicyClass(waiting=False, prefetching=False), effort, None)


def best_rents(instance: Instance) -> np.ndarray:
    """The tight overall bound's rent from each arrival to the next, where a fetch costs 1.

    All are 0 if nobody can wait and nothing expires, since that bound then needs none.
    """
    overall_bound(instance, "tight")
    rents = np.zeros(len(instance.requests))
    known = _found[instance]
    if found := known.rents.get(_PolicyClass(bool(known.waiting), instance.warmup_slots > 0)):
        # The gap before the first counted request is gap 0, even if no request comes before it.
        after = found.gaps + first_counted(instance) - 1
        rents[after[after >= 0]] = found.rents[after >= 0] / FETCH
    return rents


def _known_bounds(instance: Instance) -> _KnownBounds:
    if instance not in _found:
        _found[instance] = _KnownBounds(lifetimes_matter(instance))
    return _found[instance]


def _any_slack(instance: Instance) -> bool:
    return can_wait(instance) or any_of(
        np.greater, instance.requests.deadline, instance.requests.slot
    )


def _bound(
    instance: Instance, policy_class: _PolicyClass, effort: Effort, ends: np.ndarray | None
) -> CostBound:
    found = _known_bounds(instance)
    needs_rents = policy_class.waiting or found.expiring
    cheap = len(instance.counted) <= (_AUTO_RENTS if needs_rents else _AUTO_EXACT)
    tight = effort == "tight" or (effort == "auto" and cheap)
    known = found.tight if tight else found.quick
    if policy_class in known:
        return known[policy_class]

    if policy_class.waiting and ends is None:
        ends = window_ends(instance)
    expiry = expiry_of(instance, *policy_class) if found.expiring else NO_EXPIRY
    problem = Problem.of(instance, ends, policy_class.prefetching, expiry)

    def total(requested: int, backhaul: int) -> float:
        return instance.costs.total(int(requested), int(backhaul))  # uncompiled loops give NumPy's

    if tight and not needs_rents:
        requested = requested_volume(instance.counted, instance.sizes)
        known[policy_class] = CostBound(total(requested, exact_backhaul(problem)), "exact LP")
        return known[policy_class]
    quick = constant_rent(problem, _shared_distances(instance, problem))
    found.quick[policy_class] = CostBound(total(quick.requested, quick.backhaul), "quick rents")
    if tight:
        found.rents[policy_class] = search_rents(problem, quick.reach)
        backhaul = max(quick.backhaul, found.rents[policy_class].backhaul)
        if not policy_class.waiting:  # The LP ignores lifetimes, but is higher if they are long.
            backhaul = max(backhaul, exact_backhaul(problem))
        known[policy_class] = CostBound(total(quick.requested, backhaul), "rents")
    return known[policy_class]


def _shared_distances(instance: Instance, problem: Problem) -> Distances | None:
    """Reuse the distances across a sweep over cache sizes, whose points share their requests."""
    if (
        len(problem.ends)
        or len(problem.expiry.times)
        or problem.capacity < problem.sizes.max(initial=0)
    ):
        return None
    known, found = _distances.get(instance.requests, (None, None))
    if not (
        known
        and known.offset == problem.offset
        and np.array_equal(known.sizes, problem.sizes)
        and np.array_equal(known.free_until, problem.free_until)
    ):
        found = distances(problem)
        _distances[instance.requests] = problem, found
    return found
