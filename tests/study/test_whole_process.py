"""The command line in a process of its own, where it takes short cuts that must change nothing."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, write

import simulator
from simulator.study import shared_traces
from simulator.support.forking import map_in_forks

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
RECORD = [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")]


def binary_trace(count, path="t.oracleGeneral.bin"):
    records, rng = np.zeros(count, RECORD), np.random.default_rng(1)
    records["id"], records["next"] = rng.zipf(1.2, count) % 3000 + 1, -1
    records["time"], records["size"] = np.arange(count) * 9000 // count, records["id"] % 90 + 1
    records.tofile(path)
    return path


def command(*arguments, before="", after="", status=0, **environment):
    program = f"import sys, simulator.cli\n{before}\nstatus = simulator.cli.main()\n{after}\n"
    done = subprocess.run(
        [sys.executable, "-c", program + "sys.exit(status)", *arguments],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == status, done.stderr
    return done


def figures(frame):
    return frame[
        ["policy", "status", "total_cost", "hits", "lower_bound", "overall_bound"]
    ].values.tolist()


def curve(count):
    return write(
        "s.toml",
        f"""
        policies = ["lru", "sieve"]
        bound = "quick"
        [workload]
        path = "{binary_trace(count)}"
        [sweep]
        "cache.capacity" = [50, 5000, 20000]
        """,
    )


@pytest.mark.slow
@on_linux
def test_forked_workers_give_the_same_results_and_nothing_heavy_is_imported():
    expected = figures(simulator.run(curve(20_000)))
    spy = "import os\nos.register_at_fork(after_in_parent=lambda: print('forked'))"
    heavy = "print('heavy:', {'pandas', 'scipy.linalg', 'matplotlib'} & set(sys.modules))"
    done = command("s.toml", "--no-report", "--jobs", "2", before=spy, after=heavy)
    assert done.stdout.count("forked") == 2 and "heavy: set()" in done.stdout
    assert figures(pd.read_csv("results/s/results.csv")) == expected


def test_each_point_of_a_curve_has_the_bound_that_it_has_alone():
    together = simulator.run(curve(20_000)).overall_bound.tolist()[::2]
    workload = {"path": "t.oracleGeneral.bin"}
    scenario = {"policies": ["lru"], "bound": "quick", "workload": workload}
    alone = [simulator.run(scenario | {"cache": {"capacity": c}}) for c in (50, 5000, 20000)]
    assert together == [frame.overall_bound[0] for frame in alone] and len(set(together)) == 3


class Locates(simulator.SlotPolicy):
    def update(self, view):
        owner = view.sizes
        while isinstance(owner, np.ndarray | memoryview):
            owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
        assert type(owner).__name__ == "mmap", type(owner)
        return []


@pytest.mark.slow
@pytest.mark.parametrize("room_on_disk", [True, False])
def test_new_workers_map_one_copy_of_a_large_trace(monkeypatch, room_on_disk):
    def full(*_):
        raise OSError("no space left")

    expected = figures(simulator.run(curve(5000)))
    monkeypatch.setattr(shared_traces, "_REQUESTS_WORTH_SHARING", 1000)
    if not room_on_disk:
        monkeypatch.setattr(shared_traces, "_written", full)
    frame = simulator.run("s.toml", jobs=2, policies=["lru", "sieve", Locates])
    assert figures(frame[frame.policy != "Locates"]) == expected
    assert set(frame[frame.policy == "Locates"].status) == {"ok" if room_on_disk else "failed"}


@on_linux
def test_work_that_a_fork_loses_is_done_again():
    def square(number, parent=os.getpid()):  # noqa: B008
        if number == 4 and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2, os.getpid() == parent

    found = map_in_forks(square, range(7), 3)
    assert found == [(n**2, n % 3 != 2) for n in range(7)]
    with pytest.raises(ZeroDivisionError):
        map_in_forks(lambda number: 1 / number, [1, 0], 2)


@on_linux
@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.slow
def test_a_study_runs_with_its_streams_closed(jobs):
    expected = figures(simulator.run(curve(500)))
    run = [sys.executable, str(ROOT / "run_sim.py"), "s.toml", "--no-report", "--jobs", jobs]
    assert subprocess.run(["sh", "-c", '"$@" <&- >&- 2>&-', "sh", *run]).returncode == 0
    assert figures(pd.read_csv("results/s/results.csv")) == expected


@on_linux
@pytest.mark.slow
def test_a_study_that_a_closed_pipe_stops_does_not_claim_to_be_done():
    curve(500)
    unread = "import os\nend, start = os.pipe()\nos.close(end)\nos.dup2(start, 1)"
    command("s.toml", before=unread, status=130)
    assert not Path("results/s/results.csv").exists()
    command("s.toml", "--describe", before=unread + "\nsys.stdout.reconfigure(line_buffering=True)")
