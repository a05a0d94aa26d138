"""A sample's estimates for the whole trace: their values, and that they are labelled."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import simulator
from simulator.traces.rows import sampling
from simulator.traces.values.id_sample import in_sample

COUNT = 6000


def scenario(**workload):
    """Half of the requests are for one content, which the sample lacks."""
    ids = np.where(np.arange(COUNT) % 2, np.arange(COUNT) // 2 % 1000, 0)
    ids[ids == 0] = 1000 + in_sample(pa.array(range(1000, 1100)), 0.5).argmin()
    pd.DataFrame({"time": np.arange(COUNT) * 2, "id": ids, "bytes": 1000}).to_csv(
        "t.csv", index=False
    )
    keys = {"path": "t.csv", "sample": 0.5, "slot_length": 3000} | workload
    return {"workload": keys, "cache": {"capacity": "1 MB"}, "policies": ["lru", "none"]}


def test_the_misses_are_scaled_and_divided_by_all_requests():
    kept = int(in_sample(pa.array(range(1, 1000)), 0.5).sum())
    whole, sample = (
        simulator.run(scenario(), overrides={"sweep.workload.sample": [1, 0.5]})
        .query("policy == 'lru'")
        .itertuples()
    )
    assert whole.estimated_hit_ratio == whole.hit_ratio == 1 - 1000 / COUNT
    assert sample.hit_ratio == pytest.approx(2 / 3)
    assert sample.estimated_hit_ratio == 1 - 2 * kept / COUNT == pytest.approx(5 / 6, abs=0.01)
    assert sample.estimated_backhaul_volume == 2000 * kept
    assert (sample.capacity, sample.equivalent_capacity) == (10**6, 2 * 10**6)


@pytest.mark.parametrize("unsampled", [0, 10**5])
def test_requests_that_are_not_counted_are_no_part_of_the_base(unsampled, monkeypatch):
    monkeypatch.setattr(sampling, "UNSAMPLED_ROWS", unsampled)
    row = simulator.run(scenario(warmup_slots=1, slots=3)).iloc[0]
    misses = row.requests - row.hits
    assert misses and 2 * misses / (1 - row.estimated_hit_ratio) == pytest.approx(3000, abs=8)


def test_a_study_without_a_sample_has_no_estimates():
    assert "estimated_hit_ratio" not in simulator.run(scenario(sample=1))
    assert "estimated_hit_ratio" not in simulator.run(simulator.load_instance(scenario()))


def test_plots_name_the_cache_that_an_estimate_stands_for():
    swept = simulator.run(
        scenario(), overrides={"sweep.cache.capacity": ["0.1 MB", "1 MB"]}, whole=True
    )
    axes = swept.plot("estimated_hit_ratio")
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["200 kB", "2 MB"]
    assert "whole trace" in axes.get_xlabel()
    assert "2 MB" in simulator.run(scenario(), whole=True).plot("estimated_hit_ratio").get_title()


def test_the_output_leads_with_the_estimate(cli):
    scenario()
    Path("s.toml").write_text(
        'policies = ["none", "lru"]\ncache.capacity = "1 MB"\n'
        'workload = { path = "t.csv", sample = 0.5 }'
    )
    status, out, _ = cli("s.toml", "--out", "out")
    headline = Path("out/report.html").read_text().partition("<h1>")[2].partition("</h1>")[0]
    assert status == 0 and "stands for a cache of" in out and "may be far off" in out
    assert all(part in headline for part in ("Estimated", "50%", "lru", "hits 83", "2 MB"))
    assert Path("out/plots/estimated_hit_ratio_by_policy.png").exists()


@pytest.mark.parametrize(("capacity", "doubted"), [(100, False), (9, True)])
def test_a_cache_of_few_contents_is_doubted(capacity, doubted):
    workload = {"data": pd.DataFrame({"id": range(5000)}), "sample": 0.5}
    scenario = {"workload": workload, "cache": {"capacity": capacity}, "policies": ["lru"]}
    assert ("may be far off" in simulator.run(scenario, whole=True)._repr_html_()) == doubted


def test_rows_grouped_by_content_are_counted_in_their_own_slots(monkeypatch):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"time": np.arange(60_000) * 2, "id": rng.integers(0, 300, 60_000)})
    monkeypatch.setattr(sampling, "UNSAMPLED_ROWS", 0)
    workload = {"data": frame.sort_values(["id", "time"]), "sample": 0.1, "slot_length": 20_000}
    counted = simulator.load_instance({"workload": workload})._sample.requests_by_slot
    assert counted == pytest.approx([10_000] * 6, rel=0.01)


def test_no_cache_is_estimated_to_hit_nothing():
    keys = {"policies": [{"name": "none", "wait": False}]}
    assert simulator.run(scenario(), overrides=keys).estimated_hit_ratio[0] == 0


def test_more_misses_than_requests_give_no_estimate():
    popular = int(in_sample(pa.array(range(100)), 0.1).argmax())
    frame = pd.DataFrame({"time": np.arange(900) * 2, "id": [popular] * 800 + list(range(100))})
    workload = {"data": frame, "sample": 0.1, "lifetime": 3}
    run = simulator.run({"workload": workload, "policies": ["lru"]}, whole=True)
    assert run.results.estimated_hit_ratio.isna().all() and "no estimate" in run._repr_html_()


@pytest.mark.slow
def test_the_five_answers_open_with_the_sample(cli):
    scenario()
    status, out, _ = cli("t.csv", "--set", "workload.sample=0.5", "--no-report")
    first, second = (" ".join(out.partition(end)[2].split()) for end in ("this log?", "a cache?"))
    assert status == 0 and first.startswith("All answers are those of a sample of 50.0%")
    assert second.startswith("For the whole log, multiply each size by 2.")
