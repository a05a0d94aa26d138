from itertools import combinations, product
from pathlib import Path

import highspy
import numpy as np
import pulp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    EXPECTED,
    SOLVED,
    brute_force,
    held_sets,
    instance_of,
    instances,
    play,
    recount,
    reference_scenario,
    sequence_costs,
    tight_lp,
)

import simulator
from policies.planning import rcga_plus as plus
from policies.planning.demand import demand_of
from policies.planning.pricing import BARRED, FREE, HELD, price_blocks
from simulator import Costs
from simulator.support import progress


def generated(fraction=0.5, replication=1, **workload):
    return simulator.load_instance(
        {"workload": workload, "cache": {"fraction": fraction}}, replication=replication
    )


@pytest.fixture
def always_pooled(monkeypatch):
    """The method for large catalogues, on instances small enough to check."""
    for name, value in [("_UNPOOLED_CELLS", 0), ("_EXACT_CELLS", 0), ("_BLOCKS", 3)]:
        monkeypatch.setattr(plus, name, value)


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_bounds(name):
    rcga, none = simulator.run(reference_scenario(name, "rcga", "none")).itertuples()
    assert rcga.lower_bound == pytest.approx(float(EXPECTED[name]["lower_bound"]), rel=1e-10)
    assert none.total_cost == int(EXPECTED[name]["no_cache_cost"])


@pytest.mark.parametrize("name", SOLVED)
@pytest.mark.parametrize(
    "policy", [{"name": "ilp"}, {"name": "ilp", "formulation": "paper"}, {"name": "rcga_plus"}]
)
def test_reference_optima(name, policy):
    (row,) = simulator.run(reference_scenario(name, policy)).itertuples()
    assert row.total_cost == row.lower_bound == int(EXPECTED[name]["optimum"])


@settings(max_examples=300)
@given(
    instances(contents=1, slots=7, requests=12, warmups=False), st.integers(0, 2**32), st.booleans()
)
def test_pricing_equals_enumeration(instance, seed, with_fixings):
    instance = simulator.Instance.of(instance, 100, Costs(2, 1))
    demand, rng, size = demand_of(instance), np.random.default_rng(seed), int(instance.sizes[0])
    if not len(demand):
        assert len(instance.requests) < 2
        return
    prices = rng.choice([0, 0, 0.25, 0.5, 1, rng.random(), 3 * rng.random()], instance.slots)
    fixed = (
        rng.choice([FREE, FREE, HELD, BARRED], (1, instance.slots)).astype(np.int8) * with_fixings
    )
    costs = sequence_costs(instance, 0)
    allowed = [
        bits
        for bits in costs
        if all(f in (FREE, (BARRED, HELD)[b]) for f, b in zip(fixed[0], bits, strict=True))
    ]
    saving, usage = price_blocks(demand, np.arange(2), prices, fixed)
    found, nothing = tuple((usage[0] > 0).astype(int)), costs[(0,) * instance.slots]
    assert found in allowed and saving[0] == nothing - costs[found]
    assert costs[found] + size * prices @ found == pytest.approx(
        min(costs[b] + size * prices @ b for b in allowed)
    )


def test_contents_with_equal_requests_share_their_windows():
    rows = [(f, slot, slot + 1) for f in range(4) for slot in (1, 3)] + [
        (4, 1, 1),
        (4, 2, 2),
        (5, 1, 1),
    ]
    demand = demand_of(instance_of(rows, [1, 2, 3, 9, 1, 1], capacity=5))
    assert sorted(demand.contents) == [0, 1, 2, 4] and len(demand.windows) == 4
    assert price_blocks(demand, np.array([0, 4]), np.zeros(4), np.zeros((1, 4), np.int8))[0] == 7


