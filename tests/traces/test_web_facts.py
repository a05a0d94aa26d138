"""Ranges, lifetimes and uncacheable replies, as traces of any format give them."""

import json
import pickle
import struct
import tomllib
from math import inf, nan
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import InputError
from simulator.model.requests import facts_of
from simulator.scenario.workload_table import parse_trace
from simulator.study.prepared_traces import Inputs
from simulator.traces.building.workload import to_workload
from simulator.traces.export import export_workload
from simulator.traces.options import Slotting, Source
from simulator.traces.reading import read_trace
from simulator.traces.rows import sampling
from simulator.traces.values.byte_ranges import RangeParser, range_text
from simulator.traces.values.lifetimes import read_lifetimes

START = 1_709_280_000  # 2024-03-01 08:00 UTC
CLF = '192.0.2.1 - - [01/Mar/2024:08:00:00 +0000] "GET /a HTTP/1.1" '


def read(path=None, **keys):
    slotting = Slotting(**{key: keys.pop(key) for key in Slotting.model_fields if key in keys})
    source = Source(path=path or [], **keys)
    trace = read_trace(source, sampled_for=slotting if slotting.sample < 1 else None)
    workload, notes = to_workload(trace, slotting, None, False, source.versions)
    return workload, "\n".join(map(str, notes))


def text(*lines, **keys):
    Path("log").write_text("\n".join(lines) + "\n")
    return read("log", **keys)


def records(*replies):
    usual = {"request_uri": "/a", "status": 200, "bytes_sent": 1000}
    return [{"msec": START + at} | usual | reply for at, reply in enumerate(replies)]


def log(*replies, **keys):
    return text(*map(json.dumps, records(*replies)), **keys)


def part(header, sent=100, **fields):
    return {"status": 206, "http_range": header, "bytes_sent": sent, **fields}


def needs(workload):
    """The ranges of each request."""
    facts, size = facts_of(workload.requests), workload.sizes[workload.requests.content]
    ends = facts.get("start", 0 * size).tolist(), facts.get("stop", size).tolist()
    more = facts.get("more_ranges", [None] * len(size))
    return [[(start, stop), *(rest or ())] for start, stop, rest in zip(*ends, more, strict=True)]


def sent(workload):
    needed = [sum(stop - start for start, stop in spans) for spans in needs(workload)]
    return list(facts_of(workload.requests).get("sent", needed))


def listed(workload):
    """All that is known of each request."""
    facts, content = facts_of(workload.requests), workload.requests.content
    lifetime = np.full(len(content), nan)
    if workload.lifetimes is not None:
        lifetime = workload.lifetimes[content]
    columns = (workload.ids[content], workload.sizes[content], needs(workload), sent(workload))
    keeping = (np.nan_to_num(lifetime, nan=-1), facts.get("uncacheable", content < 0))
    return list(zip(*columns, *keeping, strict=True))


