"""Small inputs that stand for endless work are refused, and long work shows that it goes on."""

import gzip
import re
import time
from pathlib import Path

import pytest
from packing import PACKERS, as_tar, as_zip, trace_of
from support import write

from simulator import InputError
from simulator import cli as command_line
from simulator.support import limits, progress
from simulator.traces.rows.reader import RowReader

ROWS = b"time,id\n" + b"".join(b"%d,%d\n" % (n, n % 7) for n in range(300))
MEGABYTE = b"time,id\n" + (b"1," + b"a" * 997 + b"\n") * 1000


def copies(data, count, suffix):
    return {f"{n}.{suffix}": data for n in range(count)}


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(100, 100, 100), (1000, 1000)])
def test_zips_of_zips_are_refused_in_seconds(shape):
    data = b"time,id\n1,a\n"
    for level, count in enumerate(shape):
        data = as_zip(copies(data, count, "zip" if level else "csv"))
    began = time.process_time()
    with pytest.raises(InputError, match=r"^t\.zip.*limit.*Unpack"):
        trace_of("t.zip", data)
    assert time.process_time() - began < 20


@pytest.mark.parametrize("pack", [as_zip, as_tar])
def test_members_are_counted_over_all_levels(pack, monkeypatch):
    data = pack(copies(pack(copies(ROWS, 3, "csv")), 2, "part"))
    monkeypatch.setattr(limits, "ARCHIVE_MEMBERS", 8)
    assert len(trace_of("t", data).content) == 1800
    monkeypatch.setattr(limits, "ARCHIVE_MEMBERS", 7)
    with pytest.raises(InputError, match=r"^t: .*limit of 7 files"):
        trace_of("t")


BOMBS = {
    **{name: lambda pack=pack: pack(MEGABYTE * 8) for name, pack in PACKERS.items()},
    "zip": lambda: as_zip({"t.csv": MEGABYTE * 8}),
    "workbook": lambda: as_zip({"xl/workbook.xml": MEGABYTE * 8}),
    "tar.gz": lambda: gzip.compress(as_tar({"t.csv": MEGABYTE * 8})),
    "small members": lambda: as_zip(copies(gzip.compress(MEGABYTE), 8, "gz")),
    "padding": lambda: gzip.compress(gzip.compress(ROWS) + bytes(8_000_000)),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_what_unpacks_out_of_all_proportion_is_refused(kind, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2_000_000)
    monkeypatch.setattr(limits, "UNPACKED_RATIO", 100)
    with pytest.raises(InputError, match=r"^t.*limit of 100 times its size.*Unpack"):
        trace_of("t", BOMBS[kind]())


def test_a_member_counts_once_however_often_it_is_read(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 3 * len(ROWS))
    monkeypatch.setattr(limits, "UNPACKED_RATIO", 1)
    assert len(trace_of("t.zip", as_zip(copies(gzip.compress(ROWS), 2, "gz"))).content) == 600


def test_usual_compression_is_read_at_any_size(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 0)
    assert len(trace_of("t.gz", gzip.compress(ROWS)).content) == 300


@pytest.mark.slow
@pytest.mark.parametrize(("start", "line"), [(b"", b"\n"), (ROWS, b"\n"), (ROWS, b", \r\n")])
def test_gigabytes_of_blank_lines_are_refused_in_seconds(start, line):
    data = gzip.compress(start) + gzip.compress(line * 2**22) * 500
    began, first = time.process_time(), start.count(b"\n") + 1
    with pytest.raises(InputError, match=rf"^t\.gz, line {first}: .*blank lines.*Remove"):
        trace_of("t.gz", data)
    assert time.process_time() - began < 20


def test_blank_lines_up_to_the_limit_are_read(monkeypatch):
    monkeypatch.setattr(limits, "BLANK_LINES", 50)
    assert len(trace_of("t.csv", b"\n" * 50 + ROWS + b"\n" * 50).content) == 300
    for data, line in [(b"\n" * 51 + ROWS, 1), (ROWS + b"\n" * 51, 302)]:
        with pytest.raises(InputError, match=f"line {line}: .*limit of 50 blank"):
            trace_of("t.csv", data)


NESTED = {
    "lists": lambda depth: "policies = " + "[" * depth + "]" * depth,
    "tables": lambda depth: "workload = " + "{a = " * depth + "1" + "}" * depth,
    "dots": lambda depth: "workload" + ".a" * depth + " = 1",
    "quoted dots": lambda depth: "workload" + '."a"' * depth + " = 1",
    "header": lambda depth: "[workload" + ".a" * depth + "]",
    "swept": lambda depth: 'sweep."workload' + ".a" * depth + '" = [1]',
}


@pytest.mark.parametrize("kind", NESTED)
def test_deep_toml_is_refused(kind, cli):
    status, _, error = cli(write("s.toml", "seed = 1\n" + NESTED[kind](5000)))
    assert status == 2 and "s.toml, line 2" in error and "levels" in error and len(error) < 300
    status, _, error = cli(write("s.toml", NESTED[kind](45)))
    assert status == 2 and "levels" not in error


@pytest.mark.parametrize("kind", ["lists", "tables", "dots"])
def test_deep_overrides_are_refused(kind, cli):
    status, _, error = cli(write("s.toml", ""), "--set", NESTED[kind](5000))
    assert status == 2 and "levels" in error and len(error) < 300


def test_brackets_in_text_and_long_lists_are_no_nesting(cli):
    noise, values = "[{a.b" * 200, ", ".join(["0.5"] * 200)
    text = f'# {noise}\ntitle = """\n{noise}"""\nsweep."cache.fraction" = [{values}]'
    assert "levels" not in cli(write("s.toml", text), "--describe")[2]


def test_long_reading_shows_in_redirected_output(monkeypatch, capsys):
    trace_of("t.csv", ROWS)
    assert not capsys.readouterr().err
    read = RowReader.read
    monkeypatch.setattr(RowReader, "read", lambda *given: (read(*given), time.sleep(0.3))[0])
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.02)
    trace_of("t.csv")
    assert re.search(r"^Reading t\.csv: 300 rows after \d+ s$", capsys.readouterr().err, re.M)


@pytest.mark.parametrize(
    "options", [["--describe"], ["--export", "w.csv"], ["--draw", "w.png"], []]
)
def test_only_an_interrupted_study_says_that_runs_are_stored(options, cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(command_line, "load_scenario", interrupt)
    status, _, error = cli(Path("s.toml"), *options)
    assert status == 130 and ("stored" in error) == (not options)
