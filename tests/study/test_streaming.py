"""A long trace gives the results that it would in memory, and memory does not grow with it."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import short_columns

import simulator
from simulator.bounds import constant_rent
from simulator.engine.figures import ledger
from simulator.scenario.loading import load_scenario
from simulator.study.job_list import design_study
from simulator.study.running import Execution, run_study
from simulator.support import blockwise, limits
from simulator.traces.formats import parquet
from simulator.traces.rows.reader import RowReader

TRAITS = [
    "disorder",
    "no_times",
    "slots",
    "classes",
    "status",
    "ranges",
    "lifetimes",
    "etags",
    "logged",
]
KEYS = {
    "workload.deadline": 40,
    "workload.lifetime": 90,
    "workload.warmup_slots": 1,
    "workload.drain": True,
    "cache.chunk": 300,
    "cache.like": "varnish",
}
POLICIES = [
    "lru",
    {"name": "lru", "label": "waiting", "wait": True, "margin": 5},
    {"name": "lru", "label": "filtered", "admission": {"chance": 0.5}},
]


def trace(count, traits, seed=1):
    rng = np.random.default_rng(seed)
    content = (40 * rng.random(count) ** 2).astype(int)
    size, time = 100 + 23 * content, 1e9 + np.arange(count) * 600 // count
    columns = {"id": content, "size": size * (rng.random(count) < 0.9)}
    if "slots" in traits:
        columns["slot"] = np.arange(count) * 6 // count + 1
    elif "no_times" not in traits:
        columns["time"] = time + rng.integers(0, 9, count) * ("disorder" in traits)
    choices = {
        "classes": {"class": ["a", "b"]},
        "status": {"status": [200, 200, 304]},
        "ranges": {"status": [206], "range": ["bytes=0-49", "bytes=20-", "bytes=-70"]},
        "lifetimes": {"lifetime": [30, 200]},
        "etags": {"validator": ["x", "x", "y", ""]},
        "logged": {"cache_status": ["HIT", "MISS", "-"]},
    }
    for trait in traits:
        columns |= {role: rng.choice(one, count) for role, one in choices.get(trait, {}).items()}
    roles = {"content" if role == "id" else role: role for role in columns}
    return {"data": pd.DataFrame(columns), "columns": roles, "slot_length": 100}


def stored(workload, keys):
    scenario = {"workload": workload, "cache": {"fraction": 0.3}, "policies": POLICIES}
    design = design_study(load_scenario(scenario, {"bound": "quick"} | keys), hashing=False)
    design.jobs.update({id: replace(job, engine="compiled") for id, job in design.jobs.items()})
    records = [
        run["record"] | {"seconds": 0} for run in run_study(design, None, Execution())[0].runs
    ]
    assert [record.get("traceback") for record in records] == [None] * len(POLICIES)
    return design.manifest["notes"], records


@pytest.mark.slow
@settings(max_examples=120)
@given(
    st.lists(st.sampled_from(TRAITS), unique=True),
    st.lists(st.sampled_from(list(KEYS)), unique=True),
    st.sampled_from([{}, {"workload.slots": 4}, {"workload.deadline_slack": 0.5}]),
    st.integers(0, 99),
)
def test_results_are_those_of_a_trace_in_memory(traits, chosen, more, seed):
    keys = {key: KEYS[key] for key in chosen}
    keys |= {} if "workload.deadline" in keys else more
    whole = stored(workload := trace(300, traits, seed), keys)
    with short_columns(40, 13):
        assert stored(workload, keys) == whole


@pytest.mark.slow
def test_positions_of_64_bits_change_nothing(monkeypatch):
    keys = {key: value for key, value in KEYS.items() if key != "cache.like"} | {"cache.keep": 5}
    whole = stored(workload := trace(300, ["disorder", "logged", "classes"]), keys)
    monkeypatch.setattr(blockwise, "_MOST_IN_32_BITS", 10)
    with short_columns(40, 13):
        assert stored(workload, keys) == whole


@pytest.mark.slow
@pytest.mark.parametrize(
    ("traits", "keys"),
    [
        ([], {}),
        (["no_times"], {"workload.requests_per_slot": 10**5}),
        (["slots"], {"workload.deadline_slack": 0.5, "workload.lifetime": 90}),
        (["disorder", "classes", "status", "logged"], {"workload.start": 1e9 + 5}),
        (["disorder", "classes", "ranges", "lifetimes", "etags", "logged"], KEYS),
    ],
)
def test_memory_does_not_grow_with_the_requests(traits, keys, monkeypatch):
    def peak(count):
        workload = trace(count, traits) | {"path": "t.parquet"}
        workload.pop("data").to_parquet("t.parquet")
        tracemalloc.start()
        try:
            stored(workload, keys)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(parquet, "_BATCH_ROWS", 2000)
    monkeypatch.setattr(constant_rent, "_EXACT_UP_TO", 0)
    with short_columns(8000, 2000):
        peak(20_000)  # This compiles.
        assert peak(500_000) - peak(100_000) < 0.5 * 400_000  # No array by request is that small.


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"policies": ["lru", "rcga"]}, "the policy rcga"),
        ({"policies": ["belady"]}, "the policy belady"),
        ({"policies": ["pbc"]}, "the policy pbc"),
        ({"bound": "tight"}, 'bound = "tight"'),
        ({"links.backhaul_rate": 5}, r"\[links\]"),
        ({"workload.versions": True}, "workload.versions"),
    ],
)
def test_what_needs_the_whole_trace_says_so_before_reading(keys, cause, monkeypatch):
    records = np.zeros(500, [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["time"], records["id"], records["size"] = range(500), np.arange(500) % 7, 5
    records.tofile("t.oracleGeneral")
    scenario = {"workload": {"path": "t.oracleGeneral"}, "policies": ["lru"]}
    monkeypatch.setattr(limits, "REQUESTS", 400)
    assert simulator.run(scenario).requests[0] == 500
    if "workload.versions" not in keys:
        assert simulator.run(scenario, overrides=keys | {"workload.end": 90}).requests[0] == 90
    monkeypatch.setattr(RowReader, "_requests", None)
    with pytest.raises(simulator.InputError, match=rf"500 requests.*{cause} needs.*sample"):
        simulator.run(scenario, overrides=keys)


def test_a_sweep_of_sizes_and_policies_parses_the_file_once(monkeypatch):
    trace(300, [])["data"].to_csv("t.csv", index=False)
    read, files = RowReader.read, []
    monkeypatch.setattr(RowReader, "read", lambda *given: files.append(given[1]) or read(*given))
    scenario = {"workload": {"path": "t.csv"}, "policies": ["lru", "fifo", "sieve", "clock"]}
    sizes = list(range(1000, 17_000, 1000))
    with short_columns(100, 64):
        assert len(simulator.run(scenario, overrides={"sweep.cache.capacity": sizes})) == 64
    assert len(files) == 1


@pytest.mark.slow
def test_narrow_sizes_give_exact_sums(monkeypatch):
    workload = trace(300, [])
    workload["data"]["size"] = 2**31 - 1 - workload["data"]["id"]
    wide = stored(workload, {})
    monkeypatch.setattr(ledger, "_LARGE_TABLE", 0)
    assert stored(workload, {}) == wide
