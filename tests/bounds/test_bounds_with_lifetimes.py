import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from expiring import PLAIN, expiring, optimum, with_lifetimes
from hypothesis import given, settings
from hypothesis import strategies as st
from real_time import subsets, timed_instance, timed_instances, timed_rows
from support import instances, make, play, rows_of

from simulator import Costs, Network
from simulator.bounds import best_rents, eviction_bound, overall_bound
from simulator.bounds.pooled import pooled_bound
from simulator.engine.simulate import simulate
from simulator.engine.terms import PolicySetup, Terms
from simulator.model.due_times import last_arrivals

BACKHAUL = Costs(1, 0)
SMALL = timed_instances(requests=8, warmups=(0, 0, 1, 2))


def all_bounds(instance):
    bounds = product((overall_bound, eviction_bound), ("quick", "tight"))
    return [bound(instance, effort) for bound, effort in bounds]


def check_against_brute_force(instance):
    quick, tight, quick_on_arrival, tight_on_arrival = (b.cost for b in all_bounds(instance))
    assert quick <= tight <= optimum(instance)
    assert quick_on_arrival <= tight_on_arrival <= optimum(instance, on_arrival=True)


@settings(max_examples=150)
@given(expiring(SMALL))
def test_the_bounds_are_below_the_best_possible(instance):
    check_against_brute_force(instance)


@pytest.mark.slow
@settings(max_examples=1500)
@given(expiring(SMALL | timed_instances(contents=2, requests=14, warmups=(0, 1, 2))))
def test_the_bounds_are_below_the_best_possible_on_many_more(instance):
    check_against_brute_force(instance)


@settings(max_examples=150)
@given(expiring(timed_instances(contents=2, warmups=(0, 0, 1, 2)), PLAIN))
def test_a_cache_for_everything_or_for_nothing_leaves_no_gap(instance):
    for capacity in (0, 10**30):
        extreme = replace(instance, capacity=capacity)
        assert overall_bound(extreme).cost == optimum(extreme)
        on_arrival = optimum(extreme, on_arrival=True)
        assert eviction_bound(extreme).cost == eviction_bound(extreme, "quick").cost == on_arrival


def least_backhaul_by_slots(instance):
    """Try every choice of contents for every slot."""
    sizes, warmup = instance.sizes, instance.warmup_slots
    fresh = np.floor(instance.lifetimes / instance.slot_length)
    fitting = [
        held
        for held in subsets(np.flatnonzero(fresh > 0))
        if sizes[list(held)].sum() <= instance.capacity
    ]
    volumes = []
    for plan in product(fitting, repeat=instance.slots):
        volume, loaded = 0, {}
        for slot, held in enumerate(plan, 1):
            loaded = {c: loaded[c] for c in held & set(loaded) if slot - loaded[c] < fresh[c]}
            volume += sum(sizes[c] for c in held - set(loaded)) * (slot > warmup)
            loaded = dict.fromkeys(held, slot) | loaded
        for content, slot, deadline in rows_of(instance):
            if slot > warmup and not any(content in held for held in plan[slot - 1 : deadline]):
                volume += sizes[content]
        volumes.append(volume)
    return min(volumes)


@settings(max_examples=100)
@given(expiring(instances(contents=2), PLAIN, (0, 0.5, 1, 1.5, 2, 3)), st.sampled_from([0, 0.3, 3]))
def test_no_plan_beats_the_overall_bound_even_if_times_lie_outside_their_slots(instance, stretch):
    instance = replace(
        instance, costs=BACKHAUL, _lifetimes=instance.lifetimes * instance.slot_length
    )
    best, requests = least_backhaul_by_slots(instance), instance.requests
    for time in (requests.time, requests.time * stretch):
        timed = replace(instance, requests=replace(requests, time=time))
        assert overall_bound(timed, "quick").cost <= overall_bound(timed).cost <= best


