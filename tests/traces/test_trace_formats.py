import bz2
import gzip
import lzma
import struct
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import listing, load, notes_of, write

import simulator
from simulator import InputError
from simulator.traces.export import export_workload
from simulator.traces.files import streams
from simulator.traces.formats import trace_file
from simulator.traces.formats.registry import formats
from simulator.traces.options import Format
from simulator.traces.values import id_index

START = 1_710_403_200  # 2024-03-14 08:00 UTC
ROWS = [(0, 17, 1500), (95, 4, 20), (3600, 17, 1500), (3601, 9, 3_000_000_000), (9000, 4, 20)]
CLEAN = [(t, t // 3600 + 1, t // 3600 + 1, str(name), size) for t, name, size in ROWS]
PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}


def lines(pattern, header="", shift=0):
    def line(t, name, size):
        when = datetime.fromtimestamp(START + t, UTC) + timedelta(hours=shift)
        return pattern.format(t=START + t, rel=t, id=name, size=size, less=size - 5, when=when)

    return "\n".join([header] * bool(header) + [line(*row) for row in ROWS]) + "\n"


CSV = lines("{t},{id},{size}", "timestamp,url,bytes")
SAME_AS_CLEAN = {
    "comma": CSV,
    "semicolon": lines("{t},00;{id};{size},0", "Time;Object ID;Size (bytes)"),
    "tab with short rows": lines("{t}\t{id}\t{size}", "ts\tobj_id\tresponse_size\treferer\tagent"),
    "aligned with spaces": lines("  {t}   {id}\t{size} ", " time  key  length"),
    "pipe": lines("{t} | {id} | {size}", " TIMESTAMP | URL | BYTES "),
    "double colon": lines("{id}::{t}::{size}", "id::time::size"),
    "quoted": lines('"{t}", "{id}", "{size}","a, ""b""\nc"', '"time","url","size","note"'),
    "no header": lines("{t},{id},{size}"),
    "separator at the end": lines("{t},{id},{size},"),
    "title and blank rows": "Requests by time, March\n\nsep=,\n" + CSV.replace("\n", "\n\n,,\n"),
    "commented header": lines("{t} {id} {size}", "# exported\n# time id size"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "unsorted": "\n".join([CSV.split()[0], *CSV.split()[:0:-1]]),
    "milliseconds": lines("{t}000,{id},{size}", "time,id,size"),
    "nanoseconds": lines("{t}000000000,{id},{size}", "time,id,size"),
    "unit in the name": lines("{rel}000,{id},{size}", "time_ms,id,size"),
    "grouped thousands": lines('{t},{id},"{size:,}"', "time,id,size"),
    "sizes with units": lines("{t},{id},{size} B", "time,id,size"),
    "date and time apart": lines(
        "{when:%Y-%m-%d},{when:%H:%M:%S},{id},{size}", "date,time,id,size"
    ),
    "webcachesim": lines("{rel} {id} {size}"),
    "lrb with features": lines("{rel} {id} {size} 1 0"),
    "twitter": lines("{rel},{id},5,{less},7,get,0") + "9001,x,5,5,7,set,60\n",
    "wikimedia": lines(
        "{rel}\t{id}\tjpeg\t{size}\t1.8E-4",
        "relative_unix\thashed_path_query\timage_type\tresponse_size\ttime_firstbyte",
    ),
    "wikimedia text, no header": lines("{rel}\t{id}\t{size}\t0.0002"),
    "common log": lines(
        'h - - [{when:%d/%b/%Y:%H:%M:%S} -0400] "GET {id} HTTP/1.0" 200 {size}', shift=-4
    ),
    "combined log": lines(
        '::1 - al [{when:%d/%b/%Y:%H:%M:%S} +0000] "GET {id}" 206 {size} "-" "A \\"b\\" 200 7"'
    )
    + 'h - - [14/Mar/2024:09:00:00 +0000] "POST 4 HTTP/1.1" 200 99\n'
    + 'h - - [14/Mar/2024:09:00:00 +0000] "GET 5 HTTP/2.0" 404 99\n'
    + 'h - - [14/Mar/2024:09:00:00 +0000] "-" 400 0\n',
    "squid": lines(
        "{t}.000    15 192.0.2.1 TCP_MISS/200 {size} GET {id} - DIRECT/192.0.2.9 text/html"
    )
    + f"{START}.500 3 192.0.2.1 TCP_TUNNEL/200 10 CONNECT a:443 - DIRECT/192.0.2.9 -\n",
}
DATE_FORMS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%dT%H:%M:%S.000+02:00",
    "%Y%m%d%H%M%S",
    "%Y%m%dT%H%M%SZ",
    "%d.%m.%Y %H:%M:%S",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%Y/%m/%d %H:%M:%S UTC",
    "%a, %d %b %Y %H:%M:%S GMT",
    "%a %b %d %H:%M:%S %Y",
    "%H:%M:%S",
]


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_each_form_gives_the_clean_result(form):
    Path("trace").write_bytes(SAME_AS_CLEAN[form].encode())
    assert listing(load("trace", strict=True)) == CLEAN


@pytest.mark.parametrize("form", DATE_FORMS)
def test_dates(form):
    assert (
        listing(
            load(write("t", lines(f"{{when:{form}}};{{id}};{{size}}", "time;id;size")), strict=True)
        )
        == CLEAN
    )


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    write("t.csv", CSV.replace(",17,", ",café€,"), encoding)
    assert listing(load("t.csv")) == [
        (*row[:3], row[3].replace("17", "café€"), row[4]) for row in CLEAN
    ]


def test_another_code_page_keeps_ids_apart_and_can_be_named():
    write("t.csv", "id\nдом\nком\nдом\n", "cp1251")
    assert len(load("t.csv").ids) == 2 and "workload.encoding" in notes_of("t.csv")
    assert set(load("t.csv", encoding="cp1251").ids) == {"дом", "ком"}


def oracle_general():
    return b"".join(struct.pack("<IQIq", START + t, name, size, -1) for t, name, size in ROWS)


def parquet():
    frame = pd.DataFrame(ROWS, columns=["time", "obj_id", "size"])
    return frame.assign(time=pd.to_datetime(frame.time + START, unit="s")).to_parquet()


@pytest.mark.parametrize("packer", [None, *PACKERS])
@pytest.mark.parametrize("content", [CSV.encode, oracle_general, parquet])
def test_format_and_compression_are_told_from_content_and_truncation_is_refused(packer, content):
    data = PACKERS[packer](content()) if packer else content()
    Path("trace").write_bytes(data)
    assert listing(load("trace")) == CLEAN
    for cut in (1, 9, len(data) // 2 + 1) if packer or content != CSV.encode else ():
        Path("trace").write_bytes(data[:-cut])
        with pytest.raises(InputError, match="truncated"):
            load("trace")


@pytest.mark.parametrize("packer", PACKERS)
def test_files_compressed_in_parts_are_read_to_the_end(packer):
    Path("t").write_bytes(PACKERS[packer](CSV[:50].encode()) + PACKERS[packer](CSV[50:].encode()))
    assert listing(load("t")) == CLEAN


def test_rotated_files():
    header, *rows = CSV.splitlines(keepends=True)
    Path("logs [old]").mkdir()
    for name, part in [("log", rows[4:]), ("log.1", rows[2:4]), ("log.2.gz", rows[:2])]:
        data = (header + "".join(part)).encode()
        Path("logs [old]", name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    Path("logs [old]/log.3").touch()
    assert listing(load("logs [old]/log*")) == CLEAN
    assert "order" not in notes_of("logs [old]/log*")


@pytest.mark.parametrize(
    "text",
    [
        lines("1::{id}::5::{t}"),
        lines("1\t{id}\t3\t{t}"),
        lines("1,{id},4.5,{t}", "userId,movieId,rating,timestamp"),
    ],
)
def test_movielens(text):
    assert listing(load(write("ratings", text))) == [(*row[:4], 1) for row in CLEAN]
    assert "format: movielens" in notes_of("ratings") and "size 1" in notes_of("ratings")


def test_dataframes():
    frame = pd.DataFrame(ROWS, columns=["time", "url", "bytes"])
    stamped = frame.set_index(pd.to_datetime(frame.time + START, unit="s", utc=True)).drop(
        columns="time"
    )
    mixed = frame.assign(url=[17, "4", "17", 9, 4], time=pd.to_timedelta(frame.time, "s"))
    for data in (
        frame,
        stamped,
        mixed,
        frame.astype({"url": "category", "bytes": float}),
        frame.astype(str),
    ):
        assert listing(simulator.load_instance({"workload": {"data": data}})) == CLEAN


def test_columns_by_name_and_position_with_a_filter():
    write("t.csv", "at,disk,sector,head,body,op\n5,a|b,c,1,2,R\n6,a,b|c,1,4,r\n7,a,c,9,9,W\n")
    columns = {"time": "AT", "content": ["disk", 3], "size": [4, "body"]}
    instance = load("t.csv", columns=columns, filter={"op": "R"})
    assert listing(instance) == [(0, 1, 1, r"a\|b|c", 3), (1, 1, 1, r"a|b\|c", 5)]
    with pytest.raises(InputError, match=r"there are: at, disk.*\[workload.columns\]"):
        load("t.csv")
    with pytest.raises(InputError, match="Did you mean 'sector'"):
        load("t.csv", columns={"content": "sectr"})
    with pytest.raises(InputError, match=r"no row has op = read \(the rows have R, W, r\)"):
        load("t.csv", columns=columns, filter={"op": "read"})


def test_a_logs_default_filter_can_be_changed():
    write("log", SAME_AS_CLEAN["combined log"])
    assert len(load("log", filter={"status": [200, 206, 404]}).requests) == 6
    assert len(load("log", filter={"status": "*", "method": ["GET", "POST"]}).requests) == 7


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7", "+7", "7.0", "-0", "0", "0x7"],
        ["NA", "null", "nan", "-", "None"],
        [str(2**63 - 1), str(2**63 - 2), str(-(2**63)), "-1"],
        [str(2**64 - 1), str(2**64 - 2), "1"],
        ["=1+1", "'=1+1", "@a", "-x", 'q"r', "a,b", "ü"],
    ],
)
def test_ids_stay_exact_also_through_an_export(ids):
    pd.DataFrame({"slot": 1, "content": ids}).to_csv("t.csv", index=False)
    instance = load("t.csv")
    assert [row[3] for row in listing(instance)] == ids
    export_workload(instance, Path("out.csv"))
    assert listing(load("out.csv")) == listing(instance)
    assert (
        not pd.read_csv("out.csv", dtype=str, keep_default_na=False)
        .content.str.match("[=@]|-x")
        .any()
    )


@given(
    st.lists(
        st.lists(
            st.sampled_from(["1", "2", "-3", "02", "a", "a" * 8, "a" * 9, "a" * 8 + "\0"]),
            min_size=1,
        )
    )
)
def test_the_id_index_equals_a_dictionary_even_if_hashes_collide(monkeypatch, batches):
    hashed = id_index._hash
    with monkeypatch.context() as patch:
        patch.setattr(id_index, "_hash", lambda *text: (hashed(*text)[0] * 0, *hashed(*text)[1:]))
        index = id_index.IdIndex()
        plain = [
            pa.array(b).cast(pa.int64()) if set(b) <= {"1", "2", "-3"} else pa.array(b)
            for b in batches
        ]
        content, ids = index.finish(np.concatenate([index.add(b) for b in plain] or [np.int32([])]))
    flat = [name for batch in batches for name in batch]
    assert [str(name) for name in ids[content]] == flat and len(ids) == len(set(flat))


def test_many_ids_survive_the_tables_growth():
    ids = np.random.default_rng(0).integers(0, 250_000, 400_000) * 2**20
    for column in (pa.array(ids), pa.array(ids).cast(pa.string())):
        index = id_index.IdIndex()
        content, names = index.finish(index.add(column))
        assert np.array_equal(names[content].astype(np.int64), ids) and len(names) == len(set(ids))


@pytest.mark.parametrize("form", ["crlf", "quoted", "title and blank rows", "combined log"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("size", [1, 7, 50])
def test_block_boundaries_change_nothing(form, encoding, size, monkeypatch):
    monkeypatch.setattr(
        trace_file,
        "text_blocks",
        lambda path, decoder, *_: streams.text_blocks(path, decoder, size),
    )
    Path("trace").write_bytes(SAME_AS_CLEAN[form].encode(encoding))
    assert listing(load("trace", strict=True)) == CLEAN


def test_the_nasa_log_loads_with_its_broken_lines_counted(shared_traces):
    notes = notes_of(shared_traces / "nasa_access.log")
    assert (
        "clf; 1,930 lines" in notes and "broken lines skipped: 89" in notes and "line 38" in notes
    )


@pytest.mark.parametrize("packer", PACKERS)
def test_an_export_is_compressed_as_its_name_says(packer):
    path = Path(f"out.csv.{packer}")
    export_workload(load(write("t.csv", CSV)), path)
    assert path.read_bytes()[:2] == PACKERS[packer](b"x")[:2]
    assert listing(load(path)) == CLEAN


def test_a_scenario_can_name_every_format_of_the_registry():
    assert {"csv", *(known.name for known in formats(True) + formats(False))} == set(
        get_args(Format)
    )
