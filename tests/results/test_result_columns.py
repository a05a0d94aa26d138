"""Which bound each row gets, and how folders of format 1 are read."""

import csv
import shutil
from pathlib import Path

import pytest
from made_up import Policy, study
from support import ROOT, SMALL, write

import simulator
from simulator.results.lower_bounds import common_kind
from simulator.results.migration import upgraded_entry, upgraded_record

FORMAT_1 = ROOT / "tests" / "stored" / "format-1"
FIELD = {
    "lru": Policy("prompt", [500], record={"bound": 1300}),
    "waits": Policy("waiting", [200], record={"overall_bound": 1150, "overall_method": "best"}),
    "rcga": Policy("planner", [450], record={"bound": 1400}),
    "failed": Policy("waiting", [None]),
    "noisy": Policy("forecast", [600]),
    "pbc": Policy("slot", [700]),
    "none": Policy("none", [1000]),
    "stopped": Policy("planner", [900], record={"bound": 1050}),
}


def test_each_row_has_its_own_bound_and_the_highest_overall_one():
    runs = [run for run in study(FIELD).runs if run["status"] == "ok"]
    own = {run["policy"]: (run["bound_kind"], run["lower_bound"]) for run in runs}
    slotted = dict.fromkeys(["rcga", "noisy", "pbc", "none", "stopped"], ("slot", 1400))
    assert own == slotted | {"lru": ("eviction", 1300), "waits": ("overall", 1150)}
    for run in runs:
        assert (run["overall_bound"], run["overall_method"]) == (1150, "best")
        assert run["overall_gap"] == run["total_cost"] / 1150 - 1
        assert run["overall_backhaul"] == 150 and run["overall_saved"] == pytest.approx(0.85)


@pytest.mark.parametrize(
    ("policies", "kind"),
    [
        ("rcga pbc none noisy", "slot"),
        ("rcga failed", "slot"),
        ("lru none failed", "eviction"),
        ("pbc noisy", "overall"),
        ("pbc stopped", "overall"),
        ("lru rcga", "overall"),
        ("lru waits", "overall"),
        ("failed", None),
    ],
)
def test_a_table_takes_the_tightest_bound_that_holds_for_all_its_rows(policies, kind):
    assert common_kind(study({name: FIELD[name] for name in policies.split()}).summary) == kind


def test_a_planner_that_fails_once_leaves_no_slot_bound_for_the_table():
    planner = Policy("planner", [[450, None]], record={"bound": 1400})
    assert (
        common_kind(study({"a": planner, "b": Policy("slot", [[700, 800]])}).summary) == "overall"
    )


def test_a_refuted_overall_bound_is_not_used():
    (run,) = study({"lru": Policy("prompt", [50])}).runs
    assert run["overall_gap"] is None and "overall bound is false" in run["note"]


def test_redrawing_format_1_only_appends_columns(cli):
    copy = Path(shutil.copytree(FORMAT_1, "copy"))
    status, out, _ = cli("--report", copy, "--no-report")
    assert status == 0 and "There is no gap" in out and "See 1 h ahead" in out
    for stored in filter(Path.is_file, FORMAT_1.glob("**/*")):
        now = copy / stored.relative_to(FORMAT_1)
        if stored.suffix != ".csv":
            assert now.read_bytes() == stored.read_bytes()
            continue
        before, after = (list(csv.reader(f.read_text().splitlines())) for f in (stored, now))
        assert [row[: len(before[0])] for row in after] == before


def test_what_is_derived_for_format_1():
    rows = simulator.load_results(FORMAT_1).results
    clauses = rows.drop_duplicates("policy")
    assert clauses.foresight.tolist() == ["all", "past", "ahead"]
    assert (
        clauses.waits.tolist() == [True, False, True] and clauses.foresight_seconds.iloc[2] == 3600
    )
    lru = rows[rows.kind == "eviction"]
    assert lru.backhaul_saved.tolist() == pytest.approx(lru.byte_hit_ratio.tolist())
    assert (lru.p99_wait_seconds == 0).all() and rows.overall_gap.isna().all()
    assert rows[rows.kind == "planner"].mean_wait_seconds.isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("hit_cost", [0, 0.3, 1])
def test_the_migration_agrees_with_a_new_run(hit_cost):
    scenario = {"workload": SMALL, "costs": {"cache": hit_cost}, "lookahead": 2}
    simulator.run(scenario | {"policies": ["rbc", "lru", "belady", "static", "none"]}, out="out")
    tables = simulator.load_results("out")._tables
    resolved = tables.points[0]["scenario"]
    for run in tables.runs:
        entry = upgraded_entry({k: run[k] for k in ("policy", "kind", "knowledge")}, resolved)
        assert entry.items() <= run.items()
        totals = {k: v for k, v in run["record"]["totals"].items() if k != "backhaul_saved"}
        derived = upgraded_record(run["record"] | {"totals": totals}, entry, resolved)["totals"]
        no_cache = tables.runs[-1]["backhaul_volume"]
        assert derived["backhaul_saved"] == pytest.approx(1 - run["backhaul_volume"] / no_cache)


def test_a_folder_of_format_1_is_not_resumed_or_harmed(cli):
    shutil.copytree(FORMAT_1, "copy")
    status, _, error = cli(write("s.toml", "policies = ['none']"), "--out", "copy")
    assert status == 2 and "they were made with" in error
    assert Path("copy/manifest.json").read_bytes() == (FORMAT_1 / "manifest.json").read_bytes()
