"""A sample is taken while the trace is read, and must be what it would be of the whole trace."""

import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simulator
from simulator.api import first_instance
from simulator.scenario.loading import load_scenario
from simulator.support import limits
from simulator.traces import reading
from simulator.traces.formats import dataframe
from simulator.traces.rows import sampling
from simulator.traces.values.id_sample import in_sample


def chosen_by_pandas(ids, share):
    hashes = pd.util.hash_array(np.array([str(one) for one in ids], object))
    return (hashes >> np.uint64(11)) < share * 2**53


@given(
    st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1), min_size=1)
    | st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1),
    st.floats(0.05, 0.95),
)
def test_the_hash_is_that_of_pandas(ids, share):
    assert in_sample(pa.array(ids), share).tolist() == chosen_by_pandas(ids, share).tolist()


def test_long_ids_hash_as_in_pandas():
    ids = ["x" * length for length in range(1, 600)]
    assert np.array_equal(in_sample(pa.array(ids)[3:], 0.5), chosen_by_pandas(ids[3:], 0.5))


def outcome(keys):
    try:
        instance, inputs = first_instance(scenario := load_scenario({"workload": keys}))
    except simulator.InputError as error:
        return str(error)
    requests, versions = instance.requests, instance._versions
    columns = [requests.content, requests.slot, requests.deadline, requests.time]
    columns += [requests.exact_due, instance.ids, instance.sizes, *(versions or ())]
    notes = list(map(str, inputs.notes(scenario)))
    return instance.slots, [np.asarray(column).tolist() for column in columns], notes


@st.composite
def traces(draw):
    rng, count = np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(1, 90))
    rising = 5000 + np.cumsum(rng.integers(0, 40, count))
    time = draw(
        st.sampled_from(
            [
                rising,
                rising + rng.integers(0, 50, count),
                rising[::-1],
                np.arange(count),
                rng.permutation(count),
                np.full(count, 7),
                None,
            ]
        )
    )
    columns = {"id": rng.integers(0, 25, count), "size": rng.integers(1, 4, count)}
    keys = {"sample": draw(st.sampled_from([0.1, 0.4]))}
    edges = [20, 5300, 5900, "5min", "15min"]
    if time is not None:
        columns["time"] = time
    if draw(st.integers(0, 3)) == 0:
        columns["slot"] = (rising - 5000) // 100 + 1
        columns["deadline"] = columns["slot"] + rng.integers(0, 5, count)
        if draw(st.booleans()):
            columns["time"] = rising - 5000 + 100 * (np.arange(count) == count // 2) * (count % 2)
        edges = [3, 9]
    if draw(st.booleans()):
        columns["op"] = rng.choice(["get", "get", "set"], count)
        keys |= {"filter": {"op": "get"}, "changes": {"op": "set"}, "versions": draw(st.booleans())}
    options = {
        "start": st.sampled_from(edges),
        "end": st.sampled_from(edges),
        "slot_length": st.just(100),
        "slots": st.just(6),
        "deadline": st.just(150),
    }
    keys |= draw(st.fixed_dictionaries({}, optional=options))
    keys |= draw(st.sampled_from([{}, {}, {"requests_per_slot": 7}]))
    return keys | {"data": pd.DataFrame(columns)}


@pytest.mark.slow
@settings(max_examples=400)
@given(traces(), st.sampled_from([5, 16, 1000]))
def test_dropping_rows_while_reading_changes_nothing(keys, batch):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dataframe, "_BATCH_ROWS", batch)
        patch.setattr(reading, "check_plausibility", lambda *_: [])
        whole = outcome(keys)  # the first rows all stay
        patch.setattr(sampling, "UNSAMPLED_ROWS", 0)
        assert outcome(keys) == whole