@given(instances())
def test_bound_optimum_and_policies_are_in_order(instance):
    optimum = brute_force(instance)
    assert play(instance, "rcga").plan.lower_bound <= optimum + 1e-9
    assert (
        play(instance, "ilp").total_cost
        == play(instance, "ilp", formulation="paper").total_cost
        == optimum
    )
    assert play(instance, "rcga_plus").total_cost == optimum
    for policy in ("rcga", "static", "pbc", "rbc", "deadline_aware", "none"):
        assert play(instance, policy).total_cost >= optimum


@given(instances(contents=12, slots=8, requests=80, warmups=False))
def test_rcga_bound_equals_the_tight_lp(instance):
    assert play(instance, "rcga").plan.lower_bound == pytest.approx(tight_lp(instance))


@settings(max_examples=30)
@given(instances(contents=12, slots=8, requests=80, warmups=False))
def test_pooled_bound_equals_the_tight_lp(always_pooled, instance):
    assert play(instance, "rcga_plus", gap_target=0).plan.lower_bound == pytest.approx(
        tight_lp(instance)
    )


@settings(max_examples=30)
@given(instances())
def test_pooled_plans_bracket_the_optimum(always_pooled, instance):
    plan = play(instance, "rcga_plus").plan
    assert plan.lower_bound - 1e-9 <= brute_force(instance) <= plan.cost


@given(st.lists(st.integers(1, 20), min_size=1, max_size=7))
def test_partition_reduction(numbers):
    numbers = [2 * n for n in numbers] if sum(numbers) % 2 else numbers
    half = sum(numbers) // 2
    splits = any(
        sum(part) == half for k in range(len(numbers)) for part in combinations(numbers, k)
    )
    instance = instance_of(
        [(f, 1, 1) for f in range(len(numbers))] * 2, numbers, half, costs=Costs(2, 1)
    )
    for policy in ("ilp", "rcga_plus", "static"):
        assert (
            play(instance, "none").total_cost - play(instance, policy).total_cost == half
        ) == splits


@pytest.mark.parametrize("policy", ["rcga", "rcga_plus", "ilp", "static"])
@pytest.mark.parametrize("seed", range(4))
def test_capacity_is_exact_to_the_byte(policy, seed):
    rng = np.random.default_rng(seed)
    sizes = [4 * 10**9, 4 * 10**9 + 1, 2 * 10**9 + 1, 1, 2]
    slot = rng.integers(1, 4, 30)
    rows = np.column_stack([rng.integers(0, 5, 30), slot, slot + rng.integers(0, 2, 30)])
    instance = instance_of(rows, sizes, 8 * 10**9, slots=3)
    outcome, optimum = play(instance, policy), brute_force(instance)
    assert all(sum(sizes[f] for f in held) <= instance.capacity for held in held_sets(outcome))
    assert (outcome.plan.lower_bound or 0) <= optimum
    assert policy not in ("ilp", "rcga_plus") or outcome.total_cost == pytest.approx(
        optimum, rel=1e-9
    )


@given(instances(contents=9, requests=60, largest=3000))
def test_static_is_the_best_single_placement(instance):
    subsets = [np.flatnonzero(bits) for bits in product((0, 1), repeat=len(instance.sizes))]
    fitting = [set(s.tolist()) for s in subsets if instance.sizes[s].sum() <= instance.capacity]
    best = min(recount(instance, [held] * instance.slots)["total_cost"] for held in fitting)
    assert play(instance, "static").total_cost == best


def test_rcga_plus_beats_rcga_at_the_defaults():
    frame = simulator.run({"replications": 3, "policies": ["rcga", "rcga_plus"]})
    plain, ours = (frame[frame.policy == policy].gap.to_numpy() for policy in ("rcga", "rcga_plus"))
    assert (ours <= plain).all() and ours.mean() < 0.002


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [{}, {"sizes": "lognormal", "size_sigma": 2.5}])
def test_a_large_catalogue_gets_the_same_plan_on_any_number_of_threads(sizes, monkeypatch):
    instance, plans = generated(0.1, contents=9000, users=20_000, slots=12, **sizes), []
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        plans.append(play(instance, "rcga_plus", gap_target=0.002).plan)
    assert plans[0].cost <= plans[0].lower_bound * 1.005
    assert np.array_equal(plans[0].schedule.first, plans[1].schedule.first)
    assert (plans[0].cost, plans[0].lower_bound) == (plans[1].cost, plans[1].lower_bound)


