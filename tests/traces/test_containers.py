"""Archives, workbooks and Parquet folders."""

import gzip
import uuid
from datetime import UTC, datetime, time
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from packing import (
    PACKERS,
    as_csv,
    as_frame,
    as_tar,
    as_vscsi,
    as_workbook,
    as_zip,
    random_requests,
    read_back,
    trace_of,
)
from pyarrow import parquet
from support import write

import simulator
from simulator import InputError
from simulator.support.notes import Note

ROWS = random_requests(0)
ARCHIVERS = {"zip": as_zip, "tar": as_tar, "tar.xz": lambda m: PACKERS["xz"](as_tar(m))}
each_archiver = pytest.mark.parametrize("pack", ARCHIVERS.values(), ids=ARCHIVERS)


@each_archiver
def test_members_may_be_packed_and_strays_are_left_out(pack):
    members = {
        "logs/README.txt": b"1\n2\n",
        "__MACOSX/logs/._log": b"\0\5\x16\7",
        "logs/.DS_Store": b"\0\0\0\1",
        "./logs/log": as_csv(ROWS[40:]),
        "logs/log.1.gz": gzip.compress(as_csv(ROWS[20:40])),
        "logs/old.zip": as_zip({"log.2": as_frame(ROWS[:20]).to_parquet()}),
    }
    assert read_back("t", pack(members)) == ROWS
    assert Note("not read from t: logs/README.txt") in trace_of("t").notes
    assert read_back("t", members="*.gz") == ROWS[20:40]
    assert read_back("t", members=["log", "logs/old.zip"]) == ROWS[:20] + ROWS[40:]


@each_archiver
def test_members_of_different_kinds_must_be_chosen(pack):
    tags = b"time,id,size,tag\n1710403200,1,1,funny\n"
    for other in (tags, b"title,genre\nUp,family\n"):
        with pytest.raises(InputError, match=r"holds a.csv, b.csv.*workload.members"):
            read_back("t", pack({"a.csv": other, "b.csv": as_csv(ROWS)}))
    assert read_back("t", members="b.csv") == ROWS
    with pytest.raises(InputError, match=r"nothing in it matches.*a.csv, b.csv"):
        read_back("t", members="c.csv")
    with pytest.raises(InputError, match=r'members = "b.csv"'):
        read_back("t/b.csv")


@each_archiver
def test_no_member_is_written_under_its_name(pack):
    Path("inner").mkdir()
    members = {"../a": as_vscsi(ROWS[:9], 1), str(Path("b").absolute()): as_vscsi(ROWS[9:], 1)}
    assert read_back("inner/t", pack(members)) == ROWS
    assert sorted(path.name for path in Path().rglob("*")) == ["inner", "t"]


def test_a_fault_names_the_member_and_an_unpacked_copy_is_not_read_twice():
    with pytest.raises(InputError, match=r"t.zip.a.csv, line 62"):
        read_back("t.zip", as_zip({"a.csv": as_csv(ROWS) + b"x,1,1\n"}), strict=True)
    Path("a.csv").write_bytes(as_csv(ROWS))
    with pytest.raises(InputError, match="same requests unpacked"):
        read_back("*")


def test_a_tar_that_ends_or_is_damaged_between_members_is_refused():
    data = as_tar({"a.csv": as_csv(ROWS[:5]), "b.csv": as_csv(ROWS[5:])})
    for changed in (data[:1024], data[:1100], data[:1024] + b"c" + data[1025:]):
        with pytest.raises(InputError, match="truncated or damaged"):
            read_back("t", changed)


def test_the_input_hash_covers_the_members():
    hashes = []
    for rows in (ROWS, ROWS[1:]):
        Path("t.zip").write_bytes(as_zip({"a.csv": as_csv(rows)}))
        scenario = {"workload": {"path": "t.zip"}, "policies": ["none"]}
        simulator.run(scenario, out=f"out{len(rows)}")
        hashes.append(simulator.load_results(f"out{len(rows)}").manifest["inputs"]["t.zip"])
    assert hashes[0] != hashes[1]


