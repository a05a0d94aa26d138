"""A network from the scenario to its tables: the parts add up, and the labels are true."""

import re
from pathlib import Path

import pandas as pd
import pytest
from support import SMALL, write

import simulator
from simulator import InputError
from simulator.report.findings.verdict import verdict
from simulator.report.tables.cache_sizes import smallest_caches
from simulator.report.tables.overview import savings_overview
from simulator.results.tables import load_tables

TRACE = """time,content,size,cell,reach,class
0,a,10,east,west,news
1,a,10,west,east,video
2,a,10,=north,,video
3,b,5,west,,news
"""
NETWORK = {"network": {"parent": {"capacity": 20}}, "cache": {"capacity": 10}}
WAITING = {"workload": {"path": "t.csv", "slot_length": "1h", "deadline": 0.5}}


def study(policies, **more):
    workload = {"path": write("t.csv", TRACE), "slot_length": "1h", "columns": {"class": "class"}}
    scenario = NETWORK | {"workload": workload, "policies": policies} | more
    return simulator.run(scenario, events=True, schedules=True, out="out")


def test_a_worked_example_in_every_table():
    results = study(["lru"], links={"backhaul_rate": 10, "parent_rate": 10})
    (row,) = results.results.to_dict("records")
    # West is served by east; north's miss is a hit at the parent.
    assert (row["cell_backhaul_volume"], row["backhaul_volume"]) == (25, 15)
    assert row["total_cost"] == 35 + 3 * 25 + 6 * 15 == results.classes.total_cost.sum()
    assert (row["neighbour_hit_ratio"], row["parent_hit_ratio"]) == (1 / 4, 1 / 3)
    assert row["overall_bound"] == row["total_cost"] and "pooled" in row["overall_method"]
    assert results.events.served_by.tolist() == ["east", "east", "=north", "west"]
    assert results.events.cell.tolist() == ["east", "west", "=north", "west"]
    caches = results.caches.set_index("cell")
    assert caches.backhaul_volume.to_dict() == {"=north": 10, "east": 10, "west": 5, "parent": 15}
    assert caches.hits_for_neighbours["east"] == 1 and caches.requests["parent"] == 3
    held = results.schedules.groupby("cell").content.sum().to_dict()
    assert held == {"=north": "a", "east": "a", "west": "b", "parent": "ab"}
    for path in Path("out").glob("**/*.csv"):
        assert not pd.read_csv(path, dtype=str).stack().dropna().str.startswith("=").any()
    assert "into cells" in simulator.write_report("out").read_text("utf-8")
    assert Path("out/plots/network.png").exists()
    assert Path("out/plots/cell_backhaul_volume_by_policy.png").exists()


def test_a_policy_knows_as_much_as_its_parent_does():
    far = {"name": "pbc", "lookahead": 2}
    policies = [
        {"name": "lru", "label": "a", "parent": "fifo"},
        {"name": "lru", "label": "b", "parent": "belady"},
        {"name": "none", "label": "c", "parent": "pbc"},
        {**far, "label": "d", "parent": far},
        {"name": "pbc", "label": "e", "parent": "lru"},
    ]
    rows = study(policies).results
    assert rows.foresight.tolist() == ["past", "all", "ahead", "ahead", "ahead"]
    assert rows.foresight_seconds[2:].tolist() == [3600, 3 * 3600, 3600]
    assert rows.knowledge[1] == "past requests; parent: all requests"
    assert rows.bound_kind[4] == "overall" and (rows.overall_gap >= 0).all()


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"name": "pbc", "cooperation": "all"}, "only eviction policies"),
        ({"name": "belady", "cooperation": "one"}, "its own cell's future"),
        ({"name": "lru", "copies": "down", "parent": "pbc"}, "as they come"),
        ({"name": "lru", "parent": {"name": "lru", "wait": True}}, "at once"),
        ({"name": "lru", "parent": "lur"}, "parent.name"),
        ({"name": "lru", "joint": False}, "only a joint"),
    ],
)
def test_terms_that_cannot_apply_are_refused(policy, message):
    with pytest.raises(InputError, match=message):
        study([policy])