@pytest.mark.parametrize(
    ("clock", "keys"),
    [
        (pd.date_range("2024-10-26 23:00", periods=300, freq="min", tz="UTC"), {"timezone": 1}),
        (pd.date_range("2024-06-01 20:00", periods=300, freq="17min", tz="UTC"), {}),
    ],
)
def test_times_that_need_their_neighbours(clock, keys, monkeypatch):
    style = "%Y-%m-%d %H:%M" if keys else "%H:%M"
    frame = pd.DataFrame({"time": clock.tz_convert("Europe/Berlin").strftime(style)})
    keys = {"data": frame.assign(id=np.arange(300) % 40), "sample": 0.05} | dict.fromkeys(
        keys, "Europe/Berlin"
    )
    monkeypatch.setattr(dataframe, "_BATCH_ROWS", 20)
    monkeypatch.setattr(sampling, "UNSAMPLED_ROWS", 0)
    kept = chosen_by_pandas(np.arange(300) % 40, 0.05)
    seconds = (clock - clock[0]).total_seconds()[kept]
    assert kept.any() and outcome(keys)[1][3] == seconds.tolist()


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    records = np.zeros(6_000_000, [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("n", "<i8")])
    records["id"] = np.random.default_rng(1).integers(1, 200_000, len(records))
    records["time"], records["size"], records["n"] = np.arange(len(records)) // 100, 10, -1
    records.tofile(path := tmp_path_factory.mktemp("large") / "t.oracleGeneral.bin")
    return path, records["id"].copy(), records["time"].copy()


def test_the_limits_apply_to_what_is_kept(large, monkeypatch):
    path, ids, time = large
    monkeypatch.setattr(limits, "STREAMED_REQUESTS", 500_000)
    monkeypatch.setattr(limits, "CONTENTS", 100_000)
    with pytest.raises(simulator.InputError, match=r"more than the limit.*workload\.sample"):
        simulator.load_instance({"workload": {"path": path}})
    instance = simulator.load_instance({"workload": {"path": path, "sample": 0.01}})
    kept = chosen_by_pandas(range(200_000), 0.01)[ids]
    assert np.array_equal(instance.ids[instance.requests.content], ids[kept])
    assert np.array_equal(instance.requests.time, time[kept]) and instance.slots == 17


@pytest.mark.slow
def test_memory_follows_the_sample(large):
    def peak(**keys):
        tracemalloc.start()
        try:
            simulator.load_instance({"workload": {"path": large[0], **keys}})
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(sample=0.01)  # compiles
    assert peak(sample=0.01) < 0.6 * peak()


def test_slots_by_count_need_all_rows_that_are_out_of_order(monkeypatch):
    frame = pd.DataFrame({"time": np.arange(400)[::-1] * 3, "id": np.arange(400)})
    monkeypatch.setattr(sampling, "UNSAMPLED_ROWS", 0)
    monkeypatch.setattr(limits, "REQUESTS", 300)
    with pytest.raises(simulator.InputError, match="unless the rows are in time order"):
        simulator.run({"workload": {"data": frame, "sample": 0.1, "requests_per_slot": 9}})


def test_sizes_beyond_32_bits_late_in_a_trace(monkeypatch):
    monkeypatch.setattr(dataframe, "_BATCH_ROWS", 2)
    sizes = [1, 2**32 - 1, 3, 4, 2**32, 2**40, 7]
    frame = pd.DataFrame({"id": range(7), "size": sizes})
    assert simulator.load_instance({"workload": {"data": frame}}).sizes.tolist() == sizes


@pytest.mark.parametrize("shift", [-100, 0, 100])
def test_one_dropped_time_outside_its_slot_is_noticed(shift, monkeypatch):
    time = np.arange(0, 3000, 10)
    ids = np.where(chosen_by_pandas(range(300), 0.1), 0, np.arange(300))
    frame = pd.DataFrame({"slot": time // 100 + 1, "time": time, "id": np.arange(300)})
    frame.loc[ids[150:160].max(), "time"] += shift
    monkeypatch.setattr(sampling, "UNSAMPLED_ROWS", 0)
    notes = outcome({"data": frame, "sample": 0.1, "slot_length": 100})[2]
    assert ("do not lie in their slots" in str(notes)) == bool(shift)


def test_a_sample_that_lacks_the_most_popular_content_is_doubted():
    chosen = chosen_by_pandas(range(2000), 0.5)
    even = np.arange(20_000) % 2000
    for ids, doubted in [(even, False), (np.where(even % 3, even, chosen.argmin()), True)]:
        notes = outcome({"data": pd.DataFrame({"id": ids}), "sample": 0.5})[2]
        assert ("Warning: the sample has" in str(notes)) == doubted
