"""A study that is extended equals a fresh one, and runs only what it must."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, SMALL, write

import simulator
from simulator import InputError

PLUGIN = """
    from simulator import SlotPolicy

    class Mine(SlotPolicy):
        def update(self, view):
            return [{}]
"""
STUDIES = st.fixed_dictionaries(
    {
        "replications": st.integers(1, 2),
        "policies": st.lists(st.sampled_from(["pbc", "rbc", "lru"]), min_size=1, unique=True),
        "sweep": st.fixed_dictionaries(
            {"cache.capacity": st.lists(st.sampled_from([9, 20, 30]), min_size=1, unique=True)}
        ),
    }
)


def stored(folder):
    found = {}
    for path in Path(folder).glob("**/*.*"):
        name = path.relative_to(folder).as_posix()
        if path.suffix == ".csv":
            found[name] = pd.read_csv(path).filter(regex="^(?!seconds)").to_csv()
        elif name[0] != ".":
            found[name] = None if name.startswith("runs/") else path.read_bytes()
    return found


def runs(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder, "runs").iterdir()}


@pytest.mark.slow
@settings(max_examples=12)
@given(STUDIES, STUDIES)
def test_an_extended_study_equals_a_fresh_one_and_keeps_what_applies(first, second):
    for folder in ("out", "fresh"):
        shutil.rmtree(folder, ignore_errors=True)
    simulator.run(first | {"workload": SMALL}, out="out", schedules=True)
    before = runs("out")
    simulator.run(second | {"workload": SMALL}, out="out", schedules=True, extend=True)
    simulator.run(second | {"workload": SMALL}, out="fresh", schedules=True)
    assert stored("out") == stored("fresh")
    assert all(before.get(name, written) == written for name, written in runs("out").items())


def test_an_edited_plugin_reruns_alone_and_is_named(cli):
    write("mine.py", PLUGIN.format(0))
    scenario = "replications = 2\nworkload.users = 9\npolicies = ['mine.py:Mine', 'pbc'{}]"
    write("s.toml", scenario.format(", 'rbc'"))
    assert cli("s.toml", "--no-report")[0] == 0
    write("mine.py", PLUGIN.format(1))
    write("s.toml", scenario.format(""))
    status, _, error = cli("s.toml", "--out", "results/s")
    assert status == 2 and "--extend" in error
    status, _, error = cli("s.toml", "--extend", "--no-report")
    assert status == 0 and not Path("results/s-2").exists()
    assert "Replacing 2 runs of Mine (replications 1 to 2): mine.py:Mine has changed." in error
    assert "Dropping 2 runs of rbc" in error and "2 of 4 runs are stored already" in error


def test_what_cannot_be_extended_is_left_whole(cli):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1", "old")
    before = stored("old")
    write("s.toml", "policies = ['none']")
    status, _, error = cli("s.toml", "--out", "old", "--extend")
    assert status == 2 and "none of them can be kept" in error and stored("old") == before
    assert "Choose one" in cli("s.toml", "--extend", "--overwrite")[2]
    with pytest.raises(InputError, match="extend needs a folder"):
        simulator.run("s.toml", extend=True)