@given(expiring(timed_instances(6, 70, 100, waits=(0, 8, 20), warmups=(0,)), PLAIN, (3, 15, 40)))
def test_the_rents_prove_the_bound_by_a_plain_recursion(instance):
    instance = replace(instance, costs=BACKHAUL, capacity=max(instance.capacity, 6))
    rows, paid = timed_rows(instance), np.cumsum([0, *best_rents(instance)])
    ends = last_arrivals(instance.requests.time, instance.requests.exact_due)
    proven = -min(instance.capacity, instance.sizes.sum()) * paid[-1]
    for content, size in enumerate(instance.sizes):
        own, best = [at for at, row in enumerate(rows) if row[0] == content], [0]
        for last, at in enumerate(own):
            options = []
            for first in range(last + 1):
                shared = own[first : last + 1]
                if rows[at][1] < min(rows[one][2] for one in shared) + instance.lifetimes[content]:
                    options.append(best[first] + max(paid[at] - paid[ends[shared].min()], 0))
            best.append(1 + min(options))
        proven += size * best[-1]
    others = [overall_bound(instance, "quick").cost]
    if all(time == due for _, time, due in rows):
        others.append(overall_bound(replace(instance, _lifetimes=None)).cost)
    assert overall_bound(instance).cost == max(math.ceil(proven), *others)


@given(timed_instances(6, 70, 100, warmups=(0, 1)))
def test_grace_counts_as_lifetime_and_revalidation_as_no_expiry(instance):
    graced = with_lifetimes(instance, 4, grace=5, keep=0)
    assert all_bounds(graced) == all_bounds(with_lifetimes(instance, 9))
    assert all_bounds(with_lifetimes(instance, 4, revalidate=True)) == all_bounds(instance)
    assert all_bounds(with_lifetimes(instance, math.inf)) == all_bounds(instance)


@pytest.mark.parametrize(("lifetime", "fetches"), [(0.2, 2), (0.200001, 1)])
def test_a_copy_is_stale_from_the_microsecond_at_which_its_lifetime_ends(lifetime, fetches):
    instance = timed_instance([0, 0], [0, 0.3], [0.1, 0.3], [1], 1, costs=BACKHAUL)
    for effort in ("quick", "tight"):
        assert overall_bound(with_lifetimes(instance, lifetime), effort).cost == fetches


def test_contents_that_are_requested_once_leave_the_lp_exact():
    instance = timed_instance([0, 1, 0], [0, 1, 2], [0, 1, 2], [1, 5], 9, costs=BACKHAUL)
    assert overall_bound(with_lifetimes(instance, [math.inf, 0])) == (6, "exact LP")


@pytest.mark.slow
@settings(max_examples=40)
@given(expiring(SMALL))
def test_no_policy_beats_the_best_possible_or_the_bound(instance):
    best, best_on_arrival = optimum(instance), optimum(instance, on_arrival=True)
    for name in ("lru", "belady", "hindsight", "patient"):
        assert best_on_arrival <= play(instance, name, wait=False).total_cost, name
        assert best <= play(instance, name, wait=True).total_cost, name
    for name in ("pbc", "deadline_aware", "rcga_plus"):
        assert overall_bound(instance).cost <= play(instance, name).total_cost, name


@settings(max_examples=100)
@given(
    expiring(timed_instances(3, 30, 40, warmups=(0, 1)), lifetimes=(0, 2, 5, 12)),
    st.sampled_from([None, 0, 20]),
    st.sampled_from(["own", "one", "all"]),
    st.booleans(),
)
def test_no_network_beats_the_pooled_bounds(instance, parent, cooperation, wait):
    rng = np.random.default_rng(int(instance.requests.time.sum()))
    covering = [rng.permutation(2)[: rng.integers(1, 3)] for _ in instance.requests.time]
    network = Network.build(covering, [instance.capacity, 20], parent)
    instance = replace(instance, costs=Costs()).over(network)
    setup = PolicySetup(lambda: make("lru"), Terms(wait=wait, cooperation=cooperation))
    above = None if parent is None else PolicySetup(setup.create, Terms())
    cost = simulate(instance, setup, rng, "simpy", above).total_cost
    assert pooled_bound(instance, overall_bound if wait else eviction_bound).cost <= cost