@pytest.mark.parametrize(
    ("header", "spans"),
    [
        ("bytes=0-499", [(0, 500)]),
        ("bytes=-500", [(9500, 10_000)]),
        ("bytes=9500-", [(9500, 10_000)]),
        ("bytes=0-0,-1", [(0, 1), (9999, 10_000)]),
        ("bytes= 0-999, 4500-5499, -1000", [(0, 1000), (4500, 5500), (9000, 10_000)]),
        ("bytes=500-600,601-999", [(500, 1000)]),
        ("bytes=601-999,500-700", [(500, 1000)]),
        ("bytes=-20000", [(0, 10_000)]),
        ("bytes=9000-99999999999999999999999", [(9000, 10_000)]),
        ("bytes=9000-19999", [(9000, 10_000)]),
        ("bytes=20000-,0-9,-0", [(0, 10)]),
        ("Bytes%3D1-2", [(1, 3)]),
        ("bytes+5-9/10000", [(5, 10)]),
        ("bytes 5-9/*", [(5, 10)]),
        ("items=0-9", [(0, 10_000)]),
    ],
)
def test_ranges_are_those_of_rfc_9110(header, spans):
    workload, _ = log({"bytes_sent": 10_000}, part(header, 1), strict=True)
    assert needs(workload)[1] == spans and workload.sizes.tolist() == [10_000]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("http_range", v) for v in ["bytes=9-1", "bytes=a-b", "bytes=", "bytes=-0", "7", "oops"]),
        *(("content_range", v) for v in ["bytes 0-9/5", "bytes 0-/20", "bytes 0-9/" + "9" * 30]),
        *(("cache_control", v) for v in ["max-age=soon", "max-age=-1", "max-age", 'private="a']),
        ("ttl", "soon"),
    ],
)
def test_a_malformed_value_breaks_its_line(field, value):
    replies = [*[{}] * 10, {"status": 206, field: value}]
    workload, notes = log(*replies)
    assert len(workload.requests) == 10
    assert "broken lines skipped: 1; the first is log, line 11: cannot read the" in notes
    with pytest.raises(InputError, match=r"log, line 11: cannot read the (range|lifetime)"):
        log(*replies, strict=True)


@pytest.mark.parametrize(
    ("replies", "size", "bytes_sent"),
    [
        ([part("bytes=0-99", 400, content_range="bytes 0-99/700"), {}], 700, [100, 700]),
        ([{"content_length": 700}], 700, [700]),
        ([{"object_size": 5000, "status": 206}], 5000, [1000]),
        ([{"bytes_sent": 300}, {}, part("bytes=900-4999")], 1000, [300, 1000, 100]),
        ([{}, part("bytes=5000-5099")], 5100, [1000, 100]),
        ([part("bytes=0-4999"), part("bytes=7000-")], 7100, [100, 100]),
        ([part("bytes=0-99", content_length=100), part("bytes=100-199")], 200, [100, 100]),
        ([{"bytes_sent": 10**6, "upstream_content_length": 2**19}], 10**6, [10**6]),
        ([{"status": 304, "bytes_sent": 5000}, {}], 1000, [0, 1000]),
        ([{"status": 304, "upstream_content_length": 70}], 70, [0]),
        ([{}, part("bytes=0-99", 0), {"bytes_sent": 0}], 1000, [1000, 0, 1000]),
        ([{"http_range": "bytes=0-99"}], 1000, [1000]),
        ([part(f"bytes={10**15}-{10**15 + 99}")] * 5000, 10**15 + 100, [100] * 5000),
    ],
)
def test_the_whole_size_and_the_bytes_sent(replies, size, bytes_sent):
    workload, notes = log(*replies)
    assert workload.sizes.tolist() == [size] and sent(workload) == bytes_sent
    assert "uncacheable" not in notes


def test_a_part_of_an_unknown_content_is_uncacheable():
    workload, notes = log({"status": 206}, {"request_uri": "/b"}, part("-", request_uri="/b"))
    assert facts_of(workload.requests)["uncacheable"].tolist() == [True, False, False]
    assert "Warning: 1 replies with status 206" in notes and sent(workload) == [1000, 1000, 100]


