"""What a log says that the real cache did, and when each request arrived."""

import json
from pathlib import Path

import numpy as np
import pytest

from simulator import InputError
from simulator.model.requests import facts_of
from simulator.traces.building.workload import to_workload
from simulator.traces.options import Slotting, Source
from simulator.traces.reading import read_trace
from simulator.traces.values.cache_status import logged_hit

START = 1_709_280_000
VERDICTS = {
    1: "HIT|STALE|UPDATING|hit|TCP_MEM_HIT|TCP_IMS_HIT|Hit from cloudfront|HIT-STALE|MISS, HIT|1|"
    "cache hit|edge; hit",
    0: "MISS|EXPIRED|REVALIDATED|BYPASS|pass|pipe|hitmiss|HITPASS|TCP_REFRESH_UNMODIFIED|0|"
    "TCP_REFRESH_HIT|RefreshHit|dynamic|HIT, MISS|conditional cache hit: entity refreshed|"
    "edge; fwd=stale",
    -1: "|synth|Error|unknown|TCP_DENIED|NONE",
}


def read(lines, **keys):
    Path("log").write_text("\n".join(lines) + "\n")
    return to_workload(read_trace(Source(path="log", **keys)), Slotting(), None, False, False)[0]


def two_requests(*fields, **keys):
    lines = [{"request_uri": f"/{at}", "status": 200} | own for at, own in enumerate(fields)]
    return read(map(json.dumps, lines), **keys)


@pytest.mark.parametrize("verdict", VERDICTS)
def test_each_servers_words_for_a_hit(verdict):
    assert {logged_hit(word) for word in VERDICTS[verdict].split("|")} == {verdict}


def test_squid_stamps_the_end_and_the_facts_follow_their_requests():
    line = "{} {} 192.0.2.1 {}/200 5 GET http://a.org/{} - HIER_NONE/- text/html"
    workload = read(
        [line.format(START + 5, 500, "TCP_HIT", 1), line.format(START + 9, 9000, "TCP_MISS", 2)]
    )
    facts = facts_of(workload.requests)
    assert workload.requests.time.tolist() == [0, 4.5]
    assert (facts["logged_hit"].tolist(), facts["logged_hit"].dtype) == ([0, 1], np.int8)
    assert (facts["duration"].tolist(), facts["duration"].dtype) == ([9, 0.5], np.float32)


@pytest.mark.parametrize(
    ("time", "duration", "two_seconds", "keys", "gap"),
    [
        ("msec", "request_time", 2, {}, 3),
        ("@timestamp", "request_time", 2, {}, 3),
        ("msec", "request_time", 2, {"stamp": "start"}, 5),
        ("msec", "request_time", 2, {"columns": {"duration": []}}, 5),
        ("start_time", "duration_usec", 2_000_000, {}, 5),
        ("time", "durationMs", 2000, {}, 5),
        ("time", "durationMs", 2000, {"stamp": "end"}, 3),
    ],
)
def test_a_stamp_is_a_start_or_an_end(time, duration, two_seconds, keys, gap):
    fields = {time: START, duration: 0}, {time: START + 5, duration: two_seconds}
    requests = two_requests(*fields, **keys).requests
    assert requests.time.tolist() == [0, gap]
    assert "columns" in keys or facts_of(requests)["duration"].tolist() == [0, 2]


def test_short_durations_keep_the_order_within_a_whole_second():
    fields = [{"time_iso8601": "2024-03-01T08:00:00Z", "request_time": took} for took in (0, 0.2)]
    assert two_requests(*fields).requests.content.tolist() == [0, 1]


def test_a_duration_of_unknown_unit_is_not_read():
    fields = {"time": START, "elapsed": 3}, {"time": START + 5, "elapsed": 4}
    assert not facts_of(two_requests(*fields).requests)
    with pytest.raises(InputError, match=r"columns\.duration"):
        two_requests(*fields, stamp="end")
