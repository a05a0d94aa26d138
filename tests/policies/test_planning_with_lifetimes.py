from dataclasses import replace
from itertools import groupby, product
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import instance_of, instances, make, play, rows_of

import simulator
from policies.planning import rcga_plus
from policies.planning.demand import demand_of
from policies.planning.long_horizon.multipliers import MultiplierMethod
from policies.planning.long_horizon.prices import set_prices
from policies.planning.long_horizon.room_tree import room_tree
from policies.planning.long_horizon.sparse_pricing import RoomLimit
from policies.planning.long_horizon.stays import listed, refit
from policies.planning.long_horizon.stretches import stretches_of
from policies.planning.pricing import BARRED, FREE, HELD, price_blocks, savings_of
from simulator import Instance

SEEDS = st.integers(0, 2**32)
TIERS = pytest.mark.parametrize("examples", [40, pytest.param(500, marks=pytest.mark.slow)])
METHODS = {
    "small": {},
    "pooled": {"_UNPOOLED_CELLS": 0, "_EXACT_CELLS": 0, "_BLOCKS": 3},
    "long": {"_TABLE_CELLS": 0},
}


def with_lifetimes(instance, slots):
    lifetimes = np.broadcast_to(slots, len(instance.sizes)) * instance.slot_length
    return replace(instance, _lifetimes=lifetimes)


@st.composite
def expiring(draw, shortest=0, **limits):
    instance, rng = draw(instances(**limits)), np.random.default_rng(draw(SEEDS))
    if draw(st.booleans()):  # the last slot only drains
        early = instance.requests.slot < instance.slots
        instance = replace(instance, requests=instance.requests[early], drain_slots=1)
    choices = [shortest, 1, 2, 2.5, 3, rng.integers(1, instance.slots + 1), instance.slots, inf]
    return with_lifetimes(instance, rng.choice(choices, len(instance.sizes)))


def plan_of(instance, policy, **options):
    return make(policy, **options).plan(instance, np.random.default_rng(0))


def fetches(instance, content, bits):
    """The counted misses and loads of a content that is held in the slots `bits`."""
    fresh, warmup = instance.fresh_slots, instance.warmup_slots
    lifetime = instance.slots if fresh is None else int(fresh[content])
    if any(bits) and not lifetime:
        return inf
    count = sum(
        not any(bits[slot - 1 : deadline])
        for wanted, slot, deadline in rows_of(instance)
        if wanted == content and slot > warmup
    )
    for held, stay in groupby(range(instance.slots), bits.__getitem__):
        count += sum(slot >= warmup for slot in list(stay)[::lifetime]) if held else 0
    return count


def sequences(instance, content):
    every = product((0, 1), repeat=instance.slots)
    return {bits: n for bits in every if (n := fetches(instance, content, bits)) < inf}


def total_cost(instance, backhaul):
    return instance.costs.total(instance.sizes[instance.counted.content].sum(), backhaul)


def optimum_of(instance):
    best = {(0,) * instance.slots: 0}
    for content, size in enumerate(instance.sizes.tolist()):
        grown, own = {}, sequences(instance, content)
        for (taken, so_far), (bits, count) in product(best.items(), own.items()):
            now = tuple(used + size * bit for used, bit in zip(taken, bits, strict=True))
            if max(now) <= instance.capacity:
                grown[now] = min(grown.get(now, inf), so_far + size * count)
        best = grown
    return total_cost(instance, min(best.values()))


def slot_bound_of(instance):
    """The LP in which each content mixes all of its sequences."""
    columns = [
        (content, size * count, size * np.array(bits))
        for content, size in enumerate(instance.sizes.tolist())
        for bits, count in sequences(instance, content).items()
        if size <= instance.capacity or not any(bits)
    ]
    owner, volume, room = map(np.array, zip(*columns, strict=True))
    mixes = owner == np.arange(len(instance.sizes))[:, None]
    capacity = np.full(instance.slots, instance.capacity)
    return total_cost(instance, linprog(volume, room.T, capacity, mixes, np.ones(len(mixes))).fun)


def fits(instance, schedule):
    held = map(schedule.held_in, range(1, instance.slots + 1))
    return all(instance.sizes[contents].sum() <= instance.capacity for contents in held)


