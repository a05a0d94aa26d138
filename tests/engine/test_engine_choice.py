"""The key `engine` says what runs, and changes neither results nor stored runs."""

from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, SMALL, HookLru, write

import simulator
from simulator.study import job

MODEL, FAST = "the SimPy model", "the compiled fast path"
STUDY = """
replications = 2
policies = ["pbc", "rcga", { name = "lru", wait = true }]
workload = { slots = 6, users = 30, contents = 15 }
links = { backhaul_rate = 0.05, radio_rate = 1 }
"""


def engine_of(**scenario):
    return simulator.run({"workload": SMALL, "policies": ["lru"]} | scenario).attrs["engine"]


def test_auto_takes_the_model_until_all_runs_together_are_large(monkeypatch):
    monkeypatch.setattr(job, "SMALL_STUDY", 500)
    assert engine_of() == MODEL and engine_of(engine="compiled") == FAST
    assert engine_of(replications=5) == FAST and engine_of(replications=5, engine="simpy") == MODEL


def test_the_model_runs_what_the_fast_path_lacks_and_says_so():
    said = engine_of(engine="compiled", policies=["pbc", HookLru], network={"cells": 2})
    assert f"{FAST} for 1 run" in said and f"{MODEL} for 1 run" in said
    assert "lacks policies in Python in a network" in said


@pytest.mark.slow
def test_the_papers_scenario_runs_on_the_model(cli):
    status, output, _ = cli(ROOT / "scenarios" / "paper.toml", "--no-report")
    assert status == 0 and f"Engine:  {MODEL}\n" in output


def stored(folder):
    files = [file for file in Path(folder).rglob("*.csv") if "runs" not in file.parts]
    return {
        file.relative_to(folder): pd.read_csv(file, dtype=str).filter(regex="^(?!seconds)").to_csv()
        for file in files
    }


@pytest.mark.slow
@pytest.mark.parametrize("more", ["", "network = { cells = 3, parent.fraction = 0.3 }"])
def test_both_engines_store_the_same_files(more, cli):
    write("s.toml", STUDY + more)
    for engine, said in [("simpy", MODEL), ("compiled", FAST)]:
        flags = "--no-report", "--save-schedules", "--save-events", "csv"
        status, output, _ = cli("s.toml", "--set", f"engine={engine}", "--out", engine, *flags)
        assert status == 0 and f"Engine:  {said}\n" in output
    assert stored("simpy") == stored("compiled") and len(stored("simpy")) > 2 * 6
    one, other = ({run.name for run in Path(e, "runs").iterdir()} for e in ("simpy", "compiled"))
    assert one == other


def test_a_study_begun_on_one_engine_is_finished_on_the_other(cli):
    write("s.toml", STUDY)
    assert cli("s.toml", "--set", "engine=simpy", "--out", "out", "--no-report")[0] == 0
    lost, *kept = sorted(Path("out", "runs").iterdir())
    before, texts = stored("out"), [run.read_text() for run in kept]
    lost.unlink()
    status, output, _ = cli("s.toml", "--set", "engine=compiled", "--out", "out", "--no-report")
    assert status == 0 and f"Engine:  {FAST}\n" in output
    assert stored("out") == before and [run.read_text() for run in kept] == texts


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"engine": "fast"}, "engine.*compiled"), ({"sweep": {"engine": ["simpy"]}}, "engine")],
)
def test_an_unknown_or_swept_engine_is_refused(keys, message):
    with pytest.raises(simulator.InputError, match=message):
        engine_of(**keys)
