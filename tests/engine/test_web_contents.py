"""Lifetimes, ranges and uncacheable replies, against hand-worked cases and a plain proxy."""

import math
from collections import OrderedDict
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Fixed, HookLru

import simulator
from simulator import EvictionPolicy, InputError, Instance, Network, Plan, Schedule, Workload

ENGINES = pytest.mark.parametrize("engine", ["simpy", "compiled"])


def workload(time, content=None, sizes=(10,), facts=None, **keys):
    content = [0] * len(time) if content is None else content
    made = Workload.build(content=content, time=time, sizes=sizes, **{"slot_length": 100} | keys)
    facts = (made.requests._facts or {}) | {
        name: np.array(one) for name, one in (facts or {}).items()
    }
    return replace(made, requests=replace(made.requests, _facts=facts))


def study(made, *policies, engine="simpy", whole=False, top=None, **cache):
    scenario = {"workload": made, "policies": list(policies or ["lru"]), "engine": engine}
    scenario |= {"bound": "quick", "cache": {"capacity": 1000} | cache} | (top or {})
    found = simulator.run(scenario, events=whole)
    results = found.results if whole else found
    assert list(results.error.dropna()) == []
    return found if whole else found.iloc[0] if len(found) == 1 else found


def plain_proxy(rows, sizes, capacity, chunk, grace, keep, revalidate):
    """An LRU proxy, one client request at a time. Returns the hits, the backhaul and the ages."""
    held, hits, backhaul, ages = OrderedDict(), 0, 0, []
    for now, content, start, stop, sent, lifetime, etag, passes in rows:
        if passes:
            backhaul += sent
            ages.append(0)
            continue
        missed, age = False, 0
        for index in range(start // chunk, (stop - 1) // chunk + 1):
            for key in [key for key, copy in held.items() if now >= copy["stale"] + grace + keep]:
                del held[key]
            key, size = (content, index), min(chunk, sizes[content] - index * chunk)
            copy = held.get(key)
            if copy:
                held.move_to_end(key)
            if copy and now < copy["stale"] + grace:
                age = max(age, now - copy["fetched"])
                if now < copy["stale"]:
                    continue
            else:
                missed = True
            backhaul += 0 if copy and revalidate and copy["etag"] == etag else size
            if copy or (size <= capacity and lifetime + grace + (keep if revalidate else 0) > 0):
                held[key] = {"size": size, "fetched": now, "stale": now + lifetime, "etag": etag}
                while sum(one["size"] for one in held.values()) > capacity:
                    held.popitem(last=False)
        hits += not missed
        ages.append(age)
    return hits, backhaul, np.mean(ages)


@ENGINES
@settings(max_examples=80)
@given(seed=st.integers(0, 2**32))
def test_lru_equals_a_plain_proxy(engine, seed):
    rng, count = np.random.default_rng(seed), 60
    sizes, content = rng.integers(1, 20, 5), rng.integers(0, 5, count)
    time, start = np.sort(rng.integers(0, 80, count)), rng.integers(sizes[content])
    stop = rng.integers(start, sizes[content]) + 1
    sent = (stop - start) * (rng.random(count) < 0.8)
    facts = {"sent": sent, "lifetime": rng.choice([0, 2, 7, 30, math.inf], count)}
    facts |= {"validator": (rng.random(count) < 0.2).astype(np.int32)}
    passes = rng.random(count) < 0.1
    cache = {"capacity": int(rng.integers(5, 40)), "chunk": int(rng.choice([3, 8, 99]))}
    cache |= {"grace": int(rng.choice([0, 3])), "keep": float(rng.choice([0, 5, math.inf]))}
    cache |= {"revalidate": bool(rng.integers(2))}
    made = workload(
        time,
        content,
        sizes,
        facts,
        byte_range=(start, stop),
        uncacheable=passes,
        lifetimes=[math.inf] * 5,
    )
    row = study(made, engine=engine, **cache)
    rows = zip(
        time, content, start, stop, sent, facts["lifetime"], facts["validator"], passes, strict=True
    )
    hits, backhaul, age = plain_proxy(rows, sizes, **cache)
    assert (row.requests, row.hits, row.backhaul_volume) == (count, hits, backhaul)
    assert row.total_cost == sent.sum() + 9 * backhaul
    assert row.backhaul_saved == pytest.approx(1 - backhaul / sent.sum())
    assert row.mean_age_seconds == pytest.approx(age)
    assert (row.gap >= 0 and not isinstance(row.note, str)) or "admitted nothing" in row.note


@ENGINES
@pytest.mark.parametrize(
    ("cache", "hits", "backhaul"),
    [
        ({}, [0, 1, 0, 1, 0], 30),
        ({"grace": 3}, [0, 1, 1, 1, 0], 30),
        ({"revalidate": True}, [0, 1, 0, 1, 0], 10),
        ({"revalidate": True, "keep": 5}, [0, 1, 0, 1, 0], 20),
        ({"like": "varnish"}, [0, 1, 1, 1, 0], 20),
        ({"like": "varnish", "keep": "forever"}, [0, 1, 1, 1, 0], 10),
        ({"like": "nginx"}, [0, 1, 0, 1, 0], 30),
    ],
)
def test_a_copy_is_stale_from_the_very_end_of_its_lifetime(engine, cache, hits, backhaul):
    found = study(
        workload([0, 9.9, 10, 12, 50], lifetimes=[10]), engine=engine, whole=True, **cache
    )
    assert (found.events.outcome == "hit").tolist() == hits
    assert found.results.backhaul_volume[0] == backhaul


def test_the_hit_ratio_of_one_content_under_poisson_demand():
    """Each miss is followed by rate × lifetime hits on average."""
    table = {"kind": "poisson", "contents": 1, "daily_swing": 0, "requests_per_slot": 1800}
    row = study(table | {"lifetime": "6s"}, engine="compiled")
    assert row.hit_ratio == pytest.approx(3 / 4, abs=0.005)
    assert row.mean_age_seconds == pytest.approx(3 / 4 * 3, abs=0.04)


@ENGINES
def test_what_a_policy_learned_outlives_an_expiry(engine):
    heard = []

    class Hears(HookLru):
        def on_expired(self, content):
            heard.append((content, self.view.now, self.view.now - self.view.fetched_at[content]))
            assert self.view.lifetimes.tolist() == [10, math.inf]
            del self.order[content]

    made = workload([0, 1, 20, 21, 22], [0, 1, 0, 0, 1], (10, 10), lifetimes=[10, math.inf])
    rows = study(made, Hears, HookLru, engine=engine, keep=0, capacity=20)
    assert rows.hits.tolist() == [2, 2]
    assert np.array(heard) == pytest.approx(np.array([(0, 10, 10), (0, 30, 10)]))


class KeepsTheFirst(EvictionPolicy):
    def admit(self, content):
        return content == 0


@ENGINES
def test_waiting_requests_share_a_fetch_that_may_not_be_kept_for_long(engine):
    made = workload([0, 1, 2, 9], due=[5, 5, 5, 9], lifetimes=[0])
    row = study(made, {"name": KeepsTheFirst, "wait": True}, engine=engine)
    assert (row.hits, row.backhaul_volume) == (2, 20)


@ENGINES
@pytest.mark.parametrize(
    ("lifetime", "revalidate", "loads", "hits"),
    [
        (700, False, 1, 7),
        (299, False, 4, 7),
        (300, False, 3, 7),
        (99, False, 0, 0),
        (100, True, 1, 7),
    ],
)
def test_a_plan_pays_for_its_reloads(engine, lifetime, revalidate, loads, hits):
    made = workload(np.arange(7) * 100 + 50, lifetimes=[lifetime])
    plan = Fixed(Plan(Schedule([0], [1], [7])))
    row = study(made, plan, engine=engine, revalidate=revalidate)
    assert (row.update_cost, row.hits) == (loads * 90, hits)
    instance = simulator.load_instance({"workload": made, "cache": {"revalidate": revalidate}})
    assert instance.cost(plan.given.schedule) == row.total_cost


def test_steps_add_up_to_the_cost_of_a_study():
    table = {"kind": "video", "slots": 6, "contents": 5, "lifetime": "2h", "sessions_per_slot": 9}
    scenario = {"workload": table, "cache": {"chunk": "16 MB"}, "bound": "quick"}

    class HoldsThree(simulator.SlotPolicy):
        def update(self, view):
            assert view.ages.tolist() == [3600 * (1 + view.slot % 2)] * len(view.held)
            return [0, 1, 2]

    run, total = simulator.Simulation(scenario), 0
    while not run.done:
        total += run.step(HoldsThree().update(run.view))
    row = simulator.run(scenario, policies=[HoldsThree]).iloc[0]
    assert total == run.totals()["total_cost"] == row.total_cost
    assert run.totals()["overall_bound"] == row.overall_bound


def under_a_parent(made, homes):
    return Instance.of(made, 0).over(Network.build([[home] for home in homes], [50, 50], 50))


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_copy_from_a_parent_is_as_old_as_the_parents(engine):
    """The second cell gets the copy at 8, and it is stale at 10 all the same."""
    instance = under_a_parent(workload([0, 8, 9, 11], lifetimes=[10]), [0, 1, 1, 1])
    found = simulator.run(
        {"workload": instance, "policies": ["lru"], "engine": engine}, events=True
    )
    assert found.events.age.tolist() == [0, 8, 9, 0]
    assert found.results.loc[0, ["hits", "backhaul_volume"]].tolist() == [1, 20]


@pytest.mark.parametrize(
    ("policy", "parent"),
    [*product(["lru", "pbc"], ["lru", "belady", "static", "pbc"]), ("rcga_plus", None)],
)
def test_no_stale_copy_is_served_in_any_network(policy, parent):
    table = {"users": 60, "contents": 8, "slots": 12, "lifetime": "3h", "deadline_slack": 0.2}
    network = {"cells": 2, "parent": {"fraction": 0.6}}
    scenario = {"workload": table, "network": network, "bound": "quick"}
    found = simulator.run(scenario, policies=[{"name": policy, "parent": parent}], events=True)
    assert 3600 < found.events.age.max() < 3 * 3600


@ENGINES
def test_ranges_count_once_for_each_request(engine):
    """Pieces have 4, 4 and 2 bytes. The last request needs one that is held and one that is not."""
    made = workload([0, 1, 2, 3], byte_range=([0, 1, 9, 3], [2, 4, 10, 6]))
    found = study(made, "lru", "none", engine=engine, chunk=4, whole=True)
    events, (lru, none) = found.events.query("policy == 'lru'"), found.results.itertuples()
    assert events[["size", "fetched"]].T.values.tolist() == [[2, 3, 1, 3], [4, 0, 2, 4]]
    assert (lru.requests, lru.hits, lru.backhaul_volume, lru.total_cost) == (4, 1, 10, 99)
    assert (lru.overall_bound, lru.overall_gap) == (99, 0)
    assert (none.backhaul_volume, none.backhaul_saved, none.overall_bound) == (9, 0, 99)
    assert math.isnan(none.overall_gap)
    (warning,) = found.results.attrs["warnings"]
    assert "negative" in warning and "cache.chunk" in warning


def test_several_ranges_of_one_request_share_their_pieces():
    more = np.empty(1, object)
    more[0] = ((2, 3), (9, 10))
    row = study(workload([0], byte_range=([0], [1]), facts={"more_ranges": more}), chunk=4)
    assert (row.backhaul_volume, row.total_cost) == (6, 3 + 9 * 6)


def test_a_range_far_into_a_huge_content_takes_no_memory():
    start = np.array([10**15, 10**15 + 5, 0] * 2000)
    made = workload(np.arange(6000) / 100, sizes=[2 * 10**15], byte_range=(start, start + 5))
    assert study(made, chunk=10).backhaul_volume == 20
    with pytest.raises(InputError, match=r"cache\.chunk"):
        study(made)


def test_a_chunk_that_makes_too_many_pieces_is_refused():
    with pytest.raises(InputError, match=r"pieces are more.*larger cache\.chunk"):
        study(workload([0, 1], sizes=[10**12]), chunk=1)


@ENGINES
def test_links_carry_pieces_in_and_sent_bytes_out(engine):
    made = workload([0, 10], byte_range=([3, 4], [6, 5]))
    links = {"links": {"backhaul_rate": 2, "radio_rate": 1}}
    events = study(made, engine=engine, chunk=4, whole=True, top=links).events
    assert events[["ready", "delivered"]].values.tolist() == [[4, 6], [10, 11]]


def test_classes_have_lifetimes_of_their_own_and_add_up():
    classes = [
        {"label": "pages", "kind": "poisson", "contents": 5, "lifetime": 0},
        {"label": "news", "kind": "shot_noise", "lifetime": "1h", "duecache": {"lifetime": "1min"}},
        {"label": "logos", "kind": "poisson", "contents": 5, "lifetime": False},
        {"label": "films", "kind": "video", "contents": 5, "sessions_per_slot": 2},
    ]
    table = {"kind": "mix", "slots": 4, "classes": classes, "lifetime": "2h"}
    found = study(table, whole=True, capacity="10 GB", chunk="8 MB")
    oldest = found.events.groupby("class").age.max()
    assert oldest.pages == 0 and 0 < oldest.news < 60 < oldest.films < 7200 < oldest.logos
    for column in ("total_cost", "backhaul_volume", "requests", "hits"):
        assert found.classes[column].sum() == found.results[column][0]


def test_viewers_fetch_in_order_and_stop_early():
    table = {"kind": "video", "sessions_per_slot": 400, "slots": 10, "stop_chance": 0.2}
    instance = simulator.load_instance({"workload": table | {"size_min": "200 MB"}})
    whole = instance._pieces.whole
    index = whole.requests._facts["start"] // 2_000_000
    assert np.bincount(index)[:4] == pytest.approx(4000 * 0.8 ** np.arange(4), rel=0.05)
    first, second = (np.sort(whole.requests.time[index == n]) for n in (0, 1))
    assert np.abs(second[:, None] - 4 - first).min(axis=1).max() < 1e-6


def test_an_instance_in_pieces_runs_as_its_scenario_does():
    table = {"kind": "video", "slots": 3, "lifetime": "20min"}
    scenario = {"workload": table, "cache": {"chunk": "8 MB", "like": "varnish"}, "bound": "quick"}
    again = {"workload": simulator.load_instance(scenario), "bound": "quick"}
    one, other = (simulator.run(each, policies=["lru"]) for each in (scenario, again))
    assert one.drop(columns="seconds").equals(other.drop(columns="seconds"))


def test_false_ignores_the_lifetimes_of_the_workload():
    made = workload([0, 5], lifetimes=[1])
    scenario = {
        "workload": {"kind": Same, "made": made, "slot_length": 100},
        "cache": {"fraction": 1, "grace": 1},
    }
    rows = simulator.run(scenario, policies=["lru"], overrides={"workload.lifetime": False})
    assert rows.hits[0] == 1 and "cache.grace" in rows.attrs["warnings"][0]
    assert (
        simulator.run(scenario, policies=["lru"], overrides={"workload.lifetime": 9}).hits[0] == 0
    )


class Same(simulator.WorkloadGenerator):
    def __init__(self, made):
        self.made = made

    def generate(self, rng, slot_length):
        return self.made


@pytest.mark.parametrize("lifetime", [0, 5])
def test_a_policy_is_not_blamed_for_copies_that_expire_unused(lifetime):
    row = study(workload([0, 10, 20], lifetimes=[lifetime]), keep=0)
    assert row.hits == 0 and not isinstance(row.note, str)


def test_a_miss_is_put_down_to_expiry_by_the_copy_of_its_own_cell():
    made = workload([0, 18, 20], lifetimes=[10])
    instance = Instance.of(made, 0).over(Network.build([[0], [1], [0]], [50, 50]))
    scenario = {"workload": instance, "policies": ["lru"], "bound": "quick"}
    events = simulator.run(scenario, events=True).events
    assert events.reason.tolist() == ["first_request", "first_request", "expired"]


@pytest.mark.parametrize("key", [{}, {"lifetime": 500}])
def test_a_reply_without_a_lifetime_has_that_of_its_content(key):
    """Its copy must not last for ever, or the policy would cost less than the bound."""
    log = {"time": [0, 10, 30, 60, 90], "url": "/a", "status": 200, "bytes": 10}
    log["cache_control"] = ["max-age=5", "max-age=9", "", "", ""]
    row = study({"data": pd.DataFrame(log)} | key)
    assert row.backhaul_volume == 50 and row.overall_gap == 0
