from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import listing, load, notes_of, write

import simulator
from simulator import InputError
from simulator.support import limits

HOURLY = "time,id\n" + "".join(f"{1_710_403_200 + 3600 * hour},{hour}\n" for hour in range(6))


def slots(instance):
    return instance.requests.slot.tolist()


def test_sizes():
    write("t.csv", "slot,id,size\n1,a,5\n1,a,9\n1,a,0\n1,b,-\n1,c,2.5\n1,d,\n1,d,4\n")
    assert [row[4] for row in listing(load("t.csv"))] == [9, 9, 9, 1, 3, 4, 4]
    for note in ["at their largest: 1", "content's size: 3", "taken as 1: 1", "rounded up: 1"]:
        assert note in notes_of("t.csv")


@pytest.mark.parametrize("times", [None, [5] * 6, range(6), range(1, 7)])
def test_without_real_times_slots_go_by_request_count(times):
    write(
        "t",
        "a\nb\nc\na\nb\nc\n" if times is None else "time,id\n" + "".join(f"{t},a\n" for t in times),
    )
    assert slots(load("t", slots=3)) == [1, 1, 2, 2, 3, 3]
    assert slots(load("t", requests_per_slot=4)) == [1, 1, 1, 1, 2, 2]
    assert "by request count" in notes_of("t")


def test_a_slot_length_makes_a_counter_count_seconds():
    assert slots(load(write("t", "time,id\n0,a\n1,a\n2,a\n3,a\n"), slot_length=3)) == [1, 1, 1, 2]


def test_deadlines():
    write("t.csv", HOURLY)
    assert load("t.csv", deadline="90min").requests.deadline.tolist() == [2, 3, 4, 5, 6, 6]
    assert load("t.csv", deadline="1h", slots=8).requests.deadline.tolist() == [2, 3, 4, 5, 6, 7]
    assert "moved to it: 1" in notes_of("t.csv", deadline="1h")
    assert "left out after slot 4: 2" in notes_of("t.csv", slots=4)
    loose = load("t.csv", deadline_slack=1, slots=1000).requests
    assert (loose.deadline >= loose.slot).all() and loose.deadline.max() > 100
    write("d.csv", "time,deadline,id\n10,25,a\n31,31,a\n")
    assert listing(load("d.csv", slot_length=10)) == [(0, 1, 2, "a", 1), (21, 3, 3, "a", 1)]


def test_decimal_times_fall_in_the_right_slots():
    write("t.csv", "time,id\n" + "".join(f"1700000000.{tenth},a\n" for tenth in range(10)))
    assert slots(load("t.csv", slot_length="100ms")) == list(range(1, 11))


@pytest.mark.parametrize(
    "cut",
    [
        {"start": "2h", "end": "5h"},
        {"start": "2024-03-14 10:00", "end": "2024-03-14T14:00+01:00"},
        {"start": 1_710_410_400, "end": 1_710_421_200},
        {"start": "2024-03-14 11:00", "end": "2024-03-14 14:00", "timezone": "Europe/Berlin"},
    ],
)
def test_cutting_by_time(cut):
    assert [(row[1], row[3]) for row in listing(load(write("t", HOURLY), **cut))] == [
        (1, "2"),
        (2, "3"),
        (3, "4"),
    ]


def test_cutting_by_slot():
    write("t.csv", "slot,deadline,id\n1,1,a\n2,9,b\n3,3,c\n4,4,d\n")
    assert listing(load("t.csv", start=2, end=4)) == [(0, 1, 2, "b", 1), (3600, 2, 2, "c", 1)]


def test_sampling_keeps_whole_contents():
    write("t", "".join(f"k{n % 1000}\n" for n in range(3000)))
    tenth, third = load("t", sample=0.1), load("t", sample=0.3)
    assert 70 < len(tenth.ids) < 130 and set(tenth.ids) < set(third.ids)
    assert set(np.bincount(tenth.requests.content)) == {3}


