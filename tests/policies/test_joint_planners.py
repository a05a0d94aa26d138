import csv
from dataclasses import replace
from itertools import product
from pathlib import Path

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.paper import ilp
from policies.paper.ilp import Ilp
from policies.planning.joint import search
from policies.planning.joint.bound import least_backhaul
from policies.planning.joint.demand import joint_demand, plan_of, requested_volume
from policies.planning.joint.placement import backhaul, made_to_fit, placement_of
from policies.planning.joint.relaxation import starting_point
from policies.planning.joint.shortest_path import new_path_problem, shortest_path
from policies.planning.rcga_plus import RcgaPlus
from policies.planning.static import Static
from simulator import Costs, Instance, Network, PolicyError, Workload

REFERENCE = Path(__file__).parents[1] / "reference" / "cells"


def rows_of(name):
    return list(csv.DictReader((REFERENCE / f"{name}.csv").read_text().splitlines()))


EXPECTED = {row["name"]: row for row in rows_of("expected")}


def network_instance(requests, sizes, slots, capacities, parent=None, warmup=0, costs=None):
    """Each request is (slot, deadline, content, covering cells)."""
    slot, deadline, content, covering = zip(*sorted(requests), strict=True)
    workload = Workload.build(
        content=content, sizes=sizes, slot=slot, deadline=deadline, slots=slots
    )
    instance = Instance.of(replace(workload, warmup_slots=warmup), 0, costs)
    return instance.over(Network.build(covering, capacities, parent))


def reference(name, parent=None):
    rows, expected = rows_of(name), EXPECTED[name]
    sizes = {int(row["content"]): int(row["size"]) for row in rows}
    requests = [
        (
            *(int(row[column]) for column in ("slot", "deadline", "content")),
            [int(cell[1:]) for cell in (row["cell"], row["reach"]) if cell],
        )
        for row in rows
    ]
    return network_instance(
        requests,
        [sizes.get(content, 1) for content in range(max(sizes) + 1)],
        int(expected["slots"]),
        [int(expected["capacity"])] * int(expected["cells"]),
        parent,
    )


@st.composite
def networks(draw, most_slots=3):
    """Two contents, and at most three caches."""
    slots, parent = draw(st.integers(2, most_slots)), draw(st.none() | st.integers(0, 5))
    cells = draw(st.integers(2, 3) if parent is None else st.integers(1, 2))
    slot = st.integers(1, slots)
    covering = st.lists(st.integers(0, cells - 1), min_size=1, unique=True)
    requests = draw(
        st.lists(st.tuples(slot, slot, st.integers(0, 1), covering), min_size=4, max_size=14)
    )
    return network_instance(
        [(min(a, b), max(a, b), *rest) for a, b, *rest in requests],
        [draw(st.integers(1, 3)) for _ in range(2)],
        slots,
        [draw(st.sampled_from([3, 2, 4, 0])) for _ in range(cells)],
        parent,
        draw(st.integers(0, 1)),
        draw(st.sampled_from([Costs(), Costs(7, 2, 6)])),
    )


def capacities_of(instance):
    network = instance.network
    return [*network.capacities, *[network.parent_capacity] * (network.parent_capacity is not None)]


def recount(instance, content, held):
    """One content's cost, request by request. `held` has each cache's set of slots."""
    network, costs, requests = instance.network, instance.costs, instance.requests
    cells, total = len(network.cells), 0
    parent = held[cells] if len(held) > cells else set()

    def loads(slots):
        return [t for t in slots if t - 1 not in slots and t > instance.warmup_slots]

    asks = [t for slots in held[:cells] for t in loads(slots)]
    for i in np.flatnonzero(
        (requests.content == content) & (requests.slot > instance.warmup_slots)
    ):
        window = range(requests.slot[i], requests.deadline[i] + 1)
        total += costs.cache
        if all(held[cell].isdisjoint(window) for cell in network.zones[network.zone[i]]):
            asks.append(window[-1])
    total += sum((costs.parent if t in parent else costs.server) - costs.cache for t in asks)
    return (total + len(loads(parent)) * (costs.server - costs.parent)) * instance.sizes[content]


