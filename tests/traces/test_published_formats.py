from datetime import UTC, datetime
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import listing, load, notes_of, write

import simulator
from simulator import InputError
from simulator.traces.options import Source
from simulator.traces.reading import read_trace

START = 1_710_403_200
KV = "op_time,key,key_size,op,op_count,size,cache_hits,ttl"
CDN = "timestamp,cacheKey,OpType,objectSize,responseSize,responseHeaderSize,rangeStart,rangeEnd"
# A header, a request, a write, and the id that a request gets.
FORMS = {
    "msr": ("", "{ticks},hm,0,Read,{id},{size},9", "{ticks},hm,0,Write,{id},7,9", "hm|0|{id}"),
    "tencent_photo": ("", "{when:%Y%m%d%H%M%S} {id:040x} 5 m {size} 1 PC 0", "", "{id:040x}|5|m"),
    "ibm_object_store": (
        "",
        "{t}000 REST.GET.OBJECT {id:016x} {size} 0 9",
        "{t}000 REST.DELETE.OBJECT {id:016x}",
        "{id:016x}",
    ),
    "meta_kv": (KV, "{unix},k{id},5,GET,1,{less},0,0", "{unix},k{id},5,SET,3,7,0,0", "k{id}"),
    "meta_cdn": (CDN, "{unix}000,c{id},1,{size},99,9,-1,-1", "", "c{id}"),
    "twitter": ("", "{t},k{id},5,{less},1,get,0", "{t},k{id},5,2,1,set,60", "k{id}"),
    "cloudphysics": (
        "version,time,op,size,lbn",
        "1,{up},28,{size},{id}",
        "1,{up},2a,7,{id}",
        "{id}",
    ),
    "wikimedia": ("", "{t}\t{id}\tpng\t{size}\t0.002", "", "{id}"),
    "webcachesim": ("", "{t} {id} {size}", "", "{id}"),
}


def trace(path, **keys):
    return read_trace(Source(path=path, **keys))


def ids_of(read):
    return [str(name) for name in read.ids[read.content]]


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 900), st.integers(2, 30), st.booleans()), max_size=30))
def test_random_requests_are_read_back(name, steps):
    header, request, change, identity = FORMS[name]
    lines, expected, t = [header] * bool(header), [], 0
    for gap, id, written in [(0, 1, False), *steps, (1, 31, False)]:
        t, size, written = t + gap, 100 + 13 * id, written and bool(change)
        cells = {"t": t, "id": id, "size": size, "less": size - 5, "unix": START + t}
        cells["ticks"] = (START + t + 11_644_473_600) * 10**7
        cells["up"], cells["when"] = (5_600_000 + t) * 10**6, datetime.fromtimestamp(START + t, UTC)
        lines.append((change if written else request).format(**cells))
        expected.append((t, identity.format(**cells), size, written))
    write("t", "\n".join(lines))
    for keys in ({}, {"format": name}):
        read = trace("t", strict=True, **keys)
        time = (read.columns["time"] - read.columns["time"][0]).round(3)
        found = list(zip(time, ids_of(read), read.columns["size"], strict=True))
        assert found == [row[:3] for row in expected if not row[3]]
        assert f"format: {name};" in read.notes[0].text and len(read.ids) == len(set(ids_of(read)))
    if change:
        read = trace("t", strict=True, versions=True)
        marked = list(zip(ids_of(read), read.columns["changes"], strict=True))
        assert marked == [(row[1], row[3]) for row in expected]


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 99), st.integers(1, 9)), min_size=2), st.booleans())
def test_arc_lines_are_runs_of_blocks(runs, numbered):
    runs = [*runs, (500, 1)]
    write("t", "".join(f"{at} {n} 0 {i * numbered}\n" for i, (at, n) in enumerate(runs)))
    assert ids_of(trace("t")) == [str(block) for at, n in runs for block in range(at, at + n)]


@settings(max_examples=25)
@given(st.lists(st.sampled_from(["1", "20", "3", "*"])), st.sampled_from([1, 300]))
def test_lirs_markers_are_no_requests(lines, before):
    lines = ["7"] * before + lines
    assert ids_of(trace(write("t", "\n".join(lines)))) == [line for line in lines if line != "*"]


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(1, 10**7), st.integers(0, 10)), min_size=1))
def test_ratings_out_of_ten_keep_leading_zeros(ratings):
    write("t", "".join(f"1::{film:07}::{stars}::{START - film}\n" for film, stars in ratings))
    assert ids_of(trace("t")) == [f"{film:07}" for film, _ in ratings]


