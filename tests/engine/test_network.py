"""Networks against plain recounts, against the single cache, and their bounds against every run."""

from collections import OrderedDict
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simulator
from simulator import Instance, Network, NetworkPlan, PolicyError, Schedule, Workload
from simulator.bounds import eviction_bound, overall_bound
from simulator.bounds.pooled import pooled_bound
from simulator.engine.figures.caches import by_cache
from simulator.engine.simulate import simulate
from simulator.engine.terms import Admission, Links, PolicySetup, Terms
from simulator.scenario.named_classes import POLICIES
from simulator.scenario.plugins import find_plugin
from simulator.testing import check_policy

SEEDS = st.integers(0, 10**6)


def built_in(name):
    return find_plugin(name, POLICIES, ".").load()


class HookLru(simulator.EvictionPolicy):
    def start(self):
        self.order = OrderedDict()

    def on_insert(self, content):
        self.order[content] = None

    def on_hit(self, content):
        self.order.move_to_end(content)

    def evict(self):
        return self.order.popitem(last=False)[0]


class DecidingLru(HookLru):
    def decide(self, contents):
        return super().decide(contents)


def drawn(seed, cells=3, requests=40, contents=5, slots=5, parent=None):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.integers(0, 10 * slots, requests)).astype(float)
    workload = Workload.build(
        content=rng.integers(0, contents, requests),
        time=time,
        due=time + rng.choice([0, 3, 12, 25], requests),
        sizes=rng.integers(1, 4, contents),
        slots=slots,
        slot_length=10,
    )
    covering = [rng.permutation(cells)[: rng.integers(1, cells + 1)] for _ in range(requests)]
    above = int(rng.integers(0, 7)) if (rng.random() < 0.6 if parent is None else parent) else None
    network = Network.build(covering, rng.integers(0, 6, cells), above)
    workload = replace(workload, warmup_slots=int(rng.integers(0, 2)))
    return Instance.of(workload, 0).over(network)


def run(instance, cls, parent=None, **terms):
    above = parent and PolicySetup(parent, Terms())
    setup = PolicySetup(cls, Terms(**terms))
    return simulate(instance, setup, np.random.default_rng(0), "simpy", above)


def plain_lru(instance, wait, cooperation, copies):
    """Returns the counted hits, the cells' backhaul and the server's."""
    network, requests, sizes = instance.network, instance.requests, instance.sizes
    capacities = [*network.capacities, network.parent_capacity or 0]
    caches, waiting, sums = [[] for _ in capacities], [], [0, 0, 0]
    zones = [network.zones[zone] for zone in network.zone]
    counted = requests.slot > instance.warmup_slots

    def use(cache, content, insert=False):
        if content in caches[cache]:
            caches[cache].remove(content)
        elif not insert or sizes[content] > capacities[cache]:
            return
        caches[cache].append(content)
        while sizes[caches[cache]].sum() > capacities[cache]:
            caches[cache].pop(0)

    def fetch(request):
        content, (home, *others) = requests.content[request], zones[request]
        rivals = [r for r in waiting if requests.content[r] == content]
        payer = next(r for r in rivals if home in zones[r])
        keeps = copies != "down" or network.parent_capacity is None or content in caches[-1]
        others = [c for c in others if keeps and sizes[content] <= capacities[c]]
        for cell in [home, *others * (cooperation == "all")]:
            sums[1] += sizes[content] * counted[payer]
            sums[2] += sizes[content] * counted[payer] * (content not in caches[-1])
            use(-1, content, True)
            use(cell, content, keeps)
            for served in [r for r in rivals if r in waiting and cell in zones[r]]:
                waiting.remove(served)
                sums[0] += counted[served] and served != payer

    due = requests.exact_due if wait else requests.time
    events = [(time, 0, r) for r, time in enumerate(requests.time)]
    events += [(due[r], 1, r) for r, time in enumerate(requests.time) if due[r] > time]
    for time, falls_due, request in sorted(events):
        content, cells = requests.content[request], zones[request]
        holders = [cell for cell in cells if content in caches[cell]]
        if not falls_due and holders:
            sums[0] += counted[request]
            for cell in {"own": cells[:1], "one": holders[:1], "all": holders}[cooperation]:
                use(cell, content)
            continue
        waiting += [] if falls_due else [request]
        if request in waiting and due[request] <= time:
            fetch(request)
    return sums


@pytest.mark.parametrize("policy", ["lru", HookLru, DecidingLru])
@given(SEEDS, st.booleans(), st.sampled_from(["own", "one", "all"]), st.booleans())
def test_lru_in_a_network_equals_a_plain_one(policy, seed, wait, cooperation, down):
    instance, copies = drawn(seed), "down" if down else "everywhere"
    cls = built_in(policy) if policy == "lru" else policy
    outcome = run(instance, cls, wait=wait, cooperation=cooperation, copies=copies)
    totals = outcome.ledger.totals()
    hits, into_cells, from_server = plain_lru(instance, wait, cooperation, copies)
    assert (totals["hits"], totals["cell_backhaul_volume"]) == (hits, into_cells)
    assert totals["backhaul_volume"] == from_server
    requested = instance.sizes[instance.counted.content].sum()
    assert totals["total_cost"] == requested + 3 * into_cells + 6 * from_server
    assert sum(outcome.ledger.by_slot()["total_cost"]) == totals["total_cost"]
    for single in [overall_bound, *[eviction_bound] * (not wait)]:
        bound = pooled_bound(instance, single)
        assert bound.cost <= totals["total_cost"] and bound.from_server <= from_server


