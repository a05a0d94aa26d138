"""Instances and objects in; events, schedules, classes and the user's own columns out."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import SMALL, HookLru, write

import simulator
from simulator import Collector, Costs, InputError, SlotPolicy

MIX = {
    "kind": "mix",
    "warmup_slots": 1,
    "classes": [SMALL | {"label": "=now", "deadline": 0}, SMALL | {"label": "later"}],
}


class Holds(SlotPolicy):
    def __init__(self, content):
        self.content, self.calls = content, 0

    def update(self, view):
        self.calls += 1
        assert self.calls == view.slot
        return [self.content]


class Recount(Collector):
    def __init__(self, scale: int = 1):
        self.scale = scale

    def collect(self, run):
        size = run.instance.sizes[run.instance.requests.content]
        loads = run.schedule.first > run.instance.warmup_slots
        return {
            "missed": self.scale * size[run.counted & ~run.hit].sum(),
            "stays": loads.sum(),
            "patience": (run.served - run.instance.requests.time)[run.counted].mean(),
            "peak": run.slots["backhaul_volume"].max(),
            "undefined": float("nan"),
        }


def test_an_instance_runs_as_its_scenario_does():
    scenario = {"workload": SMALL | {"warmup_slots": 1, "slot_length": 5}, "costs": {"server": 4}}
    instance, policies = simulator.load_instance(scenario), ["rcga", "rbc", "lru"]
    direct, named = (
        simulator.run(instance, policies=policies),
        simulator.run(scenario, policies=policies),
    )
    pd.testing.assert_frame_equal(direct.drop(columns="seconds"), named.drop(columns="seconds"))
    swept = {"workload": instance, "sweep": {"cache.capacity": [0, instance.capacity]}}
    assert simulator.run(swept, policies=["lru"]).hits.tolist() == [0, named.hits[2]]


def test_a_changed_instance_is_another_study():
    instance = simulator.load_instance({"workload": SMALL})
    for _ in range(2):
        simulator.run(instance, policies=["none"], out="out")
    for other in (
        replace(instance, sizes=instance.sizes + 1),
        replace(instance, costs=Costs(3, 1)),
    ):
        with pytest.raises(InputError, match="another study"):
            simulator.run(other, policies=["none"], out="out")


@pytest.mark.parametrize("jobs", [None, 1])
def test_each_run_gets_its_own_copy_of_an_object(jobs):
    one = Holds(0)
    objects = [one, Holds(1), {"name": HookLru(), "wait": True}]
    tables = [{"name": Holds, "content": 0}, {"name": "lru", "wait": True}]
    scenario = {"workload": SMALL, "replications": 2}
    given, named = (
        simulator.run(scenario, policies=objects, jobs=jobs),
        simulator.run(scenario, policies=tables),
    )
    assert given.policy.tolist()[:3] == ["Holds 1", "Holds 2", "HookLru"] and one.calls == 0
    assert given[given.policy != "Holds 2"].total_cost.tolist() == named.total_cost.tolist()


def test_an_object_with_other_state_is_another_run():
    first, second = (
        simulator.run({"workload": SMALL}, policies=[Holds(n)], out="out", extend=True)
        for n in (0, 1)
    )
    assert first.total_cost[0] != second.total_cost[0]


@pytest.mark.parametrize("out", [None, "out"])
def test_events_schedules_and_classes_add_up_to_the_totals(out):
    scenario = {"workload": MIX, "replications": 2, "policies": ["pbc", "lru", "static"]}
    results = simulator.run(scenario, events=True, schedules=True, out=out)
    keys = ["policy", "replication"]
    totals = results.results.set_index(keys).sort_index()
    for column in ("total_cost", "backhaul_volume", "hits", "requests"):
        assert results.classes.groupby(keys)[column].sum().tolist() == totals[column].tolist()
    events = results.events[results.events.counted]
    hits = (events.outcome != "miss").groupby([events[key] for key in [*keys, "class"]]).sum()
    assert hits.tolist() == results.classes.set_index([*keys, "class"]).sort_index().hits.tolist()
    assert (events["class"] == events.content.str.split("/").str[0]).all()
    assert set(results.schedules.content) <= set(results.events.content) | {
        f"{label}/{n}" for label in ("=now", "later") for n in range(1, 16)
    }
    if out:
        pd.testing.assert_frame_equal(simulator.load_results(out).events, results.events)
        assert set(pd.read_csv("out/classes.csv")["class"]) == {"'=now", "later"}


def test_what_was_not_kept_says_how_to_get_it():
    with pytest.raises(InputError, match="events=True"):
        _ = simulator.run({"workload": SMALL}, policies=["none"], whole=True).events


def test_classes_from_a_column_of_a_trace():
    write("t.csv", "time,id,size,tier\n9,a,4,free\n0,a,4,paid\n20,b,1,free\n30,a,4,free\n")
    workload = {"path": "t.csv", "columns": {"class": "tier"}}
    scenario = {"workload": workload, "cache": {"capacity": 5}, "policies": ["lru", "static"]}
    classes = simulator.run(scenario, whole=True).classes
    assert classes[["class", "requests", "backhaul_volume"]].values.tolist() == 2 * [
        ["free", 3, 1],
        ["paid", 1, 4],
    ]


def test_swept_sizes_and_durations_are_numbers_too():
    sweep = {"cache.capacity": ["1 kB", 7], "workload.deadline": ["1min", "2h"], "seed": [1]}
    results = simulator.run({"workload": SMALL, "sweep": sweep}, policies=["none"], whole=True)
    assert results.summary["cache.capacity_number"].tolist() == [1000, 1000, 7, 7]
    assert results.results["workload.deadline_number"].tolist() == [60, 7200, 60, 7200]
    assert "seed_number" not in results.results


def test_a_collector_adds_columns_with_intervals_and_changes_no_cost():
    scenario = {"workload": MIX, "replications": 3, "policies": ["rbc", "lru", "static"]}
    results = simulator.run(scenario | {"collectors": [Recount]}, out="out", whole=True)
    rows = simulator.load_results("out").results
    assert rows.total_cost.tolist() == simulator.run(scenario).total_cost.tolist()
    assert (rows.missed == rows.backhaul_volume - rows.update_cost / 9).all()
    assert np.allclose(rows.patience, rows.mean_wait_seconds) and rows.undefined.isna().all()
    assert rows.peak.max() == results.slots.backhaul_volume.max()
    assert np.allclose(results.summary.patience_ci95, results.summary.mean_wait_seconds_ci95)
    doubled = scenario | {"collectors": [{"name": Recount, "scale": 2}]}
    assert (simulator.run(doubled, out="out", extend=True).missed == 2 * rows.missed).all()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"total_cost": 1}, "'total_cost', which is taken"),
        ({"cache.fraction": 1}, "which is taken"),
        ({"x": "one"}, "Give a number"),
        (7, "Return a dict"),
        (None, r"read-only \(in the collector Bad\)"),
    ],
)
def test_a_faulty_collector_fails_its_rows_and_says_why(answer, message):
    class Bad(Collector):
        def collect(self, run):
            return answer or run.hit.fill(True)

    rows = simulator.run({"workload": SMALL, "collectors": [Bad()]}, policies=["none"])
    assert rows.status[0] == "failed" and rows.error.str.contains(message)[0]


def test_an_instance_that_release_1_1_pickled_still_runs():
    instance = simulator.load_instance({"workload": SMALL})
    old = pickle.loads(pickle.dumps(instance))
    for name in ("_freshness", "_pieces", "_lifetimes", "_real_times"):
        del vars(old)[name]
    costs = [simulator.run(one, policies=["lru"]).total_cost[0] for one in (old, instance)]
    assert costs[0] == costs[1]


@pytest.mark.parametrize("name", ["traces", "engine", "processes", "questions"])
def test_a_collector_keeps_a_column_whose_name_became_a_key(name):
    class Own(Collector):
        def collect(self, run):
            return {name: 7}

    rows = simulator.run({"workload": SMALL, "collectors": [Own]}, policies=["lru"])
    assert rows[name].tolist() == [7]


@pytest.mark.parametrize("cache", [{}, {"chunk": 60}])
def test_changes_to_the_instance_of_a_web_log_count(cache):
    log = pd.DataFrame({"time": [0, 9, 20], "url": "/a", "status": [200, 304, 200]})
    log = log.assign(bytes=[100, 0, 100], cache_control="public")
    scenario = {"workload": {"data": log}, "cache": cache | {"capacity": 500}, "bound": "quick"}
    instance = simulator.load_instance(scenario)

    def ran(changed):
        return simulator.run(changed, policies=["lru"], whole=True)

    pieces = len(instance.sizes)
    assert ran(instance).results.total_cost[0] == 200 + 9 * 100
    unit_sizes = replace(instance, sizes=np.ones(pieces, int))
    assert ran(unit_sizes).results.total_cost[0] == (3 + 9) * pieces
    assert len(ran(replace(instance, slots=5)).slots) == 5
    homes = np.repeat([[0], [0], [1]], pieces, axis=0)
    in_two_cells = instance.over(simulator.Network.build(homes, [500, 500]))
    assert ran(in_two_cells).results.backhaul_volume[0] == 200
    in_a_network = simulator.load_instance(scenario | {"network": {"cells": 3}})
    assert "neighbour_hit_ratio" not in ran(replace(in_a_network, network=None)).results


def test_a_mix_has_no_peak_rate_if_a_class_has_only_slots():
    class InSlots(simulator.WorkloadGenerator):
        def generate(self, rng, slot_length):
            return simulator.Workload.build(content=[0, 0], sizes=[3], slot=[1, 2])

    mix = {"kind": "mix", "classes": [{"kind": InSlots}, SMALL]}
    assert "peak_rate" not in simulator.run({"workload": mix}, policies=["lru"])


def test_another_catalogue_does_not_inherit_lifetimes():
    made = simulator.Workload.build(content=[0, 0], sizes=[3], time=[0, 9], lifetimes=[5])
    requests = replace(made.requests, content=[1, 1])
    other = replace(made, sizes=np.array([3, 4]), ids=np.array([1, 2]), requests=requests)
    assert simulator.run(simulator.Instance.of(other, 9), policies=["lru"]).hits[0] == 1
