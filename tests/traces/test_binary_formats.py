import lzma
import pickle
import struct
from pathlib import Path

import numpy as np
import pytest
from packing import (
    as_csv,
    as_frame,
    as_lcs,
    as_oracle_general,
    as_vscsi,
    random_requests,
    read_back,
    trace_of,
)
from support import load

from simulator import InputError

ROWS = random_requests(0)


@pytest.mark.parametrize(
    "data",
    [
        as_vscsi(ROWS, 1, (0x28, 0x2A, 0x88, 0x35)),
        as_vscsi(ROWS, 2, (0x08, 0x8A, 0xA8, 0x00)),
        as_lcs(ROWS, 2, (1, 3, 2, 9)),
        as_lcs(ROWS, 8, (12, 13, 0, 14)),
    ],
    ids=["vscsi 1", "vscsi 2", "lcs 2", "lcs 8"],
)
def test_only_reads_are_requests(data):
    assert read_back("t", data) == ROWS[::2]
    assert read_back("t", filter={"operation": "*"}) == ROWS


@pytest.mark.parametrize(
    "write",
    [lambda r: as_vscsi(r, 1, (0x28, 0x28, 0x2A, 0x28)), lambda r: as_lcs(r, 3, (1, 1, 9, 1))],
)
def test_a_write_or_delete_starts_a_new_version(write):
    Path("t").write_bytes(write([(time, 5, 512) for time in (10, 25, 30, 47)]))
    assert len(load("t").sizes) == 1
    first, second, third = load("t", versions=True).requests.content
    assert first == second != third


def test_the_real_vscsi_trace_equals_its_csv_form(shared_traces):
    folder = shared_traces / "formats"
    binary = read_back(folder / "cloudPhysicsIO.vscsi.gz")
    text = read_back(folder / "cloudPhysicsIO.csv.gz", filter={"op": "28"})
    assert len(binary) == 46_974 and [(int(t), name, size) for t, name, size in binary] == text


@pytest.mark.parametrize("version", [1, 2])
def test_libcachesim_reads_the_same_vscsi_and_writes_lcs_that_reads_back(version):
    peer = pytest.importorskip("libcachesim")
    Path("t.vscsi").write_bytes(as_vscsi(ROWS, version, (0x28, 0x2A)))
    for lcs in range(1, 9):
        reader = peer.TraceReader("t.vscsi", peer.TraceType.VSCSI_TRACE)
        peer.Util.convert_to_lcs(reader._reader, "t.lcs", lcs_ver=lcs)
        assert read_back("t.lcs") == (ROWS if lcs == 1 else read_back("t.vscsi"))


def test_lcs_states_its_length_and_version():
    with pytest.raises(InputError, match="states 60 records, and it has 59"):
        read_back("t", as_lcs(ROWS, 1)[:-24])
    with pytest.raises(InputError, match="lcs version 9"):
        read_back("t", as_lcs(ROWS, 1).replace(struct.pack("<Q", 1), struct.pack("<Q", 9), 1))
    with pytest.raises(InputError, match="this is lcs, not oracle_general"):
        read_back("t", as_lcs(ROWS, 1), format="oracle_general")


def test_oracle_general_that_was_cut_between_records_or_ends_in_zeros():
    data = as_oracle_general(ROWS)
    assert not any(note.is_warning for note in trace_of("t", data).notes)
    assert "part of a longer trace" in str(trace_of("t", data[: 24 * 30]).notes)
    with pytest.raises(InputError, match="record 61: there are only zeros"):
        trace_of("t", data + bytes(240))
    with pytest.raises(InputError, match="not oracleGeneral"):
        trace_of("t", as_csv(ROWS), format="oracle_general")


@pytest.mark.parametrize("start", [b"\x1f\x8b", b"\xff\xfe", b"\x80\x04"])
def test_a_first_time_that_looks_like_another_formats_mark(start):
    rows = [(int.from_bytes(start, "little") + at, 3, 9) for at in range(5)]
    assert read_back("t", as_oracle_general(rows)) == rows


UNKNOWN = {
    "zeros": bytes(2400),
    "noise": np.random.default_rng(0).bytes(2400),
    "counting in 64 bits": np.arange(600).tobytes(),
    "counting in 32 bits": np.arange(600, dtype="<u4").tobytes(),
    "floats": np.linspace(2, 90, 600).tobytes(),
    "records of 12 bytes": b"".join(struct.pack("<III", t, n % 99, s) for t, n, s in ROWS),
    "records of 16 bytes": b"".join(struct.pack("<IQI", *row) for row in ROWS),
    "records of 24 bytes": b"".join(struct.pack("<QQQ", *row) for row in ROWS),
}


@pytest.mark.parametrize("kind", UNKNOWN)
def test_other_binary_files_are_not_taken_for_a_trace(kind):
    with pytest.raises(InputError, match="binary file of unknown format"):
        trace_of("t.bin", UNKNOWN[kind])


LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:" + b"a" * 64 + b"\nsize 12\n"


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.oracleGeneral.bin.zst", "t.zip"])
def test_pointers_are_named(name):
    with pytest.raises(InputError, match=r"Git LFS pointer.*git lfs pull"):
        trace_of(name, LFS)
    with pytest.raises(InputError, match="git-annex pointer"):
        trace_of(name, b"/annex/objects/SHA256E-s12--ab.csv\n")
    Path(name).unlink()
    Path(name).symlink_to(".git/annex/objects/ab/cd/SHA256E-s12--ab")
    for path in (name, "t.*"):
        with pytest.raises(InputError, match="git annex get"):
            trace_of(path)


def test_formats_that_are_not_read_are_named():
    as_frame(ROWS).to_feather("Feather")
    as_frame(ROWS).to_orc("ORC")
    Path("pickle").write_bytes(pickle.dumps(ROWS))
    Path("LZMA").write_bytes(lzma.compress(as_csv(ROWS), lzma.FORMAT_ALONE))
    with Path("NumPy").open("wb") as file:
        np.save(file, ROWS)
    for name in ("Feather", "ORC", "pickle", "LZMA", "NumPy"):
        with pytest.raises(InputError, match=f"this is .*{name}.*which is not read"):
            trace_of(name)
    assert read_back("t", as_csv(ROWS, "ORCA logs\ntime,id,size\n")) == ROWS
