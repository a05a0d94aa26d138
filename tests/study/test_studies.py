import errno
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats
from support import ROOT, SMALL, write

import simulator
from simulator import InputError
from simulator.results.folder import Store
from simulator.traces import reading

STUDY = """
    replications = 3
    policies = ["rcga", "rbc", "p.py:Own"]
    [workload]
    path = "t.csv"
    deadline_slack = 1
    [sweep]
    "cache.fraction" = [0.2, 0.6]
    """
OWN = """
    import os, time
    from helper import pick
    from simulator import SlotPolicy

    class Own(SlotPolicy):
        def update(self, view):
            print("a plugin may print")
            while os.path.exists("hold") and view.capacity > 10:
                open("holding", "w").write(str(os.getpid()))
                time.sleep(0.02)
            return pick(view)
    """


@pytest.fixture
def study():
    write(
        "t.csv",
        "slot,content,size\n"
        + "".join(f"{n % 6 + 1},{n * n % 17},{n * n % 17 % 5 + 1}\n" for n in range(90)),
    )
    write("helper.py", "def pick(view):\n    return view.pending.content[:1]\n")
    write("p.py", OWN)
    return write("s.toml", STUDY)


def timeless(frame):
    return frame.drop(columns="seconds").to_csv()


def test_results_have_the_agreed_columns_and_reopen(study):
    frame = simulator.run(study, out="out")
    expected = "cache.fraction policy replication status total_cost download_cost "
    expected += "update_cost backhaul_volume "
    expected += "requests hits hit_ratio byte_hit_ratio mean_wait_slots lower_bound gap seconds"
    assert list(frame)[:16] == expected.split() and len(frame) == 18
    results = simulator.load_results("out")
    pd.testing.assert_frame_equal(results.results, frame)
    for name in ("results", "summary", "differences", "slots"):
        stored = pd.read_csv(f"out/{name}.csv")
        pd.testing.assert_frame_equal(
            stored.dropna(axis=1), getattr(results, name).dropna(axis=1), check_dtype=False
        )
    assert results.slots.total_cost.sum() == frame.total_cost.sum()
    assert (
        set(results.manifest["inputs"]) == {"t.csv", "p.py:Own"}
        and "numba" in results.manifest["versions"]
    )
    assert str(Path.cwd()) not in Path("out/manifest.json").read_text()


def test_intervals_and_paired_differences_agree_with_scipy():
    frame = simulator.run(
        {"workload": SMALL, "replications": 7, "policies": ["pbc", "none"]}, out="out"
    )
    results = simulator.load_results("out")
    pbc, none = (frame[frame.policy == policy].total_cost.to_numpy() for policy in ("pbc", "none"))
    row, pair = results.summary.iloc[0], results.differences.iloc[0]
    alone, paired = stats.ttest_1samp(pbc, 0), stats.ttest_rel(pbc, none)
    assert (
        row.total_cost - row.total_cost_ci95,
        row.total_cost + row.total_cost_ci95,
    ) == pytest.approx(alone.confidence_interval())
    assert (
        pair.difference - pair.difference_ci95,
        pair.difference + pair.difference_ci95,
    ) == pytest.approx(paired.confidence_interval())
    assert (
        results.summary.extra_cost.tolist() == [0, -pair.difference]
        and frame.lower_bound.isna().all()
    )


def test_adding_a_policy_or_a_point_changes_no_other_result():
    alone = simulator.run({"workload": SMALL, "replications": 2, "policies": ["rbc"]})
    sweep = {"cache": {"fraction": [0.1, 0.5]}}
    among = simulator.run(
        {"workload": SMALL, "replications": 3, "policies": ["random", "rbc"], "sweep": sweep}
    )
    same = among[(among.policy == "rbc") & (among["cache.fraction"] == 0.5)]
    assert same.total_cost.tolist()[:2] == alone.total_cost.tolist()


def test_grid_and_one_at_a_time():
    sweep = {
        "workload.deadline_slack": [0, 1],
        "policies.a.b.literal": [False, True],
        "lookahead": [0, 1, 2],
    }
    scenario = {"workload": SMALL, "policies": [{"name": "pbc", "label": "a.b"}]}
    grid = simulator.run(scenario | {"sweep": sweep})
    each = simulator.run(scenario | {"sweep": sweep | {"mode": "one_at_a_time"}})
    assert len(grid) == 12 and set(grid.knowledge) == {"past slots", "this slot", "next 2 slots"}
    assert each[list(sweep)].values.tolist() == [
        [0, False, 1],
        [1, False, 1],
        [1, True, 1],
        [1, False, 0],
        [1, False, 2],
    ]
    assert len(each.merge(grid, on=[*sweep, "total_cost"])) == 5


