"""Fetches that take time, pacing, the least rate and the bill, against independent answers."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from real_time import timed_instances
from support import Fixed, HookLru

import simulator
from simulator import InputError, Instance, Network, Plan, Schedule, Workload
from simulator.bounds.least_rate import rate_bound

ENGINES = pytest.mark.parametrize("engine", ["simpy", "compiled"])
WAITING = {"name": "lru", "wait": True}


def workload(time, content=None, sizes=(10,), **keys):
    content = [0] * len(time) if content is None else content
    return Workload.build(content=content, time=time, sizes=sizes, **{"slot_length": 100} | keys)


def study(made, policy="lru", engine="simpy", cache=None, top=None, **links):
    scenario = {"workload": made, "policies": [policy], "engine": engine, "bound": "quick"}
    scenario |= {"links": {"closed_loop": True} | links} | (top or {})
    if not isinstance(made, Instance):
        scenario["cache"] = {"capacity": 1000} | (cache or {})
    found = simulator.run(scenario, events=True)
    assert list(found.results.error.dropna()) == []
    return found.results.iloc[0], found.events


def poisson(rate, seconds, **keys):
    table = {"kind": "poisson", "daily_swing": 0, "slots": 1, "slot_length": seconds}
    return table | {"requests_per_slot": rate * seconds, "deadline": 0, "drift": 0} | keys


@ENGINES
@pytest.mark.parametrize(
    ("collapse", "outcomes", "delivered"),
    [
        (True, ["miss", "delayed_hit", "hit", "hit"], [6, 6, 6, 7]),
        (False, ["miss", "miss", "hit", "hit"], [6, 11, 6, 7]),
    ],
)
def test_requests_join_a_fetch_until_it_arrives(engine, collapse, outcomes, delivered):
    made, cache = workload([0, 2, 6, 7]), {"collapse": collapse}
    _, events = study(made, engine=engine, cache=cache, backhaul_rate=2, round_trip=1)
    assert (events.outcome.tolist(), events.delivered.tolist()) == (outcomes, delivered)


@ENGINES
def test_a_copy_takes_no_room_and_does_not_age_until_it_arrives(engine):
    made = workload([0, 6, 10, 11, 18.5], [0, 1, 0, 0, 1], (10, 10), lifetimes=[99, 8])
    _, events = study(made, engine=engine, cache={"capacity": 10}, round_trip=5)
    assert events.outcome.tolist() == ["miss", "miss", "hit", "miss", "miss"]
    _, events = study(made, engine=engine, cache={"capacity": 20}, round_trip=5)
    assert (events.outcome[4], events.age[4]) == ("hit", 7.5)


@ENGINES
def test_a_request_that_joins_hastens_its_fetch(engine):
    made = workload([0, 1, 2, 3], [0, 1, 2, 2], (10, 10, 10), due=[99, 50, 60, 25])
    _, events = study(made, engine=engine, backhaul_rate=1, discipline="edf")
    assert events.delivered.tolist() == [10, 30, 20, 20]


@pytest.mark.parametrize("policy", ["lru", WAITING])
def test_a_loop_that_takes_no_time_is_the_open_one(policy):
    table = {"users": 150, "contents": 30, "lifetime": "5h"}
    closed, _ = study(table, policy, cache={"capacity": 40})
    opened, _ = study(table, policy, cache={"capacity": 40}, closed_loop=False)
    assert (closed.hits, closed.total_cost) == (opened.hits, opened.total_cost)


@pytest.mark.parametrize("discipline", ["fifo", "edf", "shared"])
def test_the_latency_of_an_m_g_1_queue(discipline):
    """Pollaczek and Khinchine give the wait in turn. Under sharing, only the mean size counts."""
    table = poisson(0.6 / 5.5, 3e6, contents=200_000, zipf_exponent=0)
    cache = {"capacity": 0, "collapse": False}
    row, _ = study(table, "lru", "compiled", cache, backhaul_rate=1, discipline=discipline)
    in_turn = 5.5 + 0.6 / 5.5 * 38.5 / (2 * (1 - 0.6))
    assert row.latency_mean == pytest.approx(
        5.5 / 0.4 if discipline == "shared" else in_turn, rel=0.02
    )


def test_the_miss_ratio_of_delayed_hits_for_one_content():
    """A cycle has one miss, and the requests made during the fetch and the lifetime."""
    rate, delay, lifetime = 2, 1.5, 1
    table = poisson(rate, 100_000, contents=1, lifetime=lifetime)
    row, _ = study(table, engine="compiled", round_trip=delay)
    requests = 1 + rate * (delay + lifetime)
    assert 1 - row.hit_ratio == pytest.approx(1 / requests, rel=0.01)
    assert row.delayed_hits / row.requests == pytest.approx(rate * delay / requests, rel=0.01)
    assert row.latency_mean == pytest.approx((delay + rate * delay**2 / 2) / requests, rel=0.01)


@pytest.mark.parametrize(("collapse", "backhaul"), [(True, 20), (False, 40)])
def test_a_slot_policys_requests_join_loads_and_misses(collapse, backhaul):
    made, plan = workload([1, 2, 3, 50], [0, 1, 1, 0], (10, 10)), Plan(Schedule([0], [1], [1]))
    row, events = study(made, Fixed(plan), cache={"collapse": collapse}, backhaul_rate=2)
    assert row.backhaul_volume == backhaul and row.bound_kind == "overall"
    assert events.delivered.tolist() == ([5, 10, 10, 50] if collapse else [10, 15, 20, 50])


@ENGINES
def test_policies_see_the_backlog_and_what_is_on_its_way(engine):
    seen = []

    class Watches(HookLru):
        def on_insert(self, content):
            seen.append((self.view.now, self.view.backlog_seconds, self.view.arriving.tolist()))

    study(workload([0, 1], [0, 1], (10, 20)), Watches, engine, backhaul_rate=2, round_trip=1)
    assert seen == [(6, 9, [False, True]), (16, 0, [False, False])]


def test_slot_policies_see_the_backlog_too():
    seen = []

    class Watches(simulator.SlotPolicy):
        def update(self, view):
            seen.append((view.backlog_seconds, view.arriving.tolist()))
            return [0]

    study(workload([0, 150]), Watches, backhaul_rate=1 / 16)
    assert seen == [(0, []), (60, [0])]


def test_a_cells_fetch_waits_for_the_parents():
    made = workload([0, 1, 30, 40], [0, 0, 1, 1], (10, 10))
    instance = Instance.of(made, 0).over(Network.build([[0], [1], [0], [1]], [50, 50], 50))
    row, events = study(instance, backhaul_rate=5, parent_rate=2, round_trip=1)
    assert events.delivered.tolist() == [8, 8, 38, 42]
    assert (row.backhaul_volume, row.cell_backhaul_volume) == (20, 40)


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_any_network_serves_every_request_in_a_closed_loop(seed):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.integers(0, 40, 50))
    made = workload(
        time,
        rng.integers(0, 6, 50),
        rng.integers(1, 9, 6),
        due=time + rng.integers(0, 15, 50),
        lifetimes=rng.choice([2, 9, np.inf], 6),
    )
    covering = [rng.permutation(3)[: rng.integers(1, 4)] for _ in time]
    instance = Instance.of(made, 0).over(Network.build(covering, [9, 12, 5], [None, 14][seed % 2]))
    policy = {
        "name": "lru",
        "wait": bool(rng.integers(2)),
        "cooperation": str(rng.choice(["own", "one", "all"])),
    }
    links = {"backhaul_rate": 2, "discipline": str(rng.choice(["fifo", "edf", "shared"]))}
    row, events = study(instance, policy, round_trip=0.5, **links)
    missed = events[events.outcome == "miss"]
    assert row.requests == 50 and (events.delivered >= events.time).all()
    assert (missed.delivered >= missed.time + missed["size"] / 2 - 1e-9).all()
    assert row.cell_backhaul_volume >= missed["size"].sum()


def test_a_process_changes_the_link_that_the_policy_waits_for():
    class Outage(simulator.Process):
        def run(self, env, stations, rng):
            yield env.timeout(2)
            stations[0].backhaul_rate = 0
            yield env.timeout(10)
            stations[0].backhaul_rate = 2

    made, top = workload([0, 14, 16]), {"processes": [{"name": Outage}]}
    _, events = study(made, top=top, backhaul_rate=2)
    assert events.outcome.tolist() == ["miss", "delayed_hit", "hit"]
    assert events.delivered.tolist() == [15, 15, 16]


@pytest.mark.slow
@ENGINES
@pytest.mark.parametrize("closed_loop", [True, False])
def test_pacing_waits_as_long_as_the_link_allows(engine, closed_loop):
    """Two transfers of 7 s are given 10 s each, and must end a round trip before 1,000 s."""
    made = workload([0, 1, 900], [0, 1, 0], (7, 7), due=[1000, 1000, 1900])
    links = {"backhaul_rate": 1, "round_trip": 2, "closed_loop": closed_loop}
    row, events = study(made, WAITING | {"margin": "auto"}, engine, {"capacity": 0}, **links)
    assert events.delivered.tolist() == pytest.approx([987, 997, 987])
    assert (row.backhaul_volume, row.overdue_ratio) == (14, 0)


@ENGINES
def test_a_fetch_that_is_too_late_gives_way(engine):
    made = workload([0, 0, 0], [0, 1, 2], (20, 4, 4), due=[9, 10, 10])
    _, events = study(made, WAITING, engine, backhaul_rate=1)
    assert events.overdue.tolist() == [True, False, False]


def test_pacing_is_the_default_of_a_closed_loop_only():
    made = workload([0], due=[50])
    assert study(made, WAITING, backhaul_rate=1)[0].overdue_ratio == 0
    assert study(made, WAITING | {"margin": 0}, backhaul_rate=1)[0].overdue_ratio == 1
    assert study(made, WAITING, backhaul_rate=1, closed_loop=False)[0].overdue_ratio == 1


@settings(max_examples=150)
@given(timed_instances(contents=5, requests=12, waits=(2, 5, 9)), st.sampled_from([0, 0.5]))
def test_the_rate_bound_is_the_densest_interval(instance, round_trip):
    requests, jobs = instance.requests, []
    for content in np.unique(instance.counted.content):
        due = instance.counted.exact_due[instance.counted.content == content].min() - round_trip
        jobs.append((requests.time[requests.content == content][0], due, instance.sizes[content]))
    densities = [
        sum(size for start, end, size in jobs if first <= start and end <= last) / (last - first)
        for (first, _, _), (_, last, _) in product(jobs, jobs)
        if first < last
    ]
    hopeless = any(end <= start for start, end, _ in jobs)
    expected = math.inf if hopeless else max(densities, default=0)
    assert rate_bound(instance, round_trip) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("closed_loop", [True, False])
@pytest.mark.parametrize("policy", ["lru", WAITING | {"margin": "auto"}, "none", "pbc", "rcga"])
def test_the_least_rate_is_enough_and_a_lower_one_is_not(policy, closed_loop):
    table = {"users": 60, "contents": 30, "slots": 6, "deadline": "90min", "drain": True}
    links, cache = {"closed_loop": closed_loop, "on_time": 0.95}, {"capacity": 40}
    row, _ = study(table, policy, cache=cache, backhaul_rate="least", **links)
    enough, less = (
        study(table, policy, cache=cache, backhaul_rate=row.least_rate / step, **links)[0]
        for step in (1, 1.01)
    )
    assert less.overdue_ratio > 0.05 >= enough.overdue_ratio == row.overdue_ratio


@pytest.mark.parametrize("network", [None, {"cells": 3}, {"cells": 2, "parent": {"capacity": 9}}])
def test_no_policy_keeps_every_deadline_below_the_rate_bound(network):
    table = {"users": 60, "contents": 30, "slots": 6, "deadline": "20min", "drain": True}
    top = {"network": network} if network else {}
    for policy in ("lru", WAITING):
        row, _ = study(table, policy, top=top, backhaul_rate="least", on_time=1, discipline="edf")
        assert row.rate_bound <= row.least_rate < 4 * row.rate_bound


@pytest.mark.parametrize(
    ("policy", "links", "cause"),
    [
        (WAITING | {"margin": 0}, {}, 'margin = "auto"'),
        ("lru", {"round_trip": 9}, "within a round trip"),
        ("lru", {"radio_rate": 1}, "radio link"),
    ],
)
def test_it_says_why_no_rate_is_enough(policy, links, cause):
    row, _ = study(workload([0], due=[5]), policy, backhaul_rate="least", **links)
    assert row.least_rate is None or math.isnan(row.least_rate)
    assert "no backhaul rate is enough" in row.note and cause in row.note


def test_a_point_without_requests_has_no_least_rate_and_stops_no_study():
    demand = {"kind": "poisson", "slots": 1, "deadline": 9}
    scenario = {"workload": demand, "links": {"backhaul_rate": "least"}, "bound": "quick"}
    scenario["sweep"] = {"workload.requests_per_slot": [0, 10]}
    rows = simulator.run(scenario, policies=["lru"])
    assert rows.status.tolist() == ["ok", "ok"]
    assert rows.least_rate.isna().tolist() == [True, False]


class Outage(simulator.Process):
    def __init__(self, seconds: float):
        self.seconds = seconds

    def run(self, env, stations, rng):
        usual, stations[0].backhaul_rate = stations[0].backhaul_rate, 0
        yield env.timeout(self.seconds)
        stations[0].backhaul_rate = usual


@pytest.mark.parametrize("closed_loop", [False, True])
def test_the_least_rate_allows_for_an_outage(closed_loop):
    """A content of 100 is due at 11 s, so after 6 s of outage it has 5 s to cross."""
    made = simulator.Workload.build(content=[0], sizes=[100], time=[1], due=[11])
    scenario = {"workload": made, "links": {"backhaul_rate": "least", "closed_loop": closed_loop}}
    short, long = (
        simulator.run(scenario | {"processes": [{"name": Outage, "seconds": s}]}, policies=["lru"])
        for s in (6, 12)
    )
    assert short.status[0] == long.status[0] == "ok"
    assert 20 <= short.least_rate[0] <= 20.2
    assert "no backhaul rate is enough" in long.note[0] and "process" in long.note[0]
    assert long.peak_rate[0] == pytest.approx(100 / 300)


def test_the_least_rate_needs_deadlines():
    with pytest.raises(InputError, match=r"latency to meet.*workload\.deadline"):
        study(workload([0, 5]), backhaul_rate="least")


@pytest.mark.parametrize("links", [None, {"backhaul_rate": 1e9}, {"closed_loop": True}])
def test_the_bill_drops_the_top_twentieth_of_the_samples(links):
    """Sample k has one content of 300 × (k + 1). Of 59 samples, 2 are dropped."""
    made = workload(np.arange(59) * 300 + 7, np.arange(59), 300 * np.arange(1, 60))
    scenario = {"workload": made, "links": links, "costs": {"price_per_mbit": 1e6}}
    rows = simulator.run(scenario, policies=["lru", "none"])
    assert rows[["peak_rate", "p95_rate", "bill"]].values == pytest.approx(
        np.array([[59, 57, 456]] * 2)
    )


def test_bytes_are_billed_as_they_cross_each_link():
    made = replace(
        workload([10, 350, 360], [2, 0, 1], (600, 900, 9999), slot_length=100), warmup_slots=1
    )
    instance = Instance.of(made, 0).over(Network.build([[0], [1], [1]], [0, 0], 0))
    scenario = {"workload": instance, "links": {"backhaul_rate": 4}, "policies": ["lru"]}
    caches = simulator.run(scenario, whole=True).caches.set_index("cell")
    assert caches.peak_rate.to_dict() == pytest.approx({"1": 4, "2": 4, "parent": 5})


def test_a_trace_without_times_has_no_rates():
    made = Workload.build(content=[0, 0], slot=[1, 2], sizes=[5])
    assert "peak_rate" not in simulator.run({"workload": made}, policies=["lru"])


@pytest.mark.slow
def test_lru_mad_keeps_what_is_requested_in_bursts():
    """Both kinds of content come round equally often, but a miss of one delays ten requests."""
    rng = np.random.default_rng(0)
    time, content = np.sort(rng.random(6000)) * 30_000, rng.integers(0, 40, 6000)
    repeats = np.where(content < 20, 10, 1)
    made = workload(np.repeat(time, repeats), np.repeat(content, repeats), [10] * 40)
    lru, mad = (
        study(made, name, "compiled", {"capacity": 200}, round_trip=1)[0]
        for name in ("lru", "lru_mad")
    )
    assert mad.latency_mean < 0.6 * lru.latency_mean


def test_stepping_says_that_it_leaves_the_loop_open():
    links = {"backhaul_rate": 5}
    assert simulator.Simulation({"links": links}).notes == []
    (note,) = simulator.Simulation({"links": links | {"closed_loop": True}}).notes
    assert "closed_loop is ignored" in note


@pytest.mark.parametrize(("parent", "on_time_by"), [(50, 46), (None, 50)])
def test_pacing_leaves_time_for_the_parents_link(parent, on_time_by):
    instance = Instance.of(workload([0], due=[50]), 0).over(Network.build([[0]], [50], parent))
    _, events = study(instance, WAITING, backhaul_rate=100, parent_rate=1)
    assert on_time_by - 1 < events.delivered[0] <= on_time_by