def test_one_cell_gives_the_results_of_no_network():
    scenario = {"workload": SMALL, "policies": ["lru", "pbc", "rcga"]}
    plain, one = (simulator.run(scenario | more) for more in ({}, {"network": {"cells": 1}}))
    pd.testing.assert_frame_equal(plain.drop(columns="seconds"), one.drop(columns="seconds"))


@pytest.mark.slow
def test_the_verdict_names_the_share_that_costs_least(cli):
    write("t.csv", "time,content,cell\n" + "".join(f"{t},{t % 2},{t // 2}\n" for t in range(4)))
    top = "policies = ['lru']\nworkload.path = 't.csv'\ncache.capacity = 2\n[network]\n"
    out = cli(write("s.toml", top + "[sweep]\n'network.parent.share' = [0, 1]"))[1]
    assert "costs least. Know only the past: lru: 100%." in " ".join(out.split())
    assert "1 from a cell, 4 from the parent and 10 from the server" in " ".join(out.split())


def test_a_saving_above_the_parent_is_told_beside_the_cells_links():
    results = study(
        ["lru", {"name": "lru", "label": "all", "wait": True, "cooperation": "all"}], **WAITING
    )
    before, after = results.results.cell_backhaul_volume
    assert (before, after) == (25, 35) and "own links carry 40% more" in results._repr_html_()


@pytest.mark.slow
def test_both_links_are_told_and_drawn_along_a_sweep():
    waiting = {"name": "lru", "label": "all", "wait": True, "cooperation": "all"}
    study(["lru", waiting], sweep={"network.parent.capacity": [0, 20]}, **WAITING)
    tables = load_tables(Path("out"))
    # Into the cells come 25 and 35. The server sends all of it, or with room in the parent 15.
    told = r"-40% to 0% of the backhaul of lru[^%]*from the server and -40% of that into the cells"
    assert re.search(told, " ".join(verdict(tables)))
    overview = savings_overview(tables)
    assert [line[-1] for line in overview.header + overview.rows] == [
        "into cells",
        *["-40.00%"] * 2,
    ]
    page = simulator.write_report("out").read_text("utf-8")
    assert "Backhaul from the server against" in page and "Backhaul into the cells against" in page


def test_the_size_beside_a_cells_fraction_is_said_to_be_of_all_caches():
    sizes = {"cache": {}, "network": {"parent": {"capacity": "20 B"}}}
    study(["lru"], sweep={"cache.fraction": [0.4, 1]}, **sizes)
    (overview,) = smallest_caches(load_tables(Path("out")), [0.5])
    assert ["  lru", "0.4 (38 B in all caches)"] in overview.rows  # three cells of 6, and 20
    assert "the server's backhaul" in overview.title


def test_the_verdict_tells_a_plans_own_gap_and_why_waiting_can_beat_it():
    trace = write("t.csv", "time,content,cell\n0,a,x\n1,a,x\n2,b,y\n")
    scenario = {
        "workload": {"path": trace, "slot_length": 60, "deadline": 9},
        "network": {},
        "policies": [{"name": "lru", "wait": True}, "ilp"],
        "sweep": {"cache.capacity": [0, 1]},
    }
    # With no room, the plan pays for three misses; waiting makes two fetches of them.
    assert simulator.run(scenario, out="out").total_cost.tolist() == [21, 30, 21, 21]
    told = " ".join(verdict(load_tables(Path("out"))))
    assert "Against it, ilp costs 0% more." in told
    assert "The cost of lru is below the slot bound at 1 of 2 points." in told


def test_a_single_cache_in_a_sweep_with_parents_saves_on_its_own_link():
    scenario = {
        "workload": {"path": write("t.csv", "time,content\n0,a\n1,a\n"), "deadline": 9},
        "cache": {"capacity": 0},
        "network": {"cells": 1},
        "policies": ["lru", {"name": "lru", "label": "waiting", "wait": True}],
        "sweep": {"network.parent": [False, {"capacity": 1}]},
    }
    simulator.run(scenario, out="out")
    overview = savings_overview(load_tables(Path("out")))
    assert [line[-1] for line in overview.rows] == ["50.00%"] * 2
    assert "best" not in overview.header[0]