@pytest.mark.parametrize("name", ["lru", "belady", "pbc", "rcga"])
@given(SEEDS, st.booleans())
def test_a_network_of_one_cell_is_the_single_cache(name, seed, wait):
    instance, cls = drawn(seed, cells=1, parent=False), built_in(name)
    terms = {"wait": wait, "admission": Admission(min_requests=seed % 3, max_size=2 + seed % 2)}
    ours = run(instance, cls, **terms)
    single = run(replace(instance, network=None), cls, **terms)
    assert single.ledger.totals().items() <= ours.ledger.totals().items()
    assert single.ledger.by_slot() == ours.ledger.by_slot()
    held = [s.record.schedule.held_in(3).tolist() for s in (ours, single)]
    links = Links(backhaul_rate=0.5, radio_rate=1, round_trip=0.5)
    assert held[0] == held[1]
    if name not in ("pbc", "rcga") and not wait:  # else transfers that start together may swap
        delivered = ours.deliver(links).delivered
        assert delivered == pytest.approx(single.deliver(links).delivered)


def recount(instance, schedules, parent):
    """Each request and load in turn."""
    network, sizes, warmup, cost = instance.network, instance.sizes, instance.warmup_slots, 0

    def fetch(content, slot):
        at_parent = network.parent_capacity is not None and content in parent.held_in(slot)
        return sizes[content] * (3 if at_parent else 9)

    for r, content in enumerate(instance.requests.content):
        window = range(instance.requests.slot[r], instance.requests.deadline[r] + 1)
        cells = network.zones[network.zone[r]]
        hit = any(content in schedules[c].held_in(t) for c in cells for t in window)
        cost += (window[0] > warmup) * (sizes[content] + (0 if hit else fetch(content, window[-1])))
    for stays in schedules:
        cost += sum(
            fetch(f, t) for f, t in zip(stays.content, stays.first, strict=True) if t > warmup
        )
    return cost + 6 * sizes[parent.content[parent.first > warmup]].sum()


class Scatter(simulator.JointSlotPolicy):
    """Holds what is pending in reach, as far as there is room, in a random order."""

    def update_network(self, view):
        first, chosen = view.cells[0], []
        capacities = [cell.capacity for cell in view.cells]
        for at, capacity in enumerate(capacities + [view.parent_capacity] * 1):
            if capacity is not None:
                wanted = [
                    cell.pending.content[reach[:, at % len(capacities)]]
                    for cell, reach in zip(view.cells, view.reach, strict=True)
                ]
                wanted = first.rng.permutation(np.unique(np.concatenate(wanted)))
                chosen.append(wanted[np.cumsum(first.sizes[wanted]) <= capacity])
        return chosen


@pytest.mark.parametrize("policy", ["pbc", "rcga", Scatter])
@given(SEEDS)
def test_the_ledger_of_slotted_cells_equals_a_recount(policy, seed):
    instance = drawn(seed)
    outcome = run(instance, built_in(policy) if isinstance(policy, str) else policy)
    parent = outcome.record.parent.schedule if outcome.record.parent else Schedule()
    cost = outcome.ledger.totals()["total_cost"]
    assert cost == recount(instance, outcome.record.schedules, parent)
    assert cost == instance.network_cost(outcome.record.schedules, parent)
    assert pooled_bound(instance, overall_bound).cost <= cost
    backhauls = [
        row["backhaul_volume"]
        for name, row in by_cache(outcome.record, instance.network, 0).items()
    ]
    assert sum(backhauls[:3]) == outcome.ledger.totals()["cell_backhaul_volume"]


@pytest.mark.parametrize("parent", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_pooled_bound_is_below_every_plan(parent, seed):
    instance = drawn(seed, cells=2, requests=8, contents=2, slots=2, parent=parent)
    network, options = instance.network, []
    for capacity in [*network.capacities, network.parent_capacity or 0]:
        tables = (np.reshape(bits, (2, 2)) for bits in product([False, True], repeat=4))
        options.append(
            [Schedule.from_matrix(t) for t in tables if max(instance.sizes @ t) <= capacity]
        )
    best = min(instance.network_cost(plan[:2], plan[2]) for plan in product(*options))
    assert pooled_bound(instance, overall_bound).cost <= best


def test_each_cell_has_its_own_links_and_the_parent_one_for_all():
    workload = Workload.build(content=[0, 1, 0], time=[0, 0, 1], sizes=[10, 10])
    instance = Instance.of(workload, 0).over(Network.build([[0], [1], [2]], [10] * 3, 20))
    links = Links(backhaul_rate=5, radio_rate=10, round_trip=0.5, parent_rate=2)
    # The third request finds its content at the parent, but on its way there until 5.5 s.
    delivered = run(instance, built_in("lru")).deliver(links).delivered
    assert delivered.tolist() == [5 + 0.5 + 2 + 1, 10 + 0.5 + 2 + 1, 5 + 0.5 + 2 + 1]


def test_joint_policies_are_checked():
    class Greedy(simulator.JointPlanner):
        def plan_network(self, instance, rng):
            fits = np.flatnonzero(instance.sizes <= instance.capacity)[:1]
            return NetworkPlan([Schedule.from_slots([fits])] * len(instance.network.cells))

    check_policy(Scatter)
    with pytest.raises(AssertionError, match=r"four overlapping cells: slot 1, cell 3: the chosen"):
        check_policy(Greedy)


def test_a_false_victim_fails_the_run():
    class Wrong(HookLru):
        def evict(self):
            return 99

    with pytest.raises(PolicyError, match="evict\\(\\) returned 99"):
        run(drawn(1), Wrong)