@pytest.mark.parametrize(
    ("fields", "lifetime"),
    [
        ({"cache_control": "max-age=60, S-MaxAge=5", "expires": "0", "ttl": 9}, 5),
        ({"cache_control": 'public,max-age="60",max-age=1', "expires": "0"}, 60),
        ({"cache_control": "public", "expires": "Fri, 01 Mar 2024 08:01:00 GMT", "ttl": 9}, 60),
        ({"expires": "Friday, 01-Mar-24 08:01:00 GMT"}, 60),
        ({"expires": "Fri Mar  1 08:01:00 2024", "sent_http_date": "2024-03-01T07:00:00Z"}, 3660),
        ({"expires": "Thu, 01 Jan 1970 00:00:01 GMT"}, 0),
        ({"expires": "-1", "ttl": 9}, 0),
        ({"cache_control": "-", "ttl": 9}, 9),
        ({"ttl_ms": 1500}, 1.5),
        ({"ttl": "10min"}, 600),
        ({"cache_control": "max-age=60, no-cache"}, 0),
        ({"cache_control": 'no-cache="a, max-age=0", private="b", max-age=60'}, 60),
        ({"cache_control": "public,+max-age=60,%20immutable"}, 60),
        ({"cache_control": "max-age=" + "9" * 400}, 2**31),
        ({"resp_headers": {"Cache-Control": ["public", "max-age=7"]}}, 7),
        ({"http_cache_control": "max-age=0"}, None),
        ({"request": {"headers": {"Cache-Control": ["no-cache"]}}}, None),
        ({"ttl": -1}, None),
    ],
)
def test_lifetimes_are_those_of_rfc_9111(fields, lifetime):
    workload, _ = log(fields, strict=True)
    assert workload.lifetimes is None if lifetime is None else workload.lifetimes == [lifetime]
    assert not facts_of(workload.requests)


@settings(max_examples=300)
@given(st.text(max_size=12) | st.text('max-age=09 ,"es/*byt', max_size=20))
def test_no_cell_crashes_the_parsers(cell):
    column = pa.array([cell])
    for name in ("ttl", "expires", "cache_control"):
        assert not read_lifetimes([column], [name], np.array([START])).seconds[0] < 0
    ranges = RangeParser()(range_text([column]))
    assert ranges.start[0] < ranges.stop[0] or not ranges.stop[0]


@pytest.mark.parametrize(
    ("fields", "uncacheable"),
    [
        ({"cache_control": "no-store"}, True),
        ({"cache_control": "Private, max-age=60"}, True),
        ({"CacheCacheStatus": "dynamic"}, True),
        ({"upstream_cache_status": "BYPASS"}, True),
        ({"handling": "pass"}, True),
        ({"fastly_info.state": "HITPASS-CLUSTER"}, True),
        ({"cache_status": "Compass; fwd=uri-miss"}, False),
        ({"upstream_cache_status": "EXPIRED"}, False),
    ],
)
def test_uncacheable_replies(fields, uncacheable):
    workload, _ = log(fields)
    assert ("uncacheable" in facts_of(workload.requests)) == uncacheable
    assert workload.lifetimes is None


def test_a_fact_is_there_only_if_replies_differ():
    steady = [{"ttl": 5, "etag": '"x"'}, {}, {"ttl": 5, "etag": 'W/"x"'}, {"request_uri": "/b"}]
    workload, _ = log(*steady)
    assert not facts_of(workload.requests)
    np.testing.assert_equal(workload.lifetimes, [5, inf])
    workload, _ = log(*steady, {"ttl": 9, "etag": '"y"'}, {})
    facts = facts_of(workload.requests)
    np.testing.assert_equal(facts["lifetime"], [5, nan, 5, nan, 9, nan])
    assert (facts["validator"] == facts["validator"][0]).tolist() == [1, 1, 1, 0, 0, 0]
    assert facts["validator"][4] == facts["validator"][5] and workload.lifetimes[0] == 9


@pytest.mark.parametrize(
    ("replies", "sizes"),
    [
        (
            [{}, {"status": 304, "bytes_sent": 200}, part("bytes=0-99"), {"bytes_sent": 1030}],
            [1030],
        ),
        ([{"content_length": 700}, {"content_length": 700, "bytes_sent": 90}, {}], [700]),
        ([{"content_length": 700}, {"content_length": 701}], [700, 701]),
        ([part("bytes 0-99/700"), part("bytes 0-99/900")], [700, 900]),
        ([{}, {"bytes_sent": 2000}, part("bytes=-100")], [1000, 2000]),
        ([{"body_bytes_sent": 700}, {"body_bytes_sent": 701}], [700, 701]),
        ([{}, {"method": "PUT"}, {"status": 304}], [1000, 1000]),
    ],
)
def test_only_a_new_whole_size_starts_a_version(replies, sizes):
    workload, _ = log(*({"method": "GET"} | reply for reply in replies), versions=True)
    assert workload.sizes.tolist() == sizes


