import gc
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from real_time import cost_of, optimum, relaxed_backhaul, timed_instance, timed_instances
from support import instances, play

import simulator
from policies import BUILT_IN
from simulator import Costs
from simulator.bounds import best_rents, choice, constant_rent, eviction_bound, overall_bound
from simulator.model.due_times import window_ends

EVICTION = [name for name, place in BUILT_IN.items() if ".eviction." in place]
SLOTTED = [name for name in BUILT_IN if name not in EVICTION]
BACKHAUL = Costs(1, 0)


def zipf_instance(count, wait, slot_length=100, scale=1, seed=0):
    rng = np.random.default_rng(seed)
    time, sizes = np.sort(rng.integers(0, count, count)), rng.integers(1, 20, count // 10)
    content, capacity = rng.zipf(1.1, count) % len(sizes), int(sizes.sum()) // 10
    return timed_instance(
        content, time, time + wait, sizes * scale, capacity * scale, slot_length, costs=BACKHAUL
    )


@settings(max_examples=200)
@given(timed_instances(warmups=(0, 1, 2)))
def test_the_bounds_are_below_the_best_possible(instance):
    best, best_on_arrival = optimum(instance), optimum(instance, on_arrival=True)
    assert overall_bound(instance, "quick").cost <= overall_bound(instance, "tight").cost <= best
    quick, tight = eviction_bound(instance, "quick"), eviction_bound(instance, "tight")
    assert quick.cost <= tight.cost <= best_on_arrival
    assert overall_bound(instance).cost <= tight.cost


@given(timed_instances(warmups=(0, 1, 2)))
def test_a_cache_for_everything_or_for_nothing_leaves_no_gap(instance):
    for capacity in (0, 10**30):
        extreme = replace(instance, capacity=capacity)
        assert overall_bound(extreme).cost == optimum(extreme)
        assert eviction_bound(extreme).cost == optimum(extreme, on_arrival=True)


@pytest.mark.parametrize(
    "names",
    [{"lru", "belady", "pbc"}, pytest.param({*SLOTTED, *EVICTION}, marks=pytest.mark.slow)],
    ids=["some", "all"],
)
@settings(max_examples=40)
@given(timed_instances(warmups=(0, 1, 2)), st.integers(0, 4))
def test_no_policy_beats_the_best_possible(names, instance, lookahead):
    best, best_on_arrival = optimum(instance), optimum(instance, on_arrival=True)
    for name in sorted(names & {*SLOTTED}):
        assert best <= play(instance, name, lookahead).total_cost, name
    for name in sorted(names & {*EVICTION}):
        assert best_on_arrival <= play(instance, name, wait=False).total_cost, name
        assert best <= play(instance, name, wait=True).total_cost, name
        assert best <= play(instance, name, wait=True, margin=1.5).total_cost, name


@given(instances(requests=24))
def test_deadlines_in_slots(instance):
    assert overall_bound(instance).cost <= play(instance, "rcga_plus").total_cost
    assert eviction_bound(instance).cost <= play(instance, "belady").total_cost


@given(timed_instances(contents=6, requests=70, span=100, waits=(0,), warmups=(0,)))
def test_with_no_waiting_it_is_the_lp(instance):
    expected = (cost_of(instance, round(relaxed_backhaul(instance))), "exact LP")
    assert overall_bound(instance) == eviction_bound(instance) == expected


@given(timed_instances(contents=6, requests=60, span=100, waits=(3, 8, 20), warmups=(0,)))
def test_rents_come_close_to_the_lp(instance):
    relaxed = math.ceil(relaxed_backhaul(instance) - 1e-6)
    assert 0.99 * relaxed - 1 <= overall_bound(replace(instance, costs=BACKHAUL)).cost <= relaxed


@pytest.mark.slow
def test_the_search_finds_rents_far_above_those_that_it_starts_from():
    instance = simulator.load_instance({"cache": {"fraction": 0.02}})  # windows outlast any stay
    best = play(instance, "hindsight").total_cost
    assert overall_bound(instance, "quick").cost < 0.85 * best
    assert 0.985 * best < overall_bound(instance).cost <= best


def test_rents_on_a_grid_come_close_to_the_exact_lp():
    patient = zipf_instance(20_000, np.append(2, np.zeros(19_999)))  # next to nobody can wait
    rents, exact = overall_bound(patient), eviction_bound(patient)
    assert (rents.method, exact.method) == ("rents", "exact LP")
    assert 0.998 * exact.cost <= rents.cost <= exact.cost


@given(timed_instances(contents=6, requests=70, span=100, waits=(0,), warmups=(0, 1, 2)))
def test_with_equal_sizes_the_exact_lp_is_what_belady_costs_if_it_may_bypass(instance):
    instance = replace(instance, sizes=np.ones(6), capacity=instance.capacity % 5, costs=BACKHAUL)
    contents, start = instance.requests.content.tolist(), len(instance.requests)
    start -= len(instance.counted)
    held, misses = set(contents[:start]), 0
    for at in range(start, len(contents)):
        coming = contents[at:] + list(held)
        held = set(sorted(held, key=coming.index)[: instance.capacity])
        misses += contents[at] not in held
        held.add(contents[at])
    assert eviction_bound(instance).cost == misses


def test_the_quick_bound_is_pfoo_l_and_binning_barely_weakens_it(monkeypatch):
    instance = zipf_instance(3000, 0)
    contents, last, intervals = instance.requests.content.tolist(), {}, []
    for at, content in enumerate(contents):
        intervals += [(at - last[content], instance.sizes[content])] if content in last else []
        last[content] = at
    budget, saved = instance.capacity * len(contents), 0
    for distance, size in sorted(intervals):
        saved += min(size, budget / distance)
        budget -= min(size * distance, budget)
    exact = instance.sizes[contents].sum() - math.floor(saved)
    assert eviction_bound(instance, "quick") == (exact, "quick rents")
    monkeypatch.setattr(constant_rent, "_EXACT_UP_TO", 0)
    monkeypatch.setattr(constant_rent, "_BINS", 1000)
    assert 0.995 * exact < eviction_bound(replace(instance), "quick").cost <= exact


@pytest.mark.parametrize("effort", ["quick", "tight"])
@pytest.mark.parametrize("wait", [0, 25])
def test_the_length_of_slots_makes_no_difference(effort, wait):
    bounds = {overall_bound(zipf_instance(2000, wait, length), effort) for length in (1, 7, 9999)}
    assert len(bounds) == 1


@given(timed_instances(warmups=(0, 1)), st.sampled_from([10**9 + 7, 2**55 + 1]))
def test_huge_sizes_are_counted_to_the_unit(small, scale):
    huge = replace(small, sizes=small.sizes * scale, capacity=small.capacity * scale)
    for effort in ("quick", "tight"):
        cost = overall_bound(huge, effort).cost
        assert type(cost) is int and cost <= optimum(small) * scale
    assert eviction_bound(huge).cost == eviction_bound(small).cost * scale


def test_the_unit_of_size_makes_next_to_no_difference():
    small, huge = (overall_bound(zipf_instance(2000, 25, scale=s)).cost for s in (1, 10**14))
    assert huge / 10**14 == pytest.approx(small, rel=0.002)


@pytest.mark.parametrize(("wait", "method"), [(0, "exact LP"), (25, "rents")])
def test_auto_is_tight_where_that_is_cheap_whatever_is_already_known(monkeypatch, wait, method):
    assert overall_bound(zipf_instance(500, wait), "auto").method == method
    monkeypatch.setattr(choice, "_AUTO_EXACT", 499)
    monkeypatch.setattr(choice, "_AUTO_RENTS", 499)
    instance = zipf_instance(500, wait)
    quick = overall_bound(instance, "auto")
    assert quick.method == "quick rents"
    assert overall_bound(instance, "tight") != overall_bound(instance, "auto") == quick
    assert overall_bound(instance, "quick") == quick


@pytest.mark.parametrize("warmup", [0, 3])
def test_the_rents_that_a_policy_is_shown_prove_the_bound(warmup):
    instance = replace(zipf_instance(600, 25), warmup_slots=warmup)
    rents, ends, contents = best_rents(instance), window_ends(instance), instance.requests.content
    paid, start = np.cumsum([0, *rents]), len(contents) - len(instance.counted)
    proven = -instance.capacity * paid[-1]
    for content, size in enumerate(instance.sizes):
        positions = np.flatnonzero(contents == content)
        windows = [(at, ends[at]) for at in positions if at >= start]
        if warmup:  # one free fetch
            latest = max([start - 1, *ends[positions[positions < start][-1:]]])
            windows, proven = [(start - 1, latest), *windows], proven - size
        best = [0]
        for last, (opens, _) in enumerate(windows):
            dues = [min(end for _, end in windows[first : last + 1]) for first in range(last + 1)]
            best += [1 + min(np.add(best, np.maximum(paid[opens] - paid[dues], 0)))]
        proven += size * best[-1]
    assert overall_bound(instance).cost == math.ceil(proven)


def test_what_is_kept_for_an_instance_goes_with_it():
    gc.collect()
    before = len(choice._found)
    overall_bound(zipf_instance(500, 25))
    gc.collect()
    assert len(choice._found) == before


def test_each_kind_has_its_own_bound():
    scenario = {"workload": {"deadline_slack": 0, "slots": 2}, "cache": {"fraction": 0.1}}
    rcga, belady = simulator.run(scenario | {"policies": ["rcga", "belady"]}).itertuples()
    assert (rcga.bound_kind, belady.bound_kind) == ("slot", "eviction")
    assert belady.lower_bound <= belady.total_cost < rcga.lower_bound
