from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import brute_force, instance_of, instances, play, sequence_costs, tight_lp

import simulator
from policies.planning import incumbent, rcga_plus
from policies.planning.demand import demand_of
from policies.planning.long_horizon import search, stretches
from policies.planning.long_horizon.multipliers import MultiplierMethod
from policies.planning.long_horizon.prices import set_prices
from policies.planning.long_horizon.room_tree import add_room, fits, least_room, room_tree
from policies.planning.long_horizon.sparse_pricing import RoomLimit
from policies.planning.long_horizon.stays import listed, refit
from policies.planning.lp import master
from policies.planning.pricing import BARRED, price_blocks, price_rows, savings_of
from simulator import Costs
from simulator.support import progress

SEEDS = st.integers(0, 2**32)


@pytest.fixture
def always_long(monkeypatch):
    monkeypatch.setattr(rcga_plus, "_TABLE_CELLS", 0)


def method_of(instance):
    demand = demand_of(instance)
    if not len(demand):
        return demand, None
    return demand, MultiplierMethod(stretches.stretches_of(demand), demand.slots, instance.capacity)


def table_of(method):
    held = np.zeros((len(method.demand.sizes), len(method.prices)), bool)
    for row, first, last in zip(*listed(method.demand, method.stays), strict=True):
        held[row, first : last + 1] = True
    return held


def some_prices(rng, slots):
    """Multiples of 1/256, with many ties."""
    return rng.choice(rng.integers(0, rng.choice([2, 30, 600]), 5), slots) / 256


def long_instance(slots=2000, fraction=0.1, **workload):
    workload = {"slots": slots, "contents": 300, "users": 800, "deadline_slack": 0.02} | workload
    return simulator.load_instance({"workload": workload, "cache": {"fraction": fraction}})


@given(st.integers(1, 40), SEEDS)
def test_room_tree_equals_an_array(slots, seed):
    rng = np.random.default_rng(seed)
    spare = rng.integers(0, 10**12, slots)
    tree = room_tree(spare)
    for _ in range(20):
        first, last = np.sort(rng.integers(0, slots, 2))
        amount = int(rng.integers(-(10**11), 10**11))
        add_room(tree, first, last, amount)
        spare[first : last + 1] += amount
        first, last = np.sort(rng.integers(0, slots, 2))
        assert least_room(tree, first, last) == spare[first : last + 1].min()
        assert fits(tree) == (spare >= 0).all()


@pytest.mark.slow
@settings(max_examples=300)
@given(instances(contents=3, slots=70, requests=40), SEEDS)
def test_sparse_pricing_equals_dense_pricing(instance, seed):
    demand, method = method_of(instance)
    if method:
        prices = some_prices(np.random.default_rng(seed), demand.slots)
        saving, usage = method.best_responses(prices, range(len(demand)))
        held, (dense_saving, dense_held) = table_of(method), price_rows(demand, prices)
        assert np.array_equal(method.stays.saving, savings_of(demand.arrays, held))
        assert np.array_equal(usage, demand.sizes @ held)
        assert saving - prices @ usage == (dense_saving - dense_held @ prices) @ demand.sizes


@pytest.mark.slow
@given(instances(contents=1, slots=7, requests=12, warmups=False), SEEDS)
def test_sparse_pricing_equals_enumeration(instance, seed):
    instance = simulator.Instance.of(instance, 100, Costs(2, 1))
    demand, method = method_of(instance)
    if method:
        prices, costs = (
            some_prices(np.random.default_rng(seed), demand.slots),
            sequence_costs(instance, 0),
        )
        saving, usage = method.best_responses(prices, range(1))
        least = min(cost + demand.sizes[0] * prices @ bits for bits, cost in costs.items())
        assert saving - prices @ usage == costs[(0,) * instance.slots] - least


@settings(max_examples=300)
@given(instances(contents=1, slots=30, requests=25), SEEDS)
def test_refitting_finds_the_best_stays_in_the_room_left(instance, seed):
    demand, method = method_of(simulator.Instance.of(instance, 100))
    if method:
        rng = np.random.default_rng(seed)
        prices, full = some_prices(rng, demand.slots), rng.random(demand.slots) < rng.random()
        set_prices(method.work.table, prices, 0, demand.slots)
        limit = RoomLimit(room_tree(demand.sizes[0] - full), 1.0, np.inf)
        refit(method.demand, np.arange(1), limit, method.work, method.stays)
        saving, usage = price_blocks(demand, np.arange(2), prices, np.int8(BARRED) * full[None])
        (held,) = table_of(method)
        assert fits(limit.room) and not held[full].any()
        assert (method.stays.saving[0] - prices @ held) * demand.sizes[0] == saving[0] - usage[
            0
        ] @ prices