@pytest.mark.parametrize("contents", [200, pytest.param(3000, marks=pytest.mark.slow)])
def test_rcga_plus_stops_early_with_a_plan_and_a_true_bound(contents):
    instance = generated(0.2, contents=contents, users=3 * contents)
    statuses = []
    with progress.listening(statuses.append):
        full = play(instance, "rcga_plus", gap_target=0.003).plan
    hurried = play(instance, "rcga_plus", time_limit=1e-6).plan
    content = play(instance, "rcga_plus", gap_target=0.2).plan
    assert "time limit" in hurried.note and not full.note
    assert hurried.lower_bound <= full.cost <= hurried.cost < play(instance, "none").total_cost
    assert full.cost < content.cost <= 1.2 * content.lower_bound
    assert statuses[-1] == f"gap {full.cost / full.lower_bound - 1:.3%}"


def test_slot_prices_are_the_worth_of_more_cache():
    instance = generated(0.2)
    plan = play(instance, "rcga").plan
    smaller, larger = (
        play(simulator.Instance.of(instance, instance.capacity + step), "rcga").plan.lower_bound
        for step in (-1, 1)
    )
    assert (
        plan.lower_bound - larger - 1e-6
        <= plan.slot_prices.sum()
        <= smaller - plan.lower_bound + 1e-6
    )


def test_ilp_at_its_time_limit_says_so():
    instance = generated(contents=60, users=200)
    plan, rcga = (
        play(instance, "ilp", time_limit=0.01, formulation="paper").plan,
        play(instance, "rcga").plan,
    )
    assert "time limit" in plan.note
    assert plan.lower_bound <= rcga.cost and rcga.lower_bound <= plan.cost


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_an_exported_model_has_the_optimum_and_replaces_no_other(name):
    for instance in ("small_2", "small_2", "tiny_2"):
        simulator.run(reference_scenario(instance, {"name": "ilp", "export": name}))
    assert len(list(Path().glob("model*"))) == 2
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(name)
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(int(EXPECTED["small_2"]["optimum"]))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_ilp_takes_another_solver_by_name():
    others = [
        name for name in pulp.listSolvers(onlyAvailable=True) if "CBC" in name or "COIN" in name
    ]
    if not others:
        pytest.skip("CBC is not installed")
    frame = simulator.run(reference_scenario("small_3", {"name": "ilp", "solver": others[0]}))
    assert frame.total_cost[0] == frame.lower_bound[0] == int(EXPECTED["small_3"]["optimum"])


@pytest.mark.slow
def test_nasa_trace(shared_traces):
    workload = {
        "path": shared_traces / "nasa_1995-08-01.tsv.gz",
        "slot_length": "30min",
        "deadline": "1h",
    }
    policies = ["rcga_plus", "rcga", "deadline_aware", "pbc", "rbc"]
    frame = simulator.run({"workload": workload, "cache": {"fraction": 0.05}, "policies": policies})
    assert (frame.requests == 30_969).all() and frame.gap.is_monotonic_increasing
    assert 0 <= frame.gap[0] < 0.001


@pytest.mark.parametrize("policy", ["ilp", "rcga_plus", "rcga"])
@pytest.mark.parametrize("scale", [4 * 10**9, 10**12])
def test_bounds_hold_where_solvers_cannot_tell_costs_apart(policy, scale):
    rows = [(f, 1, 1) for f, count in enumerate([5, 7, 3, 6, 5, 3, 6]) for _ in range(count)]
    instance = instance_of(rows, scale + np.array([17, 18, 7, 0, 19, 2, 9]), 4 * scale + 35)
    assert play(instance, policy).plan.lower_bound <= brute_force(instance)