@pytest.mark.parametrize(
    ("rest", "spans", "lifetime", "uncacheable"),
    [
        ('"-" "-" "MISS" "cdn.example.org" "bytes=10-19"', [(10, 20)], -1, False),
        ('"-" "a pass b bytes=1-2" "bytes=10-19" cs=HIT', [(10, 20)], -1, False),
        ('"bytes 10-19/50" "public, max-age=60"', [(10, 20)], 60, False),
        ('"-" "-" rt=0.1 range=bytes=10-19 cache="BYPASS"', [(10, 20)], -1, True),
        ('"-" "-" bytes=10-19 max-age=60, private', [(10, 20)], -1, True),
        ('"-" "-" "bytes=0-4, 15-19" max-age=60 miss', [(0, 5), (15, 20)], 60, False),
    ],
)
def test_fields_after_a_common_log_line(rest, spans, lifetime, uncacheable):
    (request,) = listed(text(f"{CLF}206 10 {rest}")[0])
    assert request[2:] == (spans, 10, lifetime, uncacheable)


def test_a_range_that_first_comes_late_is_found():
    lines = [f'{CLF}200 90 "-" "-" "-"'] * 300 + [f'{CLF}206 5 "-" "-" "bytes=0-4"']
    assert needs(text(*lines)[0])[-1] == [(0, 5)]
    late = {"status": 206, "request": {"headers": {"Range": ["bytes=0-4"]}}}
    assert needs(log(*[{}] * 300, late)[0])[-1] == [(0, 5)]


def test_cloudfront_gives_offsets_and_a_length():
    workload, _ = text(
        "#Fields: date time sc-bytes cs-uri sc-status sc-content-len sc-range-start sc-range-end",
        "2024-03-01 08:00:00 5350 /a 200 5000 - -",
        "2024-03-01 08:00:01 450 /a 206 100 200 299",
        "2024-03-01 08:00:02 300 /a 304 - - -",
        versions=True,
    )
    assert needs(workload) == [[(0, 5000)], [(200, 300)], [(0, 5000)]]
    assert sent(workload) == [5000, 100, 0]


def test_a_table_is_guessed_to_be_a_log_only_from_headers_of_http():
    table = ["time;path;statuscode;bytes;cachecontrol", "1;/a;200;9;max-age=1", "3;/a;304;0;"]
    workload, _ = text(*table)
    assert workload.lifetimes == [1] and sent(workload) == [9, 0]
    workload, notes = text(*table, columns={"content": "path"})
    assert workload.lifetimes is None and not facts_of(workload.requests)
    assert 'columns.lifetime = "cachecontrol"' in notes and 'columns.status = "statuscode"' in notes
    workload, notes = text("time,id,size,ttl,range,status", "1,a,9,5,far,ok", "3,a,9,5,1-2,ok")
    assert workload.lifetimes is None and notes.count("To change that") == 1


@pytest.mark.parametrize(("cell", "seconds"), [("1,5", 1.5), ("14 400", 14_400), ("60.000", 60)])
def test_numbers_as_spreadsheets_write_them(cell, seconds):
    workload, _ = text("time;url;status;bytes;max_age", f"1;/a;200.0;9;{cell}", "3;/a;3.04E+02;9;")
    assert workload.lifetimes == [seconds] and sent(workload) == [9, 0]


def test_the_scenarios_size_is_not_overridden():
    reply = {"content_length": 700, "object_size": 800}
    assert log(reply, columns={"size": "bytes_sent"})[0].sizes == [1000]
    workload, _ = log({}, {"status": 304}, columns={"status": []})
    assert not facts_of(workload.requests)