def test_local_times_across_a_change_of_the_clocks():
    write("t.csv", "time,id\n2024-03-31 01:30,a\n2024-03-31 03:30,a\n")
    assert load("t.csv", timezone="Europe/Berlin").requests.time.tolist() == [0, 3600]
    write("t.csv", "time,id\n2024-10-27 02:45,a\n2024-10-27 02:15,a\n2024-10-27 03:15,a\n")
    assert load("t.csv", timezone="Europe/Berlin").requests.time.tolist() == [0, 1800, 5400]


@pytest.mark.parametrize(
    ("rows", "key", "settled"),
    [
        (
            "01/02/2024 00:00;a;1\n02/02/2024 00:00;a;1",
            "day_first",
            {True: 86_400, False: 31 * 86_400},
        ),
        ("0;a;1\n1,500;a;1", "decimal", {",": 1.5, ".": 1500}),
        ("45365.25;a;1\n45365.75;a;1", "time_unit", {"d": 43_200, "s": 0.5}),
        ("24-03-13;a;1\n24-03-14;a;1", "time_format", {"%y-%m-%d": 86_400}),
        ("2024031408;a;1\n2024031410;a;1", "time_format", {"%Y%m%d%H": 7200}),
    ],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(rows, key, settled):
    write("t.csv", f"time;id;size\n{rows}\n")
    with pytest.raises(InputError, match=rf"t.csv, line \d: .*workload.{key}"):
        load("t.csv")
    assert {value: load("t.csv", **{key: value}).requests.time[-1] for value in settled} == settled


@pytest.mark.parametrize(
    "bad", ["oops", "x,a,1", "5,,1", "5,a,big", "5,a,b,1", '5,"a,1', "time,id,size"]
)
def test_broken_lines(bad):
    good = "".join(f"{10 * t},a,1\n" for t in range(10))
    write("t.csv", f"time,id,size\n{good}\n{bad}\n{good}")
    assert len(load("t.csv").requests) == 20
    assert "broken lines skipped: 1; the first is t.csv, line 13" in notes_of("t.csv")
    with pytest.raises(InputError, match=r"t.csv, line 13: .*strict"):
        load("t.csv", strict=True)
    with pytest.raises(InputError, match=r"line 13: .*1 of 21 lines are broken, more than 1%"):
        load("t.csv", max_broken=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("slot,deadline,id\n1,1,a\n3,2,a\n", "line 3: the deadline comes before its request"),
        ("slot,id\n0,a\n", "line 2: the slot is below 1"),
        ("slot,id\n1,a\n99999999999,a\n", "limit of 100,000"),
        ("time,id\n0,a\n1700000000,a\n", "472,223 slots.*stray.*workload.start"),
        (f"slot,id,size\n1,a,{2**61}\n1,a,1\n1,a,1\n", "size units in all"),
        (f"slot,id,size\n1,a,{10**30}\n", "line 2: the size is over the limit"),
        ("id\na\n" + "b" * (limits.LINE_BYTES + 1), "line 3: longer than the limit"),
        ('[{"time": 1, "id": 2}]\n', "JSON"),
        ("a,b\nc,d,e\nf,g,h,i\n", "differing numbers of columns"),
        ("PK\x03\x04", "zip"),
        ("id,ID,size\n1,2,3\n", "several columns"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        load(write("t.csv", text))


def test_a_missing_file_gets_a_suggestion():
    write("access.log", "a\n")
    with pytest.raises(InputError, match=r"no such file. Did you mean 'access.log'"):
        load("acess.log")


@pytest.mark.parametrize("text", ["", "slot,deadline,content,size\n", "time,url\n\n"])
def test_a_trace_without_requests_runs(text):
    frame = simulator.run(
        {"workload": {"path": write("t.csv", text)}, "policies": ["rcga", "pbc", "lru"]}
    )
    assert frame.total_cost.tolist() == frame.gap.tolist() == [0, 0, 0]


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from(
            [
                *'\n\n\n,,;\t "-.:/#1\0',
                "0",
                "12",
                "1e9",
                "time",
                "id",
                "size",
                "slot",
                "deadline",
                "é",
                "2024-03-14",
                "10:00",
            ]
        ),
        max_size=30,
    )
)
def test_any_text_loads_or_gets_a_message(pieces):
    Path("t").write_bytes("".join(pieces).encode())
    try:
        instance = load("t", max_broken=1)
    except InputError as error:
        assert str(error).startswith("t") and "array" not in str(error)
    else:
        assert len(instance.requests) <= pieces.count("\n") + 1


def test_describe_and_export(cli):
    write(
        "s.toml",
        'workload = { users = 9000, zipf_exponent = 0.8, drift = 0, slot_length = "7min" }\n',
    )
    status, out, _ = cli("s.toml", "--export", "w.csv.gz")
    facts = {line[:19].strip(): line[19:] for line in out.splitlines()}
    assert status == 0 and float(facts["Zipf exponent"]) == pytest.approx(0.8, abs=0.03)
    assert listing(load("w.csv.gz", slot_length="7min")) == listing(
        simulator.load_instance("s.toml")
    )
    assert "do not lie in their slots" in notes_of("w.csv.gz")
    assert cli("s.toml", "--export", "w.csv.gz")[0] == 2
    write("t.csv", "time,url,bytes\n0,a,2\n5,a,2\n7200,b,3\n")
    out = cli(write("t.toml", 'workload.path = "t.csv"'), "--describe")[1]
    for fact in [
        "format: csv",
        "content = url",
        "3 of 1 h",
        "requested volume   7",
        "50.0% of requested",
    ]:
        assert fact in out


@pytest.mark.parametrize(
    ("name", "size"), [("Size [MB]", 250_000), ("size_kb", 250), ("size (KiB)", 256)]
)
def test_a_unit_in_the_size_columns_name(name, size):
    assert load(write("t.csv", f"slot,id,{name}\n1,a,0.25\n")).sizes.tolist() == [size]


def test_a_requests_duration_is_not_its_time():
    write(
        "t.csv",
        "request_time,time_local,request_uri\n"
        "0.03,14/Mar/2024:08:00:00 +0000,a\n0.01,14/Mar/2024:08:01:00 +0000,a\n",
    )
    assert load("t.csv").requests.time.tolist() == [0, 60]


def test_times_of_day_roll_over_at_midnight():
    assert slots(load(write("t.csv", "time,id\n22:00:00,a\n23:50:00,a\n00:10:00,a\n"))) == [1, 2, 3]


@pytest.mark.parametrize("form", ["14/Mar/2024:{}:00:00 -0400", "2024-03-14T{}:00:00-04:00"])
@pytest.mark.parametrize("start", ["2024-03-14 11:00", "2024-03-14 15:00Z"])
def test_a_start_without_a_zone_is_in_the_traces(form, start):
    write("t.csv", "time,id\n" + "".join(f"{form.format(hour)},{hour}\n" for hour in (10, 11, 12)))
    assert [(row[1], row[3]) for row in listing(load("t.csv", start=start))] == [
        (1, "11"),
        (2, "12"),
    ]


def test_files_of_one_trace_may_write_times_differently_but_not_be_read_twice():
    write("a.csv", "time,id\n2024-03-14 08:00,a\n")
    write("b.csv", "time,id\n1710403260,b\n")
    assert load("*.csv").requests.time.tolist() == [0, 60]
    write("a.csv.gz", "")
    with pytest.raises(InputError, match="same requests unpacked"):
        load("a.csv*")


@pytest.mark.parametrize(
    ("name", "seconds"), [("time (min)", 180), ("time [hours]", 10_800), ("time_s", 3)]
)
def test_a_unit_in_the_time_columns_name(name, seconds):
    assert load(write("t.csv", f"{name},id\n0,a\n3,a\n")).requests.time[1] == seconds