def test_a_sheet_with_a_title_a_margin_and_dates():
    dated = [(None, datetime.fromtimestamp(t, UTC).replace(tzinfo=None), *r) for t, *r in ROWS]
    log = [(None, "March"), (), (None, "Time", "URL", "Bytes"), *dated]
    data = as_workbook(Notes=[("made by the proxy",)], Log=log)
    with pytest.raises(InputError, match=r"several sheets hold data: Old, Log.*sheet = .Log"):
        read_back("t.xlsx", as_workbook(Notes=[("by the proxy",)], Old=log[:-1], Log=log))
    assert read_back("t.xlsx", data) == ROWS
    assert read_back("t.xlsx", sheet="log") == read_back("t.xlsx", sheet=3) == ROWS
    assert read_back("t.zip", as_zip({"t.xlsx": data}), sheet="Log") == ROWS
    with pytest.raises(InputError, match="Did you mean 'Log'"):
        read_back("t.xlsx", sheet="Logs")


def test_a_sheets_cells_keep_their_meaning():
    day = datetime(2024, 3, 14)
    rows = [(day, time(0), "007", 1.125), (day, time(8, 30), 7, 2), (day, time(9), 'a,"b"', 3)]
    trace = trace_of("t.xlsx", as_workbook(a=[("date", "time", "id", "size_kb"), *rows]))
    assert trace.ids[trace.content].tolist() == ["007", "7", 'a,"b"']
    assert (trace.columns["time"] - 1_710_374_400).tolist() == [0, 30_600, 32_400]
    assert trace.columns["size"].tolist() == [1125, 2000, 3000]
    assert "Excel rounds" in str(trace_of("t.xlsx", as_workbook(a=[("id",), (2**60,)])).notes)


def test_a_partitioned_folder_with_its_columns():
    frame = as_frame(ROWS).assign(site=["a b", "c/d"] * 30, day=[9] * 30 + [10] * 30)
    frame.to_parquet("size=1/events", partition_cols=["day", "site"])
    write("size=1/events/_SUCCESS", "")
    write("size=1/events/_temporary/part.parquet", "")
    for path in ("size=1/events", "size=1/events/day=*", "size=1/events/day=*/*/*.parquet"):
        assert sorted(read_back(path)) == ROWS
        assert read_back(path, filter={"site": "c/d", "day": 10}) == ROWS[31::2]
    assert (
        len(trace_of("size=1/events", columns={"content": "site", "time": [], "size": []}).content)
        == 60
    )
    write("size=1/events/more.csv", "id\n1\n")
    with pytest.raises(InputError, match=r"more.csv in it is not Parquet"):
        read_back("size=1/events")


def test_a_saved_index_of_times():
    frame = as_frame(ROWS)
    stamps = pd.DatetimeIndex(pd.to_datetime(frame.pop("time"), unit="s")).rename(None)
    for index in (stamps, stamps.rename("ts"), stamps.tz_localize("UTC"), stamps.to_period("s")):
        assert read_back("t", frame.set_index(index).to_parquet()) == ROWS
    spaced = frame.set_index(pd.RangeIndex(100, 700, 10, name="time")).to_parquet()
    assert [row[0] for row in read_back("t", spaced)] == list(range(100, 700, 10))
    assert "time" not in trace_of("t", frame.iloc[[5, 1, 2]].to_parquet()).columns


def test_binary_and_uuid_ids_stay_apart():
    def ids_of(column):
        parquet.write_table(pa.table({"id": column}), "t")
        trace = trace_of("t")
        return trace.ids[trace.content].tolist()

    raw = [b"\xff", b"\\xff", b"a", b"a ", b"a\0", "é".encode(), b"\xff"]
    spelled = ["\\xff", "\\x5c786666", "a", "\\x6120", "\\x6100", "é", "\\xff"]
    assert ids_of(pa.array(raw)) == ids_of(pa.array(raw).dictionary_encode()) == spelled
    keys = [uuid.UUID(int=n * 2**100 + 200) for n in (1, 2, 1)]
    fixed = pa.array([key.bytes for key in keys], pa.binary(16))
    assert ids_of(fixed) == ["\\x" + key.hex for key in keys]
    if hasattr(pa, "uuid"):
        assert ids_of(fixed.cast(pa.uuid())) == [str(key) for key in keys]