@pytest.mark.slow
def test_results_are_the_same_for_any_number_of_workers_and_a_trace_is_parsed_once(
    study, monkeypatch
):
    reads, read = [], reading.read_trace
    monkeypatch.setattr(reading, "read_trace", lambda *given: reads.append(1) or read(*given))
    overrides = {"sweep.workload.slots": [4, 6]}
    frames = [simulator.run(study, jobs=jobs, overrides=overrides) for jobs in (None, 1, 3)]
    assert len(set(map(timeless, frames))) == 1 and (frames[0].status == "ok").all()
    assert len(reads) == 3


@pytest.mark.slow
def test_on_a_dask_cluster(study):
    distributed = pytest.importorskip("distributed")
    here = simulator.run(study)
    write(
        "crash.py",
        "import os, simulator\nclass Crash(simulator.SlotPolicy):\n"
        "    def update(self, view): os._exit(3)",
    )
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = simulator.run(study, scheduler=cluster.scheduler_address)
        crashed = simulator.run(
            {"workload": SMALL, "policies": ["crash.py:Crash", "pbc"]},
            scheduler=cluster.scheduler_address,
        )
    assert timeless(there) == timeless(here)
    assert crashed.status.tolist() == ["failed", "ok"] and "exit status 3" in crashed.error[0]


def test_a_plugin_travels_with_its_helpers(study):
    from simulator.scenario import plugins
    from simulator.scenario.named_classes import POLICIES

    plugin = plugins.find_plugin("p.py:Own", POLICIES, Path())
    Path("p.py").unlink()
    Path("helper.py").unlink()
    plugins._run_file.cache_clear()
    assert plugin.load().update.__globals__["pick"].__module__ == "helper"


def test_failures_cost_only_their_own_rows(cli):
    write(
        "bad.py",
        """
        import os, signal, sys, time
        from simulator import SlotPolicy, thread_count

        class Bad(SlotPolicy):
            def __init__(self, how):
                self.how = how
            def update(self, view):
                assert thread_count() <= max(os.cpu_count() // 2, 1)
                return eval(self.how) if view.slot == 2 else []
        """,
    )
    reasons = {
        "1 / 0": "ZeroDivisionError: division by zero (in slot 2)",
        "range(15)": "slot 2: the chosen contents take",
        "sys.exit(4)": "SystemExit",
        "os._exit(0)": "worker process died (exit status 0)",
        "os.kill(os.getpid(), signal.SIGKILL)": "signal 9",
        "time.sleep(99)": "time limit of 1.5 s",
    }
    tables = "".join(
        f'[[policies]]\nname = "bad.py:Bad"\nlabel = "bad{n}"\nhow = "{how}"\n'
        for n, how in enumerate([*reasons, "[]"])
    )
    write("s.toml", f"run_time_limit = 1.5\nworkload.contents = 15\n{tables}")
    status, out, error = cli("s.toml", "--out", "out", "--jobs", 2, "--no-report")
    frame = pd.read_csv("out/results.csv")
    assert status == 1 and frame.status.tolist() == ["failed"] * 6 + ["ok"]
    assert all(reason in text for reason, text in zip(reasons.values(), frame.error, strict=False))
    assert "policy 'bad1' failed: slot 2" in error and "Traceback" not in error + out
    assert 'bad.py", line 9, in update' in Path("out/errors.txt").read_text()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_an_interrupted_study_resumes(study, stop, cli):
    whole = simulator.run(study)
    Path("hold").touch()
    command = [sys.executable, ROOT / "run_sim.py", study, "--out", "out", "--no-report"]
    process = subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with SIGINT ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    deadline = time.monotonic() + 120
    while not Path("holding").exists() and time.monotonic() < deadline and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(stop)
    error = process.communicate(timeout=60)[1]  # this ends only once the worker has gone too
    assert "Traceback" not in error and process.returncode == (130 if stop == signal.SIGINT else -9)
    stored = {path: path.read_bytes() for path in Path("out/runs").glob("*.json")}
    assert 0 < len(stored) < 18
    with pytest.raises(InputError, match="resumes"):
        simulator.load_results("out")
    Path("hold").unlink()
    assert cli(*command[2:])[0] == 0
    assert timeless(simulator.load_results("out").results) == timeless(whole)
    assert all(path.read_bytes() == content for path, content in stored.items())