@pytest.mark.slow
@settings(max_examples=30)
@given(instances())
def test_plans_bracket_the_optimum(always_long, instance):
    outcome = play(instance, "rcga_plus")
    assert outcome.plan.lower_bound - 1e-9 <= brute_force(instance) <= outcome.plan.cost
    assert outcome.plan.cost == outcome.total_cost


@settings(max_examples=20)
@given(instances(contents=12, slots=8, requests=80, warmups=False))
def test_the_bound_is_just_below_the_tight_lp(always_long, instance):
    bound, lp = play(instance, "rcga_plus").plan.lower_bound, tight_lp(instance)
    assert 0.995 * lp <= bound <= lp + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_gigabytes_fit_to_the_byte(always_long, seed):
    rng = np.random.default_rng(seed)
    sizes, slot = [4 * 10**9, 4 * 10**9 + 1, 2 * 10**9 + 1, 1, 2], rng.integers(1, 4, 30)
    rows = np.column_stack([rng.integers(0, 5, 30), slot, slot + rng.integers(0, 2, 30)])
    instance = instance_of(rows, sizes, 8 * 10**9, slots=3)
    outcome = play(instance, "rcga_plus")  # the engine refuses a plan that overfills
    assert outcome.plan.lower_bound <= brute_force(instance) <= outcome.total_cost


def test_a_long_plan_is_close_repeatable_and_reported():
    instance, statuses = long_instance(600), []
    with progress.listening(statuses.append):
        plan = play(instance, "rcga_plus", gap_target=0.015).plan
    again = play(instance, "rcga_plus", gap_target=0.015).plan
    assert plan.cost <= 1.015 * plan.lower_bound and not plan.note
    assert np.array_equal(plan.schedule.first, again.schedule.first)
    assert len(plan.slot_prices) == instance.slots and plan.slot_prices.max() > 0
    assert plan.convergence[-1][1:] == pytest.approx((plan.cost, plan.lower_bound))
    assert statuses[-1] == f"gap {plan.cost / plan.lower_bound - 1:.3%}"


def test_a_roomy_cache_is_planned_exactly_at_the_slot_limit():
    instance = long_instance(100_000, 1.0, contents=3000, users=2000)
    plan = rcga_plus.RcgaPlus().plan(instance, np.random.default_rng(0))
    assert plan.cost == plan.lower_bound


@pytest.mark.parametrize("ticks", [1, 10, 40, 200, 1000])
def test_wherever_time_runs_out_the_plan_fits(ticks, monkeypatch):
    clock = count()
    for module in (rcga_plus, incumbent, search):
        monkeypatch.setattr(module, "run_clock", lambda: float(next(clock)))
    monkeypatch.setattr(stretches, "PORTION", 500)
    instance = long_instance(500, contents=100, users=300)
    outcome = play(instance, "rcga_plus", time_limit=ticks)
    assert "time limit" in outcome.plan.note and next(clock) <= 1.1 * ticks + 25
    assert outcome.plan.lower_bound <= outcome.plan.cost == outcome.total_cost
    assert outcome.total_cost <= play(instance, "none").total_cost


@pytest.mark.parametrize("policy", ["rcga", "ilp"])
def test_what_is_too_large_for_the_published_planners_is_refused(policy):
    with pytest.raises(simulator.PolicyError, match="rcga_plus"):
        play(long_instance(90_000), policy)


def test_ilp_refuses_very_long_windows():
    instance = instance_of([(0, slot, 50_000) for slot in range(1, 500)], [1], 1)
    with pytest.raises(simulator.PolicyError, match=r"terms.*rcga_plus"):
        play(instance, "ilp")


def test_rcga_stops_before_its_lp_exhausts_the_memory(monkeypatch):
    monkeypatch.setattr(master, "_MOST_ENTRIES", 200_000)
    with pytest.raises(simulator.PolicyError, match=r"grown.*rcga_plus"):
        play(long_instance(300), "rcga")


@pytest.mark.slow
def test_nasa_by_the_minute(shared_traces):
    path = shared_traces / "nasa_1995-08-01.tsv.gz"
    workload = {"path": path, "slot_length": "1min", "deadline": "5min"}
    policy = {"name": "rcga_plus", "gap_target": 0.005}
    frame = simulator.run({"workload": workload, "cache": {"fraction": 0.05}, "policies": [policy]})
    assert frame.gap[0] <= 0.005
    assert 1 - 2e-4 < frame.lower_bound[0] / 2_765_116_877 <= 1  # the LP, as rcga solves it
