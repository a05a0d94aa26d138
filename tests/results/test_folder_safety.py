"""No user's file is lost, no two studies share a folder, and a failure to write names its cause."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, write

import simulator
from simulator import InputError
from simulator.report.plots.style import Plot, render
from simulator.results.folder import Store

SMALL = "policies = ['none', 'pbc']\n[workload]\nslots = 4\nusers = 9\ncontents = 5\n"
MINE = [
    "notes.txt",
    "plots/mine.png",
    "plots/cost_split_final.pdf",
    "plots/cost_vs_cache.fraction_2.png",
    "plots/drafts/one.png",
    "runs/0123456789abcdef0123.json",
    "runs/.my.partial",
    "events/mine.csv",
    "schedules/point-1/mine.csv",
]


@pytest.fixture(scope="module")
def empty_plot():
    return render(Plot("empty", "", lambda figure: None, height=0.1))


@pytest.fixture(autouse=True)
def _no_drawing(empty_plot, monkeypatch):
    """These tests are about files, so every plot gets the same real but empty PNG and PDF."""
    monkeypatch.setattr("simulator.report.writing.render", lambda plot: empty_plot)


def files_in(folder):
    paths = (path for path in Path(folder).glob("**/*") if path.is_file())
    return {path.relative_to(folder).as_posix() for path in paths if ".duecache" not in path.name}


def test_overwrite_removes_all_of_ours_and_nothing_else(cli):
    write("s.toml", SMALL + "[sweep]\n'cache.fraction' = [0.2, 0.4]")
    assert cli("s.toml", "--out", "out", "--save-schedules", "--save-events", "csv")[0] == 0
    for name in MINE:
        write(f"out/{name}", name)
    write("out/plots/cost_split.png", "my edit")
    write("s.toml", "seed = 2\n" + SMALL)
    assert cli("s.toml", "--out", "out", "--overwrite", "--no-report")[0] == 0
    simulator.run("s.toml", out="fresh")
    assert files_in("out") == files_in("fresh") | {*MINE, "plots/cost_split.png"}
    assert all(Path("out", name).read_text() == name for name in MINE)


def test_the_same_in_a_folder_of_the_first_release(cli):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1", "out")
    # Its report and schedules are not stored with it, so they are made here.
    simulator.write_report("out")
    Path("out/.duecache-files").unlink()
    ours = {name for name in files_in("out") if name.startswith(("runs/", "plots/cost_split"))}
    for name in [*MINE, "plots/latency.png"]:
        write(f"out/{name}", name)
    write("s.toml", SMALL)
    assert cli("s.toml", "--out", "out", "--overwrite", "--no-report")[0] == 0
    left = files_in("out")
    assert left >= {*MINE, "plots/latency.png"} and ours and not left & ours
    assert not left & {"report.html", "summary.tex", "errors.txt", "results.yours.csv"}


def test_a_file_in_the_way_is_set_aside_each_time(cli):
    simulator.run(write("s.toml", SMALL), out="out")
    for text, kept in [("mine", "results.yours.csv"), ("again", "results.yours-2.csv")]:
        write("out/results.csv", text)
        assert f"kept as {kept}" in cli("s.toml", "--out", "out", "--no-report")[2]
        assert Path("out", kept).read_text() == text
    assert Path("out/results.csv").read_text().startswith("policy,")


def test_a_report_does_not_outlive_its_runs(cli):
    write("s.toml", SMALL)
    simulator.run("s.toml", out="out")
    assert simulator.write_report("out").exists()
    next(Path("out/runs").iterdir()).unlink()
    cli("s.toml", "--out", "out", "--no-report")
    assert not Path("out/report.html").exists() and not Path("out/plots").exists()


@pytest.mark.slow
def test_a_folder_has_one_writer_until_that_is_killed(cli):
    write("s.toml", SMALL)
    simulator.run("s.toml", out="results/s")
    hold = (
        "import sys, pathlib; from simulator.results.folder import Store\n"
        "with Store(pathlib.Path('results/s')).locked(): print(flush=True); sys.stdin.read()"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], env=environment, **pipes) as holder:
        holder.stdout.readline()
        for flags in (["s.toml"], ["s.toml", "--overwrite"], ["--report", "results/s"]):
            status, _, error = cli(*flags, "--no-report")
            assert status == 2 and "another study is writing there" in error
        assert "s-2" in cli("s.toml", "--set", "seed=5", "--no-report")[1]
        assert len(simulator.load_results("results/s").results) == 2
        holder.kill()
    assert cli("s.toml", "--overwrite", "--no-report")[0] == 0


def test_the_lock_also_holds_within_one_process():
    with Store(Path("out")).locked(), pytest.raises(InputError, match="another study"):
        simulator.run(write("s.toml", SMALL), out="out")


def test_a_file_that_excel_holds_is_named_and_nothing_is_lost(cli, monkeypatch):
    write("s.toml", SMALL)
    real = Path.replace

    def as_on_windows(source, target):
        if Path(target).name == "results.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        status, _, error = cli("s.toml", "--out", "out", "--no-report")
    assert status == 2 and "results.csv" in error and "Excel" in error and "space" not in error
    assert "2 of 2 runs are stored" in cli("s.toml", "--out", "out", "--no-report")[2]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "s.toml/out"], "s.toml is a file, where a folder is needed"),
        (["--export", "s.toml/t.csv"], "s.toml is a file, where a folder is needed"),
        (["--out", "gone/out"], "gone is a link to a place that does not exist"),
        (["--export", "folder", "--overwrite"], "A folder has that name"),
        (["--out", "x" * 300], "shorter name"),
    ],
)
def test_the_real_cause_is_named(flags, cause, cli):
    write("s.toml", SMALL)
    Path("folder").mkdir()
    Path("gone").symlink_to("nowhere")
    status, _, error = cli("s.toml", *flags)
    assert status == 2 and cause in error and "space" not in error