def test_a_full_disk_and_a_damaged_record_lose_nothing_else(study, cli, monkeypatch):
    whole, write_bytes = simulator.run(study), Path.write_bytes

    def fill_up(path, data):
        if len(list(Path("out/runs").glob("*.json"))) == 5:
            write_bytes(path, data[:20])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        status, _, error = cli(study, "--out", "out")
    assert status == 2 and "No space left" in error and "resumes" in error
    records = list(Path("out/runs").iterdir())
    assert len(records) == 5
    records[0].write_text('{"status": "ok", "tot')
    assert timeless(simulator.run(study, out="out")) == timeless(whole)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("s.toml", "slack = 1", "slack = 0", "workload.deadline_slack"),
        ("t.csv", "1,0,1", "2,0,1", "t.csv has changed"),
        ("p.py", "0.02", "0.03", "p.py:Own has changed"),
        ("helper.py", ":1]", ":0]", "p.py:Own has changed"),
    ],
)
def test_a_change_is_noticed_and_overwrites_nothing(study, file, old, new, cause):
    first = simulator.run(study, out="out")
    write("out/my notes.txt", "mine")
    write(file, Path(file).read_text().replace(old, new))
    with pytest.raises(InputError, match=f"another study: .*{cause}.*--overwrite"):
        simulator.run(study, out="out")
    assert simulator.load_results("out").results.equals(first)
    second = simulator.run(study, out="out", overwrite=True)
    assert (timeless(second) == timeless(first)) == (file == "p.py")
    assert len(list(Path("out/runs").iterdir())) == 18 and Path("out/my notes.txt").exists()


def test_the_default_folder_never_replaces_another_study(cli):
    write("s.toml", 'policies = ["none"]')
    for seed in (1, 2, 1):
        assert cli("s.toml", "--no-report", "--set", f"seed={seed}")[0] == 0
    assert sorted(path.name for path in Path("results").iterdir()) == ["s", "s-2"]


@pytest.mark.parametrize("name", ["results.csv", "manifest.json", "plots/mine.png"])
def test_someone_elses_files_are_left_alone(name):
    write(f"out/{name}", "mine")
    with pytest.raises(InputError, match="another folder"):
        simulator.run({"policies": ["none"]}, out="out", overwrite=True)
    assert Path("out", name).read_text() == "mine"


def test_a_newer_format_is_refused():
    write("out/manifest.json", json.dumps({"duecache_format": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        Store(Path("out")).manifest()


def test_saved_schedules_use_the_workloads_ids(cli):
    write("t.csv", "slot,content,size\n1,007,2\n1,007,2\n2,007,2\n3,/b,2\n3,/b,2\n")
    write("s.toml", 'policies = ["rcga", "none"]\nworkload.path = "t.csv"\ncache.capacity = 2')
    arguments = ["s.toml", "--out", "out", "--no-report"]
    assert cli(*arguments)[0] == cli(*arguments, "--save-schedules")[0] == 0
    saved = pd.read_csv("out/schedules/rcga.csv", dtype={"content": str})
    assert saved.to_dict("list") == {"slot": [1, 2, 3], "content": ["007", "007", "/b"]}
    assert Path("out/schedules/none.csv").read_text() == "slot,content\n"


def test_a_false_bound_spoils_no_gap():
    class Boaster(simulator.Planner):
        def plan(self, instance, rng):
            nothing = simulator.Schedule()
            return simulator.Plan(nothing, lower_bound=instance.cost(nothing))

    frame = simulator.run({"workload": SMALL, "policies": [Boaster, "rcga"]})
    assert (frame.gap >= 0).all() and frame.lower_bound.nunique() == 1 and "false" in frame.note[0]


def holding(count):
    class Top(simulator.SlotPolicy):
        def update(self, view):
            return range(count)

    return Top


def test_classes_that_differ_only_in_a_closure_share_no_run():
    def scenario():
        return {"workload": SMALL, "policies": [{"name": holding(n), "label": n} for n in (0, 2)]}

    frame = simulator.run(scenario(), out="out")
    assert frame.hits[0] == 0 < frame.hits[1]
    assert simulator.run(scenario(), out="out").equals(frame)


@pytest.mark.parametrize("change", ["module helper", "option file", "class order"])
def test_less_obvious_changes_are_noticed(change):
    write("its_helper.py", "")
    write("weights.txt", "1")
    name = "module_" + change.replace(" ", "_")
    write(
        f"{name}.py",
        """
        import its_helper, pathlib, simulator
        class Own(simulator.SlotPolicy):
            def __init__(self, weights: pathlib.Path): pass
            def update(self, view): return []
        """,
    )
    classes = [{"label": "a", "users": 5}, {"label": "b", "users": 9}]
    scenario = {
        "workload": {"kind": "mix", "classes": classes},
        "policies": [{"name": f"{name}:Own", "weights": "weights.txt"}],
    }
    simulator.run(scenario, out="out")
    if change == "class order":
        classes.reverse()
    else:
        write("its_helper.py" if change == "module helper" else "weights.txt", "2")
    with pytest.raises(InputError, match="another study"):
        simulator.run(scenario, out="out")


def test_dataframes_can_be_swept_and_stored_whatever_their_other_columns():
    frames = [pd.DataFrame({"id": ["a"] * n, "tags": [[1]] * n}) for n in (2, 3)]
    sweep = {"mode": "one_at_a_time", "workload.data": frames}
    assert simulator.run({"sweep": sweep, "policies": ["none"]}, out="out").requests.tolist() == [
        2,
        3,
    ]
