"""Units of time, and the hour that repeats in autumn."""

from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from packing import START, as_csv, random_requests, read_back, trace_of
from support import load

from simulator import InputError
from simulator.traces.formats import parquet

ROWS = random_requests(0)


@pytest.mark.parametrize("year", [1601, 1])
@pytest.mark.parametrize("unit", [None, "ticks"])
def test_ticks_of_windows_and_dotnet(year, unit):
    before = (datetime(1970, 1, 1) - datetime(year, 1, 1)).days * 86_400
    data = as_csv([((t + before) * 10**7 + 2_500_000, *rest) for t, *rest in ROWS])
    assert read_back("t", data, time_unit=unit) == [(t + 0.25, *rest) for t, *rest in ROWS]
    for start in ((ROWS[10][0] + before) * 10**7, datetime.fromtimestamp(ROWS[10][0], UTC)):
        assert len(load("t", time_unit=unit, start=start).requests) == 50


@pytest.mark.parametrize("first", [5 * 10**9, 2 * 10**11, 56 * 10**11, 3 * 10**14, 2 * 10**16])
def test_an_uptime_is_not_taken_for_a_date(first):
    rows = [(first + (t - START) * 10**6, *rest) for t, *rest in ROWS]
    try:
        doubt = next(note.text for note in trace_of("t", as_csv(rows)).notes if note.is_warning)
    except InputError as error:
        doubt = str(error)
    assert "in the year" in doubt and "time_unit" in doubt
    expected = [(first // 10**6 + t - START, *rest) for t, *rest in ROWS]
    assert read_back("t", time_unit="us") == expected
    for name in ("time_usec", "timeMicros", "timestampUs"):
        assert read_back("t", as_csv(rows, f"{name},id,size\n"), columns={"time": 1}) == expected


CHANGES = {
    "Europe/Berlin": datetime(2024, 10, 27, 1, tzinfo=UTC).timestamp(),
    "America/New_York": datetime(2023, 11, 5, 6, tzinfo=UTC).timestamp(),
    "Europe/Dublin": datetime(2024, 10, 27, 1, tzinfo=UTC).timestamp(),
    "Australia/Lord_Howe": datetime(2024, 4, 6, 15, tzinfo=UTC).timestamp(),
}
BERLIN = CHANGES["Europe/Berlin"]


def local_log(times, zone="Europe/Berlin", form="%Y-%m-%d %H:%M:%S"):
    """Each request's id is its true time."""
    clock = ZoneInfo(zone)
    return as_csv([(f"{datetime.fromtimestamp(t, clock):{form}}", int(t), 512) for t in times])


def assert_true_times(path, count, zone="Europe/Berlin"):
    trace = trace_of(path, timezone=zone)
    assert len(trace.content) == count and "pass. They" not in str(trace.notes)
    assert trace.columns["time"].tolist() == trace.ids[trace.content].tolist()


@settings(max_examples=20)
@given(
    zone=st.sampled_from(list(CHANGES)),
    step=st.sampled_from([25, 60, 500]),
    each=st.integers(1, 3),
    cuts=st.lists(st.floats(0.05, 0.95), max_size=4),
    newest_row_first=st.booleans(),
    newest_file_first=st.booleans(),
)
def test_the_repeated_hour(zone, step, each, cuts, newest_row_first, newest_file_first):
    times = np.repeat(CHANGES[zone] + np.arange(-7200, 7200, step), each)
    parts = np.split(times, sorted({int(cut * len(times)) for cut in cuts}))
    for path in Path().glob("log.*"):
        path.unlink()
    for number, part in enumerate(parts[:: -1 if newest_file_first else 1]):
        Path(f"log.{number}").write_bytes(local_log(part[:: -1 if newest_row_first else 1], zone))
    # A file of a few rows that lies within the two passes cannot show which way it runs.
    few = [
        part for part in parts if len(set(part)) < 6 and np.all(abs(part - CHANGES[zone]) <= 3600)
    ]
    if not (few and "pass. They" in str(trace_of("log.*", timezone=zone).notes)):
        assert_true_times("log.*", len(times), zone)


@pytest.mark.parametrize("span", [(-7200, 7200), (-7200, -900), (900, 7200), (-900, 900)])
def test_a_log_with_jitter_that_may_start_or_end_in_the_hour(span):
    times = BERLIN + np.arange(*span, 2)
    times = times[np.argsort(times + np.random.default_rng(0).uniform(0, 20, len(times)))]
    Path("t").write_bytes(local_log(times, form="%d/%b/%Y:%H:%M:%S"))
    assert_true_times("t", len(times))


def test_several_servers_and_small_batches(monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 50)
    times = np.tile(BERLIN + np.arange(-7200, 7200, 30), 2)
    Path("t").write_bytes(local_log(times))
    pd.read_csv("t", parse_dates=["time"]).to_parquet("t.parquet")
    assert_true_times("t", len(times))
    assert_true_times("t.parquet", len(times))


@pytest.mark.parametrize("order", [sorted, np.random.default_rng(0).permutation])
def test_rows_whose_order_hides_the_pass_bring_a_warning(order):
    header, *rows = local_log(BERLIN + np.arange(-7200, 7200, 30)).splitlines(keepends=True)
    notes = trace_of("t", header + b"".join(order(rows)), timezone="Europe/Berlin").notes
    assert any(note.is_warning and "repeats in autumn" in note.text for note in notes)


@pytest.mark.parametrize("name", ["msec", "time_msec", "time_s", "timestamps"])
def test_names_that_mean_seconds(name):
    assert read_back("t", as_csv(ROWS, f"{name},id,size\n"), columns={"time": 1}) == ROWS