def test_a_missed_get_takes_its_size_from_other_rows():
    rows = [
        "a,2,0,1,get",
        "a,2,50,1,set",
        "b,2,0,1,get",
        "c,2,9,1,set",
        "a,2,70,1,set",
        "a,2,0,1,get",
    ]
    write("t", "".join(f"{5 * t},{row},0\n" for t, row in enumerate(rows)))
    assert [row[3:] for row in listing(load("t"))] == [("a", 72), ("b", 2), ("a", 72)]
    assert trace("t", versions=True).columns["size"].tolist() == [52, 52, 2, 11, 72, 72]
    assert len(load("t", filter={"operation": "*"}).requests) == 6
    write("t", f"{CDN}\n1,a,1,-1,9,0,0,0\n2,a,1,5,9,0,0,0\n3,b,1,-1,8,0,0,0\n")
    assert trace("t").columns["size"].tolist() == [5, 5, 8]


def test_cloudphysics_columns_may_come_in_any_order():
    write("t", "lbn,op,note,size,time,version\n7,28,x,512,5,1\n8,2A,y,512,9,1\n")
    assert ids_of(trace("t")) == ["7"]


def test_counts_negative_sizes_and_a_start_time():
    write("t", "start time,id,size,n\n0,a,-1,2\n7,b,4,0\n9,a,3,1\n")
    assert listing(load("t", columns={"count": "n"})) == [(t, 1, 1, "a", 3) for t in (0, 0, 9)]
    with pytest.raises(InputError, match=r"columns\.count"):
        load(write("t", f"id,repeats\na,{10**15}\n"))


def test_a_users_table_marks_its_changes():
    write("t", "op,disk,id\nR,1,a\nW,1,a\nW,2,a\nR,2,b\nR,1,c\n")
    keys = {"changes": {"op": "W"}, "filter": {"disk": 1}}
    assert ids_of(trace("t", **keys)) == ["a", "c"]
    assert trace("t", versions=True, **keys).columns["changes"].tolist() == [False, True, False]


@settings(max_examples=25)
@given(st.lists(st.sampled_from(["get k 5 0 4", "get k 5", "head k 5", "drop k"])), st.booleans())
def test_a_filter_keeps_its_rows_whatever_their_length(rows, late):
    rows = ["drop k"] * 250 * late + rows + ["get k 5 0 4"]
    write("t", "".join(f"{t} {row}\n" for t, row in enumerate(rows)))
    read = trace("t", columns={"time": 1, "content": 3, "size": 4}, filter={2: "get"}, strict=True)
    assert read.columns["time"].tolist() == [t for t, row in enumerate(rows) if "get" in row]


def test_with_a_filter_long_rows_are_a_warning_and_short_ones_broken():
    write("t", "op,id,size\n" + "get,a,5,0,4\nput,b\n" * 9 + "get,c\n")
    notes = notes_of("t", filter={"op": "get"})
    assert "more cells than the header: 9" in notes and "broken lines skipped: 1;" in notes


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# time (ms), op [Put:0, Get:1], object id, object size (byte)", "{t}000,1,a,9"),
        ("# columns: time id size", "{t} a 9"),
        ("# time (ms) id size (in bytes)", "{t}000 a 9"),
        ("#time,id,size", "{t},a,9"),
        ("#\ttime\tid\tsize", "{t}\ta\t9"),
        ("#,time,id,size", "1,{t},a,9"),
    ],
)
def test_commented_headers(header, row):
    write("t", "\n".join([header, row.format(t=4), row.format(t=9)]))
    assert listing(load("t")) == [(0, 1, 1, "a", 9), (5, 1, 1, "a", 9)]


def table(row, header=""):
    return write("t", "\n".join([header, *map(row, range(40))]))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (lambda n: f"{n * 3} 7 {100 + n}", "the same content"),
        (lambda n: f"{n * 3},{n % 7},0", "every size is 0"),
        (lambda n: f"{n // 4},{n % 7},{1 + n % 5}", "under 6"),
        (lambda n: f"{n * 17 % 40} {n % 7} {100 + n % 7}", "out of order"),
        (lambda n: f"{n // 4} {n % 7} {START + n}", "look like times"),
        (lambda n: f"{n // 4} {n % 7} {100 + n % 7} 2024-03-14T08:{n:02}", "full of dates"),
    ],
)
def test_a_doubtful_guess_is_refused_but_a_statement_is_not(row, cause):
    with pytest.raises(InputError, match=rf"(?s){cause}.*2 \(content\) = .*\n  content = 2"):
        load(table(row))
    assert len(load("t", format="webcachesim").requests) == 40
    assert len(load("t", columns={"time": 1, "content": 2, "size": 3}).requests) == 40


