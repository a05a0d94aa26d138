"""Lost and mismatched Dask workers, large sweeps, and systems without process groups."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

import simulator
from simulator.results.folder import Store, difference
from simulator.scenario.loading import load_scenario
from simulator.study import cluster, installation, running, worker
from simulator.study.job_list import design_study
from simulator.support.errors import InputError

SMALL = {"contents": 8, "slots": 4}
PLUGIN = (
    "import simulator\nclass Own(simulator.SlotPolicy):\n    def update(self, view): return []\n"
)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def dask():
    distributed = pytest.importorskip("distributed")
    from dask import config

    with (
        config.set({"distributed.comm.timeouts.connect": "1s"}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            processes=False,
            protocol="tcp://",
        ) as local,
    ):
        yield local


@pytest.mark.slow
def test_a_study_outlives_all_its_workers_and_resumes_after_its_scheduler(dask, monkeypatch):
    Path("t.csv").write_text("time,id\n" + "".join(f"{600 * n},{n % 7}\n" for n in range(50)))
    Path("p.py").write_text(PLUGIN)
    study = {"workload": {"path": "t.csv"}, "policies": ["p.py:Own"], "replications": 12}
    saved, told, save = [], [], Store.save

    def saving(store, run, record):
        save(store, run, record)
        saved.append(record["status"])
        if len(saved) == 1:
            dask.sync(next(iter(dask.workers.values())).close)
        if len(saved) == 6:
            dask.sync(dask.scheduler.close)

    def telling(_, message):
        told.append(message)
        dask.scale(2)

    monkeypatch.setattr(Store, "save", saving)
    monkeypatch.setattr(running._Progress, "tell", telling)
    monkeypatch.setattr(cluster, "_WAIT_FOR_SCHEDULER", 2)
    monkeypatch.setattr(cluster, "_WAIT_TO_CONNECT", 2)
    with pytest.raises(InputError, match="connection was lost"):
        simulator.run(study, out="out", scheduler=dask.scheduler_address)
    assert "Waiting for a Dask worker" in told[0] and len(saved) >= 6
    monkeypatch.setattr(running._Progress, "tell", lambda *_: None)
    assert len(simulator.run(study, out="out")) == 12
    assert saved == ["ok"] * 12


@pytest.mark.parametrize("changed", ["duecache", "module own_helper"])
@pytest.mark.slow
def test_the_process_that_runs_the_job_is_checked(dask, monkeypatch, capsys, changed):
    for folder in ("here", "there"):
        Path(folder).mkdir()
        Path(folder, "own_module.py").write_text("import own_helper\n" + PLUGIN)
        Path(folder, "own_helper.py").write_text(f"PLACE = {folder!r}")
    if changed == "duecache":
        for top in ("simulator", "policies"):
            source = Path(simulator.__file__).parents[1] / top
            shutil.copytree(source, f"there/{top}", ignore=shutil.ignore_patterns("*.nb?"))
        with open("there/simulator/study/job.py", "a") as file:
            file.write("EDITED = True\n")
    monkeypatch.syspath_prepend("here")
    for module in ("own_module", "own_helper"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    paths = [[os.path.abspath("there"), *sys.path], sys.path]
    monkeypatch.setattr(worker, "search_path", lambda: paths.pop(0))
    tell = running._Progress.tell
    monkeypatch.setattr(running._Progress, "tell", lambda *a: (tell(*a), dask.scale(2)))
    study = {"workload": SMALL, "policies": ["own_module:Own"]}
    assert simulator.run(study, scheduler=dask.scheduler_address).status.tolist() == ["ok"]
    assert f"gets no runs: its {changed} has other source" in capsys.readouterr().err
    assert not paths


def test_other_versions_and_missing_modules_are_named():
    with pytest.raises(installation.Mismatch, match=r"numpy .*, not 0\.1"):
        installation.check({"package numpy": "0.1"})
    with pytest.raises(installation.Mismatch, match="lacks the module absent"):
        installation.check({"module absent": "abc"})


def test_each_point_of_a_sweep_is_what_it_would_be_alone():
    base = {"workload": SMALL, "policies": ["pbc", "lru"]}
    sweep = {"lookahead": [0, 2], "workload.slot_length": [60, 90], "cache.capacity": [3, 4]}
    manifest = design_study(load_scenario(base | {"sweep": sweep}), True).manifest
    for number, point in enumerate(manifest["points"]):
        alone = design_study(load_scenario(base, point["values"]), True).manifest
        assert point["scenario"] == alone["points"][0]["scenario"]
        rows = [row | {"point": 0} for row in manifest["rows"] if row["point"] == number]
        assert rows == alone["rows"]


@pytest.mark.parametrize("shape", [{"replications": 2001}, {"sweep": {"seed": range(2001)}}])
def test_a_large_manifest_is_stored_whole_and_recognised(shape):
    manifest = design_study(load_scenario({"policies": ["pbc"]} | shape), True).manifest
    with Store(Path("out")).locked() as store:
        store.open_for(manifest, False)
    assert store.manifest() == json.loads(json.dumps(manifest))
    assert difference(store.manifest(), manifest) is None
    assert "changed" in difference(store.manifest(), manifest | {"fingerprint": "other"})


def test_workers_without_process_groups_and_with_a_long_search_path(monkeypatch):
    commands = []
    monkeypatch.delattr(os, "killpg", raising=False)
    monkeypatch.setattr(worker.subprocess, "run", lambda command, **_: commands.append(command))
    monkeypatch.setattr(worker, "search_path", lambda: [*sys.path, *["ü" * 100] * 1500])
    Path("p.py").write_text(PLUGIN)
    study = {"workload": SMALL, "policies": ["p.py:Own"], "run_time_limit": 60}
    assert simulator.run(study).status.tolist() == ["ok"]
    assert commands[-1][:3] == ["taskkill", "/F", "/T"]
    assert worker._cause(3221225477) == "Windows error 0xC0000005"
