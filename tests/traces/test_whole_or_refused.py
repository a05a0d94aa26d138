"""Every packed and binary form gives back what was written, or is refused."""

import gzip
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from packing import (
    PACKERS,
    as_csv,
    as_frame,
    as_lcs,
    as_oracle_general,
    as_tar,
    as_vscsi,
    as_workbook,
    as_zip,
    random_requests,
    read_back,
    trace_of,
)

from simulator import InputError
from simulator.traces.files import compression
from simulator.traces.files.compression import zstd


def streams(suffix, rows):
    data = as_csv(rows)
    return [PACKERS[suffix](data[at : at + 500]) for at in range(0, len(data), 500)]


def halves(rows):
    return {"a.csv": as_csv(rows[:30]), "b.csv": as_csv(rows[30:])}


CHECKSUMMED = {
    **{f"t.{s}": lambda rows, s=s: b"".join(streams(s, rows)) for s in PACKERS},
    "t.zip": lambda rows: as_zip(halves(rows)),
    "stored.zip": lambda rows: as_zip(halves(rows), 0),
    "t.tar.gz": lambda rows: PACKERS["gz"](as_tar(halves(rows))),
    "t.xlsx": lambda rows: as_workbook(log=[("time", "id", "size"), *rows]),
    "t.lcs.zst": lambda rows: PACKERS["zst"](as_lcs(rows, 3)),
}
BARE = {
    "t.tar": lambda rows: as_tar(halves(rows)),
    "t.parquet": lambda rows: as_frame(rows).to_parquet(),
    "t.oracleGeneral": as_oracle_general,
    **{f"v{v}.vscsi": partial(as_vscsi, version=v) for v in (1, 2)},
    **{f"v{v}.lcs": partial(as_lcs, version=v) for v in range(1, 9)},
}
FORMS = CHECKSUMMED | BARE
RECORD_BYTES = {"t.oracleGeneral": 24, "v1.vscsi": 32, "v2.vscsi": 40}


def places(data, count=20):
    """Spread over the file, and thicker at its ends, where the bookkeeping is."""
    ends = [*range(0, 12, 2), *range(len(data) - 120, len(data), 9), len(data) - 1]
    return sorted({*ends, *np.random.default_rng(0).integers(0, len(data), count).tolist()})


@pytest.mark.parametrize("name", FORMS)
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32), count=st.integers(31, 200))
def test_random_requests_come_back_whatever_the_file_is_called(name, seed, count):
    rows = random_requests(seed, count)
    assert read_back("trace", FORMS[name](rows)) == rows


@pytest.mark.parametrize("name", FORMS)
def test_a_cut_file_is_whole_or_refused(name):
    rows = random_requests(1)
    data = FORMS[name](rows)
    # These cuts leave a valid file.
    unseen = {0, *range(0, len(data), RECORD_BYTES.get(name, len(data)))}
    if name[2:] in PACKERS:
        unseen |= set(np.cumsum([len(part) for part in streams(name[2:], rows)]))
    for cut in set(places(data)) - unseen:
        with suppress(InputError):
            assert read_back(name, data[:cut]) == rows, cut


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_a_damaged_file_is_whole_or_refused(name):
    rows, rng, refused = random_requests(2), np.random.default_rng(2), 0
    data = FORMS[name](rows)
    for place in places(data):
        changed = bytearray(data)
        changed[place] ^= int(rng.integers(1, 256))
        try:
            trace = trace_of(name, bytes(changed))
        except InputError:
            refused += 1
            continue
        if name in CHECKSUMMED:
            assert read_back(name) == rows, place
        elif name != "t.parquet":  # with no checksum, the record that was hit may be wrong
            assert len(trace.content) >= len(rows) - 2, place
    assert refused or name == "t.oracleGeneral"


@pytest.mark.parametrize("suffix", PACKERS)
@pytest.mark.parametrize("piece", [1, 7, 2**16])
def test_zeros_may_pad_streams_but_rubbish_may_not(suffix, piece, monkeypatch):
    monkeypatch.setattr(compression, "_PACKED_BYTES", piece)
    rows = random_requests(3)
    parts = [*streams(suffix, rows), PACKERS[suffix](b"")]
    assert read_back("t", bytes(8).join(parts) + bytes(512)) == rows
    for data in (b"".join(parts) + b"x", b"junk".join(parts), parts[0] + b"\0\0" + parts[1][1:]):
        with pytest.raises(InputError, match="damaged"):
            read_back("t", data)


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_file_of_many_blocks(suffix):
    rows = [(1000, 1, 512)] * 270_000 + [(2000, 2, 512)]
    assert read_back("t", PACKERS[suffix](as_csv(rows))) == rows


def test_zstd_with_a_long_window_and_skippable_frames():
    rows = random_requests(4)
    packer = zstd.ZstdCompressor()
    frame = bytearray(packer.compress(as_csv(rows)) + packer.flush())
    frame[5] = (31 - 10) << 3  # the window descriptor that `zstd --long=31` writes in a pipe
    skippable = b"\x5a\x2a\x4d\x18\x03\0\0\0abc"
    assert read_back("t", skippable + frame + skippable) == rows
    with pytest.raises(InputError, match="truncated"):
        read_back("t", frame + skippable[:-1])


def test_a_download_that_was_packed_again_or_unpacked():
    rows = random_requests(5)
    assert read_back("t.csv.gz", gzip.compress(gzip.compress(as_csv(rows)))) == rows
    assert read_back("t.csv.gz", as_csv(rows)) == rows