def test_any_table_can_name_the_columns():
    frame = pd.DataFrame({"t": [0, 2, 5], "id": "a", "size": 10**15, "keep": [inf, None, 5]})
    frame = frame.assign(a=[10**15 - 9, None, 0], b=[2 * 10**15, None, 9], c=["hit", "", "pass"])
    columns = {"range": ["a", "b"], "lifetime": "keep", "cache_status": "c"}
    workload, _ = read(data=frame, columns=columns)
    assert needs(workload) == [[(10**15 - 9, 10**15)], [(0, 10**15)], [(0, 10)]]
    assert workload.lifetimes is None and [r[-1] for r in listed(workload)] == [0, 0, 1]


def lcs(*rows):
    magic = struct.pack("<Q", 0x123456789ABCDEF0)
    head = (magic + struct.pack("<Qqq", 3, 0, len(rows))).ljust(8184, b"\0") + magic
    return head + b"".join(struct.pack("<IQqIIq", t, 7, 9, op, ttl, -1) for t, op, ttl in rows)


META = (
    "timestamp,cacheKey,OpType,objectSize,responseSize,responseHeaderSize,rangeStart,rangeEnd,TTL"
)
META_ROWS = (
    "1000,a,1,900,150,50,100,199,60\n9000,a,1,-1,150,50,0,99,60\n9900,a,1,900,950,50,-1,-1,60\n"
)
PUBLISHED = {
    "twitter": (b"1,a,2,9,1,set,60\n3,a,2,9,1,get,0\n9,a,2,9,1,get,0\n", None),
    "meta_kv": (b"key,op,size,op_count,key_size,ttl\na,SET,9,1,2,60\na,GET,9,2,2,0\n", None),
    "lcs": (lcs((1, 3, 60), (3, 1, 0), (9, 1, 0)), None),
    "meta_cdn": (f"{META}\n{META_ROWS}".encode(), [[(100, 200)], [(0, 100)], [(0, 900)]]),
    "ibm_object_store": (
        b"1 REST.GET.OBJECT a 900 100 199\n5 REST.GET.OBJECT a 900\n",
        [[(100, 200)], [(0, 900)]],
    ),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_trace_names_the_keys_that_switch_its_facts_on(name):
    data, spans = PUBLISHED[name]
    Path("log").write_bytes(data)
    plain, notes = read("log")
    assert plain.lifetimes is None and not facts_of(plain.requests) and name in notes
    keys = [
        line.split("workload.columns.")[1] for line in notes.split("\n") if "change that" in line
    ]
    workload, notes = read("log", columns=tomllib.loads("\n".join(keys)))
    assert "change that" not in notes and workload.sizes == plain.sizes
    assert needs(workload) == (spans or needs(plain))
    assert workload.lifetimes is None if "ibm" in name else workload.lifetimes == [60]


@st.composite
def replies(draw):
    """A reply whose content decides its size and lifetime."""
    number = draw(st.integers(1, 5))
    size, start = 1000 * number, draw(st.integers(0, 400))
    reply = {"request_uri": f"/{number}", "object_size": size, "ttl": number, "etag": "x"}
    reply |= {"cache_status": draw(st.sampled_from(["HIT", "HIT", "PASS"])), "http_range": "-"}
    spans = st.sampled_from([f"{start}-{start + 99}", f"{start}-", f"0-{start},-100"])
    kinds = [{"bytes_sent": size}, {"status": 304}, part(f"bytes={draw(spans)}")]
    return reply | draw(st.sampled_from(kinds))


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(replies(), min_size=3, max_size=20), st.randoms(), st.booleans())
def test_facts_follow_their_requests(some, random, versions):
    lines = list(map(json.dumps, records(*some)))
    workload, _ = text(*lines)
    whole = listed(workload)
    assert listed(pickle.loads(pickle.dumps(workload))) == whole
    export_workload(workload, Path("out.csv"))
    assert listed(read("out.csv", strict=True)[0]) == whole
    pd.DataFrame(records(*some)).to_parquet("log.parquet")
    assert listed(read("log.parquet", columns={"time": "msec"})[0]) == whole

    random.shuffle(lines)
    Path("a.json").write_text("\n".join(lines[:2]))
    Path("b.json").write_text("\n".join(lines[2:]))
    assert listed(read("?.json", versions=versions)[0]) == whole
    later = listed(read("?.json", versions=versions, start="1s")[0])
    assert [request[:4] for request in later] == [request[:4] for request in whole[1:]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling, "UNSAMPLED_ROWS", 0)
        sample, _ = read("?.json", versions=versions, sample=0.5)
    assert listed(sample) == [request for request in whole if request[0] in sample.ids]