def brute_force(instance):
    capacities, slots = np.array(capacities_of(instance)), instance.slots
    tables = np.array(list(product([0, 1], repeat=len(capacities) * slots)))
    tables = tables.reshape(-1, len(capacities), slots)
    sets = [[set((np.flatnonzero(row) + 1).tolist()) for row in table] for table in tables]
    first, second = (np.array([recount(instance, f, held) for held in sets]) for f in (0, 1))
    used = instance.sizes[0] * tables[:, None] + instance.sizes[1] * tables[None]
    return (first[:, None] + second)[(used <= capacities[:, None]).all(axis=(2, 3))].min()


def check(instance, plan):
    """The plan fits, and costs what it claims."""
    schedules = [*plan.schedules, *[plan.parent] * (plan.parent is not None)]
    slots = range(1, instance.slots + 1)
    held = [{t: set(schedule.held_in(t).tolist()) for t in slots} for schedule in schedules]
    for cache, capacity in zip(held, capacities_of(instance), strict=True):
        assert all(instance.sizes[list(contents)].sum() <= capacity for contents in cache.values())
    assert plan.cost == sum(
        recount(instance, content, [{t for t in slots if content in cache[t]} for cache in held])
        for content in range(len(instance.sizes))
    )
    return plan


def planned(planner, instance, seed=1):
    return check(instance, planner.plan_network(instance, np.random.default_rng(seed)))


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(search, "_LP_STEPS", (400, 400))
    monkeypatch.setattr(search, "_SWEEPS", (50, 50))


@given(networks())
def test_planners_against_brute_force(brief, instance):
    optimum, exact, ours = (
        brute_force(instance),
        planned(Ilp(), instance),
        planned(RcgaPlus(), instance),
    )
    assert exact.cost == exact.lower_bound == optimum
    assert ours.lower_bound <= optimum <= ours.cost
    assert optimum <= planned(Static(), instance).cost


@settings(max_examples=25)
@given(networks(most_slots=7), st.integers(0, 99))
def test_any_prices_give_a_bound_and_any_table_is_counted_right(instance, seed):
    demand, rng = joint_demand(instance), np.random.default_rng(seed)
    volume, prices = requested_volume(demand), starting_point(demand)[1]
    for price in prices:
        price[...] = rng.exponential(0.3, price.shape)
    bound = least_backhaul(demand, prices, new_path_problem(demand))
    assert instance.costs.total(volume, bound) <= planned(Ilp(), instance).cost
    held = rng.random((len(demand.cache), demand.slots)) < 0.5
    counted = instance.costs.total(volume, backhaul(demand, placement_of(demand, held)))
    assert counted == pytest.approx(plan_of(instance, demand, held).cost)
    check(instance, plan_of(instance, demand, made_to_fit(demand, held)))


@given(networks(most_slots=7), st.integers(0, 99))
def test_the_shortest_path_is_the_best_of_all(instance, seed):
    demand, rng = joint_demand(instance), np.random.default_rng(seed)
    path = new_path_problem(demand)
    path.hold[:], path.load[:] = rng.normal(0.4, 0.5, demand.slots), rng.random(demand.slots)
    path.reward[:] = rng.integers(0, 3, len(path.reward))

    def cost(row, held):
        windows = demand.links[demand.link_starts[row] : demand.link_starts[row + 1]]
        served = [w for w in windows if held[demand.slot[w] : demand.deadline[w] + 1].any()]
        loaded = held & ~np.append(demand.warm, held[:-1])
        return path.hold @ held + path.load @ loaded - path.reward[served].sum()

    for row in range(len(demand.cache)):
        best = min(
            cost(row, np.array(held)) for held in product([False, True], repeat=demand.slots)
        )
        assert shortest_path(demand, row, path) == pytest.approx(best)
        assert cost(row, path.chosen) == pytest.approx(best)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tiny", "small_1", "small_2"])
def test_reference_optima(brief, name):
    instance, optimum = reference(name), int(EXPECTED[name]["optimum"])
    assert planned(Ilp(), instance).cost == optimum
    assert (
        0.99 * float(EXPECTED[name]["lp_bound"])
        <= planned(RcgaPlus(), instance).lower_bound
        <= optimum
    )


