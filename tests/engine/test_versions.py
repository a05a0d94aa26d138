"""Contents that change, against a plain simulation on the rows of the trace."""

from collections import OrderedDict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BatchLru, CallsItsHooks, HookLru, held_sets, listing, play, write

import simulator
from policies import BUILT_IN
from simulator import SlotPolicy
from simulator.bounds import overall_bound

KEYS = {"versions": True, "changes": {"op": ["put"]}, "filter": {"op": ["get"]}}


class HearsOfIt(BatchLru):
    def on_outdated(self, content):
        del self.order[content]


class Forgets(CallsItsHooks):
    def on_outdated(self, content):
        del self.order[content]


@st.composite
def traces(draw):
    rng, count = np.random.default_rng(draw(st.integers(0, 2**32))), 70
    content = rng.integers(0, 5, count)
    rows = {
        "time": np.sort(rng.integers(0, 40, count)),
        "id": content,
        "size": 2 + content + (rng.random(count) < 0.1),
        "op": np.where(rng.random(count) < draw(st.sampled_from([0.15, 0])), "put", "get"),
    }
    rows["op"][0], rows["time"][0] = "get", 0
    return pd.DataFrame(rows)


def instance_from(frame, deadline=0, capacity=11):
    workload = KEYS | {"data": frame, "slot_length": 5, "deadline": deadline, "drain": True}
    return simulator.load_instance({"workload": workload, "cache": {"capacity": capacity}})


def plain_lru(frame, deadline, capacity):
    """Whether each get is a hit. A copy is (id, number of its version)."""
    cache, current, sizes, waiting, hits = OrderedDict(), {}, {}, {}, []

    def fetch(copy):
        del waiting[copy]
        if current[copy[0]] == copy[1] and sizes[copy] <= capacity:
            while sum(cache.values()) + sizes[copy] > capacity:
                cache.popitem(last=False)
            cache[copy] = sizes[copy]

    for time, name, size, op in frame.itertuples(index=False):
        for copy in [copy for copy, due in waiting.items() if due < time]:
            fetch(copy)
        copy = (name, current.setdefault(name, 0))
        if op == "put" or sizes.get(copy, size) != size:
            cache.pop(copy, None)
            current[name] += 1
            copy = (name, current[name])
        if op == "get":
            sizes[copy] = size
            hits.append(copy in cache or copy in waiting)
            if copy in cache:
                cache.move_to_end(copy)
            else:
                waiting.setdefault(copy, time + deadline)
                if not deadline:
                    fetch(copy)
    return hits


@pytest.mark.parametrize("policy", ["lru", HookLru, HearsOfIt, CallsItsHooks, Forgets])
@settings(max_examples=25)
@given(frame=traces(), deadline=st.sampled_from([0, 3]))
def test_versions_equal_a_plain_simulation(policy, frame, deadline):
    instance = instance_from(frame, deadline)
    record = play(instance, policy if isinstance(policy, str) else policy(), wait=True).record
    assert record.hit.tolist() == plain_lru(frame, deadline, 11)
    assert [size for *_, size in listing(instance)] == frame["size"][frame.op == "get"].tolist()


# `clock` and `fifo` share their rules with `sieve`.
@pytest.mark.slow
@pytest.mark.parametrize(
    "policy", [name for name in BUILT_IN if name not in ("clock", "fifo", "ilp", "rcga_plus")]
)
def test_every_policy_runs_and_keeps_above_the_bound(policy):
    rng = np.random.default_rng(0)
    content = rng.zipf(1.3, 1500) % 60
    frame = pd.DataFrame({"time": np.arange(1500) // 20, "id": content, "size": 1 + content % 4})
    frame["op"] = np.where(rng.random(1500) < 0.1, "put", "get")
    instance = instance_from(frame, deadline=2, capacity=50)
    assert overall_bound(instance).cost <= play(instance, policy).total_cost


@given(traces())
def test_a_slot_policy_loses_outdated_copies_and_cannot_load_them_again(frame):
    views = []

    class Hoarder(SlotPolicy):
        def update(self, view):
            views.append(view)
            return np.unique(np.concatenate([v.arrivals.content for v in views]))

    instance = instance_from(frame, capacity=10_000)
    held, gone = held_sets(play(instance, Hoarder())), set()
    for view, now in zip(views, held, strict=True):
        gone |= set(view.outdated.tolist())
        assert not gone & now and not view.cached[list(gone)].any()
        names = [str(instance.ids[content]).split("#")[0] for content in view.held]
        assert len(names) == len(set(names))


@pytest.mark.parametrize("policy", ["pbc", "deadline_aware", "lru", "patient", "lfu"])
def test_the_room_of_an_old_version_serves_the_next(policy):
    rows = [(t, "a", 5, "put" if t % 20 == 19 else "get") for t in range(100)]
    instance = instance_from(pd.DataFrame(rows, columns=["time", "id", "size", "op"]), capacity=5)
    assert play(instance, policy).ledger.totals()["backhaul_volume"] == 5 * 5


def test_sizes_as_written_or_the_largest_with_its_price():
    write("t.csv", "time,id,size\n0,a,1\n10,b,1\n20,a,1\n30,b,1\n40,a,1\n50,b,1\n60,a,9\n")
    largest, written = (
        simulator.run(
            {"workload": {"path": "t.csv", "versions": on}, "cache": {"fraction": 0.9}}
            | {"policies": ["lru"]}
        )
        for on in (False, True)
    )
    assert (largest.hits[0], written.hits[0], written.backhaul_volume[0]) == (0, 4, 11)
    assert largest.capacity[0] == written.capacity[0] == 9
    assert "adds 24 (160.0%) to the volume of 15" in "".join(largest.attrs["notes"])


def test_a_batch_policy_that_cannot_hear_of_changes_gets_a_note():
    frame = pd.DataFrame({"time": [0, 9, 20], "id": ["a"] * 3, "size": [10, 20, 20]})
    scenario = {"workload": {"data": frame, "versions": True}, "policies": [BatchLru, HearsOfIt]}
    deaf, hearing = simulator.run(scenario | {"cache": {"capacity": 25}}).note
    assert "on_outdated" in deaf and not isinstance(hearing, str)


def test_warnings_stand_apart_from_notes(cli):
    write("t.csv", "time,id\n" + "".join(f"{7 * n},x{n}\n" for n in range(30)))
    write("s.toml", "policies = ['none']\nworkload.path = 't.csv'")
    for flags in (["--describe"], ["--out", "out"]):
        assert "\nWARNING: no content is requested twice" in cli("s.toml", *flags)[1]
    with open("out/report.html", encoding="utf-8") as page:
        assert '<p class="warning">Warning: no content is requested twice' in page.read()
    assert "requested twice" in simulator.run("s.toml").attrs["warnings"][0]