def test_files_may_differ_in_their_web_columns():
    Path("log.1").write_text(f"{CLF}200 90\n")
    Path("log.2").write_text(f'{CLF}206 5 "bytes=0-4" "max-age=3"\n')
    assert [r[1:5] for r in listed(read("log.*")[0])] == [
        (90, [(0, 90)], 90, 3),
        (90, [(0, 5)], 5, 3),
    ]


def test_an_export_keeps_what_differs_between_replies():
    workload, _ = log({"ttl": 5, "etag": "x"}, {"etag": "x"}, {"ttl": 9.5, "etag": "y"})
    export_workload(workload, Path("out.csv"))
    facts = facts_of(read("out.csv")[0].requests)
    np.testing.assert_equal(facts["lifetime"], [5, nan, 9.5])
    assert facts["validator"][0] == facts["validator"][1] != facts["validator"][2]


def test_sizes_that_the_log_does_not_show_are_warned_of():
    assert "Warning: 1 contents appear only with status 304" in log({"status": 304})[1]
    assert "Warning: 1 replies with status 206 are parts" in log(part("bytes=0-99"))[1]
    assert "Warning" not in log({}, {"status": 304}, part("bytes=0-99"))[1]


def test_what_a_run_ignores_is_noted():
    _, notes = log({"cache_control": "max-age=1, stale-while-revalidate=9", "vary": "Cookie"})
    assert "stale-while-revalidate is ignored" in notes and "Vary is ignored" in notes
    _, notes = text("id,ttl", "a,5", columns={"lifetime": "ttl"})
    assert "Warning: slots go by request count" in notes


@pytest.mark.parametrize(
    ("line", "released_key", "same"),
    [
        ("time,id,size\n1,a,9", "1691435e438184d6e27f", True),
        (f"{CLF}304 0", "a3ccd7eeaba216cd766b", False),
    ],
)
def test_only_runs_on_web_traces_get_new_ids(line, released_key, same):
    Path("log").write_text(line + "\n")
    spec = parse_trace({"path": "log"}, "workload", Path())
    assert (Inputs(Path(), True, True).prepare(spec, None, False) == released_key) == same


def test_a_game_download_is_recounted(shared_traces):
    workload, _ = read(shared_traces / "lancache_wow_classic.zip")
    pieces = {
        (content, piece)
        for content, ((start, stop),) in zip(
            workload.requests.content, needs(workload), strict=True
        )
        for piece in range(start >> 20, ((stop - 1) >> 20) + 1)
    }
    in_pieces = sum(min(2**20, workload.sizes[content] - (at << 20)) for content, at in pieces)
    volumes = [sum(sent(workload)), workload.sizes.sum(), in_pieces]
    assert volumes == pytest.approx([4.86e9, 104.8e9, 8.92e9], rel=1e-3)


@pytest.mark.parametrize("run", ["nginx_304", "nginx_slices", "varnish_ranges", "varnish_keep"])
@pytest.mark.parametrize("name", ["access.jsonl.gz", "access.log.gz"])
def test_the_bytes_sent_are_those_that_real_clients_got(run, name, shared_traces):
    if not (folder := shared_traces.parent / "proxies" / run).exists():
        pytest.skip("the logs of real proxies are absent")
    workload, _ = read(folder / name)
    truth = json.loads((folder / "truth.json").read_text())
    assert sum(sent(workload)) == truth["client_body_bytes"]
    assert 40 < workload.requests.time[-1] < 50
    assert (workload.lifetimes is not None) == ("json" in name)