def test_rcga_plus_comes_close_to_the_lp():
    plan = planned(RcgaPlus(gap_target=0.012), reference("overlap_50"))
    lp = float(EXPECTED["overlap_50"]["lp_bound"])
    assert 0.997 * lp <= plan.lower_bound <= plan.cost <= 1.012 * plan.lower_bound
    assert len(plan.convergence) == 1


def test_rcga_plus_uses_the_parent_and_repeats_itself(brief):
    instance = reference("overlap_50", parent=130)
    plan = planned(RcgaPlus(), instance)
    assert plan.cost < float(EXPECTED["overlap_50"]["lp_bound"])
    assert plan.lower_bound <= plan.cost <= 1.06 * plan.lower_bound
    again = planned(RcgaPlus(), instance)
    assert (again.cost, again.lower_bound) == (plan.cost, plan.lower_bound)


@pytest.mark.parametrize("planner", [RcgaPlus(time_limit=1e-6), Ilp(time_limit=0.01)])
def test_a_stopped_search_returns_a_sound_plan(planner):
    plan = planned(planner, reference("small_1"))
    assert plan.lower_bound <= int(EXPECTED["small_1"]["optimum"]) <= plan.cost
    assert "time limit" in plan.note


def test_static_shares_out_contents_and_gives_the_parent_the_rest():
    requests = [(2, 2, content, [0, 1]) for content in [0] * 5 + [1] * 4 + [2] * 3 + [3]]
    plan = planned(Static(), network_instance(requests, [1] * 4, 2, [1, 1], parent=4))
    assert [s.content.tolist() for s in (*plan.schedules, plan.parent)] == [[0], [1], [2]]


@pytest.mark.parametrize("planner", [RcgaPlus(), Ilp(), Static()])
def test_one_cell_is_the_single_cache(planner):
    requests = [(1 + i % 3, 3, i % 4, [0]) for i in range(14)]
    instance = network_instance(requests, [1, 2, 3, 4], 3, [4])
    joint = planner.plan_network(instance, np.random.default_rng(1))
    alone = planner.plan(replace(instance, network=None), np.random.default_rng(1))
    assert instance.network_cost(joint.schedules) == instance.cost(alone.schedule)
    assert joint.lower_bound == alone.lower_bound


@pytest.mark.parametrize("planner", [RcgaPlus(), Ilp(), Static()])
@pytest.mark.parametrize("warmup", [1, 2])
def test_a_warm_up_that_leaves_no_requests(planner, warmup):
    instance = network_instance([(1, 2, 0, [0, 1])] * 2, [1], 2, [1, 1], 1, warmup)
    assert planned(planner, instance).cost == 0


def test_ilp_with_sizes_in_bytes():
    sizes = [2_000_000_001, 2_000_000_002, 1_999_999_999]
    requests = [(1, 1, content, [0, 1]) for content in [0] * 5 + [1] * 4 + [2] * 2]
    plan = planned(Ilp(), network_instance(requests, sizes, 1, [4_000_000_002, 0]))
    assert plan.schedules[0].content.tolist() == [0, 2]


@pytest.mark.slow
def test_the_exported_model_has_the_total_cost(tmp_path):
    plan = planned(Ilp(export=tmp_path / "model.lp"), reference("tiny", parent=12))
    solver = highspy.Highs()
    solver.setOptionValue("threads", 1)
    solver.readModel(str(tmp_path / "model.lp"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(plan.cost)


def test_refusals_name_a_remedy(monkeypatch):
    monkeypatch.setattr(search, "_MOST_ENTRIES", 10)
    monkeypatch.setattr(ilp, "_MOST_NETWORK_ENTRIES", 10)
    for planner, remedy in [
        (RcgaPlus(), "longer slots"),
        (Ilp(), "rcga_plus"),
        (Ilp("paper"), "tight"),
    ]:
        with pytest.raises(PolicyError, match=remedy):
            planned(planner, reference("tiny"))