def test_a_far_year_and_unused_dates_are_refused_under_a_header_too():
    with pytest.raises(InputError, match=r'(?s)year 2147.*time_unit = "us"'):
        load(table(lambda n: f"{5_600_000_000_000 + n * 10**6},{n % 3}", "time,id"))
    assert load("t", time_unit="us").requests.time[-1] == 39
    with pytest.raises(InputError, match=r"(?s)'seen' is full of dates.*columns.time = 1"):
        load(table(lambda n: f"2024-03-14 08:{n:02},{n % 3}", "seen,id"))
    for keys in ({"columns": {"time": []}}, {"columns": {"time": 1}}, {"requests_per_slot": 5}):
        assert "Warning" not in notes_of("t", **keys)


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        ("", lambda n: f"{n // 4}\t{n % 7}\t{900 - n}", "the columns are a guess"),
        ("id,kind", lambda n: f"{n % 7},{['GET', 'SET'][n % 2]}", 'filter.2 = ["GET"]'),
        ("id,count", lambda n: f"{n % 7},{n}", "columns.count = 2"),
        ("", lambda n: f"{n * 3} {n % 7} {100 + n % 7} 1", None),
        ("time,id,size", lambda n: f"{n * 3},{n % 7},{1 + n % 5}", None),
    ],
)
def test_what_the_content_cannot_settle_is_a_warning(header, row, warning):
    warnings = [note.text for note in trace(table(row, header)).notes if note.is_warning]
    assert [warning in note for note in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("name", "requests", "contents"),
    [
        ("formats/OLTP.lis.zst", 914_145, 186_880),
        ("formats/cloud_photos-sample.bz2", 10_000, 9_694),
        ("formats/kv_traces_1.csv", 678, 51),
        ("formats/cloudPhysicsIO.csv.gz", 46_974, None),
        ("movietweetings_100k.dat.gz", 100_000, None),
    ],
)
def test_real_traces(shared_traces, name, requests, contents):
    read = trace(shared_traces / name)
    assert len(read.content) == requests and contents in (None, len(read.ids))
    assert not any(note.is_warning for note in read.notes)


@pytest.mark.parametrize(
    "case", sorted(Path(__file__).with_name("table_cases").iterdir()), ids=lambda case: case.name
)
def test_files_that_were_misread(case):
    instance = simulator.load_instance(case / "scenario.toml")
    volume = instance.sizes[instance.requests.content].sum()
    assert (case / "EXPECTED.txt").read_text().splitlines()[:4] == [
        f"requests: {len(instance.requests)}",
        f"contents: {len(instance.ids)}",
        f"requested volume: {volume}",
        f"slots: {instance.slots}",
    ]


PLUGIN = """
    from simulator import TraceFormat

    class Pairs(TraceFormat):
        columns = ["time", "url", "bytes", "op"]
        filter = {"op": ["get"]}

        def rows(self, file):
            for line in file:
                cells = dict(pair.split("=") for pair in line.split())
                yield int(cells["t"]), cells["u"], cells["b"], cells["op"]
"""


@pytest.mark.slow
def test_a_format_of_the_users_own(cli):
    write("mine.py", PLUGIN)
    write("t", "t=3 u=a b=5 op=get\nt=4 u=b b=1 op=put\nb=7 t=9 u=c op=get\n")
    assert listing(load("t", format="mine.py:Pairs")) == [(0, 1, 1, "a", 5), (6, 1, 1, "c", 7)]
    write("s.toml", 'policies = ["lru"]\n[workload]\npath = "t"\nformat = "mine.py:Pairs"\n')
    assert cli("s.toml", "--out", "out")[0] == 0
    write("mine.py", PLUGIN.replace('["get"]', '["put"]'))
    status, _, error = cli("s.toml", "--out", "out")
    assert status == 2 and "mine.py:Pairs" in error
    Path("t").write_text("t=3 u=a b=5 op=put\nt=4\n")
    with pytest.raises(InputError, match=r"t, row 2: Pairs raised KeyError at mine.py, line 10"):
        load("t", format="mine.py:Pairs")
    with pytest.raises(InputError, match="Did you mean 'twitter'"):
        load("t", format="twiter")