def some_prices(rng, slots):
    return rng.choice(rng.integers(0, rng.choice([2, 30, 600]), 5), slots) / 256


@TIERS
def test_pricing_equals_enumeration(examples):
    @settings(max_examples=5 * examples)
    @given(expiring(1, contents=1, slots=8, requests=20), SEEDS, st.booleans())
    def check(instance, seed, with_fixings):
        instance, rng = replace(instance, capacity=100), np.random.default_rng(seed)
        if not len(demand := demand_of(instance)):
            return
        prices, size = some_prices(rng, demand.slots), instance.sizes[0]
        fixed = rng.choice(np.int8([FREE, FREE, HELD, BARRED]), (1, demand.slots)) * with_fixings
        least = {}
        for bits, count in sequences(instance, 0).items():
            counted = bits[instance.warmup_slots :]
            if all(f in (FREE, (BARRED, HELD)[b]) for f, b in zip(fixed[0], counted, strict=True)):
                least[counted] = min(least.get(counted, inf), count)
        (saving,), usage = price_blocks(demand, np.arange(2), prices, fixed)
        found = tuple(usage[0] // size)
        assert saving == size * (len(instance.counted) - least[found])
        assert saving == size * savings_of(demand.arrays, usage > 0)[0]
        assert least[found] + prices @ found == min(n + prices @ b for b, n in least.items())

    check()


@TIERS
def test_sparse_pricing_equals_dense_pricing(examples):
    @settings(max_examples=10 * examples)
    @given(expiring(1, contents=1, slots=30, requests=40), SEEDS, st.booleans())
    def check(instance, seed, crowded):
        if not len(demand := demand_of(replace(instance, capacity=100))):
            return
        rng, size = np.random.default_rng(seed), demand.sizes[0]
        method = MultiplierMethod(stretches_of(demand), demand.slots, 100)
        prices = some_prices(rng, demand.slots)
        full = rng.random(demand.slots) < crowded * rng.random()
        if crowded:
            set_prices(method.work.table, prices, 0, demand.slots)
            limit = RoomLimit(room_tree(size - full), 1.0, inf)
            refit(method.demand, np.arange(1), limit, method.work, method.stays)
        else:
            method.best_responses(prices, range(1))
        held = np.zeros(demand.slots, bool)
        for _, first, last in zip(*listed(method.demand, method.stays), strict=True):
            held[first : last + 1] = True
        saving, usage = price_blocks(demand, np.arange(2), prices, np.int8(BARRED) * full[None])
        assert not held[full].any() and method.stays.saving == savings_of(demand.arrays, held[None])
        assert size * (method.stays.saving - prices @ held) == saving - usage @ prices

    check()


@TIERS
@pytest.mark.parametrize("method", METHODS)
def test_rcga_plus_brackets_the_optimum(method, examples, monkeypatch):
    for name, value in METHODS[method].items():
        monkeypatch.setattr(rcga_plus, name, value)

    @settings(max_examples=examples // 2)
    @given(expiring(slots=5, requests=24))
    def check(instance):
        plan, optimum = plan_of(instance, "rcga_plus", gap_target=0), optimum_of(instance)
        assert fits(instance, plan.schedule) and plan.cost == instance.cost(plan.schedule)
        # The search ends once its gap is less than the cost of one load.
        slack = instance.costs.load * instance.sizes.max() * (method == "long")
        assert slot_bound_of(instance) - slack <= plan.lower_bound + 1e-6
        assert plan.lower_bound - 1e-9 <= optimum <= plan.cost
        assert method != "small" or plan.cost == optimum

    check()


@TIERS
@pytest.mark.parametrize("formulation", ["tight", "paper"])
def test_ilp_finds_the_optimum(formulation, examples):
    @settings(max_examples=examples)
    @given(expiring(slots=5, requests=24))
    def check(instance):
        plan = plan_of(instance, "ilp", formulation=formulation)
        assert fits(instance, plan.schedule)
        assert plan.lower_bound == plan.cost == instance.cost(plan.schedule) == optimum_of(instance)

    check()


@given(expiring(contents=6, slots=6, requests=40))
def test_rcga_plans_as_published_but_its_bound_has_lifetimes(instance):
    plan, published = plan_of(instance, "rcga"), plan_of(replace(instance, _lifetimes=None), "rcga")
    for column in ("content", "first", "last"):
        assert np.array_equal(getattr(plan.schedule, column), getattr(published.schedule, column))
    assert plan.cost == instance.cost(plan.schedule)
    assert plan.lower_bound == pytest.approx(slot_bound_of(instance))


@given(expiring(contents=6, slots=8, requests=60))
def test_static_is_the_best_single_placement(instance):
    sizes, slots = instance.sizes, instance.slots
    counts = [[fetches(instance, f, (bit,) * slots) for bit in (0, 1)] for f in range(len(sizes))]
    least = min(
        sizes @ [own[bit] for own, bit in zip(counts, bits, strict=True)]
        for bits in product((0, 1), repeat=len(sizes))
        if sizes @ bits <= instance.capacity
    )
    assert instance.cost(plan_of(instance, "static").schedule) == total_cost(instance, least)


def test_contents_share_their_windows_only_if_their_lifetimes_agree():
    rows = [(f, slot, slot) for f in range(5) for slot in (1, 2, 3)]
    demand = demand_of(with_lifetimes(instance_of(rows, [1] * 5, 5), [2, 3, 2, inf, 0]))
    assert sorted(demand.contents) == [0, 1, 2, 3] and len(demand.windows) == 6
    assert price_blocks(demand, np.array([0, 4]), np.zeros(3), np.zeros((1, 3), np.int8))[0] == 6


def test_ilp_counts_lifetimes_towards_its_size():
    instance = instance_of([(0, 1, 1), (0, 50_000, 50_000)], [1], 1)
    with pytest.raises(simulator.PolicyError, match=r"terms.*rcga_plus"):
        plan_of(with_lifetimes(instance, 1000), "ilp")


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["rcga_plus", "ilp", "static"])
@pytest.mark.parametrize("lifetime", [1, inf])
def test_joint_planners_say_that_they_ignore_lifetimes(policy, lifetime):
    single = instance_of([(0, slot, slot) for slot in (1, 2, 3)], [1], 1)
    network = simulator.Network.build([(0, 1)] * 3, capacities=[1, 1])
    instance = Instance.over(with_lifetimes(single, lifetime), network)
    plan = make(policy).plan_network(instance, np.random.default_rng(0))
    assert ("ignores lifetimes" in plan.note) == (lifetime == 1)
    assert (plan.lower_bound or 0) <= optimum_of(with_lifetimes(single, lifetime))


@pytest.mark.parametrize("fraction", [0.5, 0.1])
def test_rcga_plus_is_close_to_the_bound_at_the_defaults(fraction):
    instance = with_lifetimes(simulator.load_instance({"cache": {"fraction": fraction}}), 3)
    plan = plan_of(instance, "rcga_plus")
    assert plan.cost == instance.cost(plan.schedule) <= 1.005 * plan.lower_bound


def test_nasa_by_the_minute(shared_traces):
    path = shared_traces / "nasa_1995-08-01.tsv.gz"
    workload = {"path": path, "slot_length": "1min", "deadline": "5min"}
    instance = simulator.load_instance({"workload": workload, "cache": {"fraction": 0.02}})
    instance = with_lifetimes(instance, 30)
    plan = plan_of(instance, "rcga_plus", gap_target=0.015)
    assert plan.cost == instance.cost(plan.schedule) <= 1.015 * plan.lower_bound


@pytest.mark.parametrize("lifetime", [0, 1, 5])
def test_deadline_aware_does_not_reload_what_nobody_wants(lifetime):
    rows = [(0, slot, slot) for slot in (1, 1, 1, 100, 100, 100)]
    instance = with_lifetimes(instance_of(rows, [1], 1), lifetime)
    assert play(instance, "deadline_aware").total_cost == total_cost(instance, 2 if lifetime else 6)


@given(expiring(slots=5, requests=24))
def test_the_engine_agrees_with_the_planners(instance):
    optimum = optimum_of(instance)
    assert play(instance, "rcga_plus").total_cost == play(instance, "ilp").total_cost == optimum
    for policy in ("rcga", "static", "pbc", "rbc", "deadline_aware"):
        assert play(instance, policy).total_cost >= optimum
