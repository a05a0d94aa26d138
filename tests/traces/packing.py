"""Random requests, and writers of the packed and binary forms, made from their specifications."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from simulator.traces.files.compression import zstd
from simulator.traces.options import Source
from simulator.traces.reading import read_trace

START = 1_710_403_200
PACKERS = {
    "gz": lambda data: gzip.compress(data, mtime=0),
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zst": lambda data: zstd.compress(data, options={zstd.CompressionParameter.checksum_flag: 1}),
}


def random_requests(seed, count=60):
    """(time, id, size), in order of time."""
    rng = np.random.default_rng(seed)
    times = START + np.cumsum(rng.integers(1, 300, count))
    ids, sizes = rng.integers(1, 2**40, 12), rng.integers(1, 2**20, 12) * 512
    picks = rng.integers(0, 12, count)
    return [(int(t), int(ids[p]), int(sizes[p])) for t, p in zip(times, picks, strict=True)]


def trace_of(path, data=None, **keys):
    if data is not None:
        Path(path).write_bytes(data)
    return read_trace(Source(path=path, **keys))


def read_back(path, data=None, **keys):
    trace = trace_of(path, data, **keys)
    ids = map(int, trace.ids[trace.content])
    return list(
        zip(trace.columns["time"].tolist(), ids, trace.columns["size"].tolist(), strict=True)
    )


def as_csv(rows, header="time,id,size\n"):
    return (header + "".join(f"{t},{name},{size}\n" for t, name, size in rows)).encode()


def as_frame(rows):
    return pd.DataFrame(rows, columns=["time", "id", "size"])


def as_zip(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return stream.getvalue()


def as_tar(members):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return stream.getvalue()


def as_workbook(**sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(stream := io.BytesIO())
    return stream.getvalue()


def as_oracle_general(rows):
    ids = [name for _, name, _ in rows]
    ahead = [ids.index(n, at) + 1 if n in ids[at:] else -1 for at, n in enumerate(ids, 1)]
    return b"".join(struct.pack("<IQIq", *row, n) for row, n in zip(rows, ahead, strict=True))


def as_vscsi(rows, version, commands=(0x28,)):
    def record(serial, time, block, size):
        command = commands[serial % len(commands)]
        if version == 1:
            return struct.pack("<IIIHHQQ", serial, size, 1, command, 0x100, block, time * 10**6)
        return struct.pack("<HHIIIQQQ", command, 0x200, serial, size, 1, block, time * 10**6, 90)

    return b"".join(record(serial, *row) for serial, row in enumerate(rows))


def as_lcs(rows, version, operations=(1,)):
    def record(at, row):
        marks = operations[at % len(operations)] | 7 << 8
        if version < 3:
            return struct.pack(
                "<IQI" + "I" * (version - 1) + "q", *row, *[marks][: version - 1], -1
            )
        features = {3: 0, 4: 1, 5: 2, 6: 4, 7: 8, 8: 16}[version]
        return struct.pack("<IQqIIq", *row, marks, 60, -1) + b"\x05\0\0\0" * features

    magic = struct.pack("<Q", 0x123456789ABCDEF0)
    header = (magic + struct.pack("<Qqq", version, 1, len(rows))).ljust(8184, b"\0") + magic
    return header + b"".join(record(at, row) for at, row in enumerate(rows))
