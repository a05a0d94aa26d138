"""The [network] table: capacities, sweeps, keys of instances, and what is refused."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import write

import simulator
from simulator import load_instance
from simulator.model.instance import Costs
from simulator.model.network import Network
from simulator.scenario.loading import load_scenario
from simulator.study.job_list import design_study
from simulator.support.errors import InputError


def designed(scenario):
    return design_study(load_scenario({"policies": ["lru"], **scenario}), hashing=True)


def instances(scenario):
    design = designed(scenario)
    return [job.recipe.instance(design.inputs.workloads) for job in design.jobs.values()]


def key(scenario):
    return designed(scenario).manifest["rows"][0]["instance"]


@pytest.mark.parametrize(
    "network", [{"cells": 1, "taste": 1}, {"cells": 5}, {"layout": "hexagonal"}, {"parent": {}}]
)
def test_a_network_leaves_the_draws_alone(network):
    plain, placed = load_instance({}), load_instance({"network": network})
    for column in ("content", "slot", "deadline", "time"):
        assert np.array_equal(getattr(plain.requests, column), getattr(placed.requests, column))
    assert np.array_equal(plain.sizes, placed.sizes)
    if network.get("cells") == 1:
        assert placed.network is None and placed.capacity == plain.capacity
    else:
        assert set(placed.network.capacities) == {plain.capacity}


@pytest.mark.parametrize(
    ("network", "cells", "parent"),
    [
        ({}, [100, 100, 100], None),
        ({"capacities": [1, "2 kB", 0], "parent": False}, [1, 2000, 0], None),
        ({"capacities": {"2": 7}, "parent": {"capacity": 30}}, [100, 7, 100], 30),
        ({"parent": {"fraction": 0.29}}, [100, 100, 100], 58),
        ({"parent": {"share": 0.29}}, [24, 24, 23], 29),
        ({"parent": {"share": 0}}, [34, 33, 33], 0),
        ({"parent": {"share": 1}}, [0, 0, 0], 100),
    ],
)
def test_capacities(network, cells, parent):
    tables = {"workload": {"size_max": 1}, "cache": {"capacity": 100}}
    instance = load_instance(tables | {"network": {"cells": 3, **network}})
    assert instance.network.capacities.tolist() == cells
    assert instance.network.parent_capacity == parent
    assert instance.capacity == sum(cells) + (parent or 0)


def test_a_swept_share_replaces_the_parents_size_and_keeps_the_total():
    sweep = {"network.parent.share": [0, 0.5], "network.cells": [2, 7]}
    made = instances(
        {"cache": {"capacity": 101}, "network": {"parent": {"fraction": 0.3}}, "sweep": sweep}
    )
    assert [(i.network.parent_capacity, len(i.network.cells), i.capacity) for i in made] == [
        (0, 2, 101),
        (0, 7, 101),
        (50, 2, 101),
        (50, 7, 101),
    ]


def test_one_cells_capacity_can_be_swept():
    scenario = {"network": {"cells": ["North", "b"]}, "sweep": {"network.capacities.North": [1, 2]}}
    assert [instance.network.capacities[0] for instance in instances(scenario)] == [1, 2]


def test_the_key_covers_all_that_makes_the_network():
    write("sites.csv", "x,y\n0,0\n9,0\n")
    sites = {"network": {"sites": "sites.csv", "radius": 9}}
    parent = {"network": {"cells": 2, "parent": {}}}
    others = [{}, {"network": {"cells": 2}}, parent, parent | {"costs": {"parent": 5}}]
    keys = [key(scenario) for scenario in (*others, sites)]
    write("sites.csv", "x,y\n0,0\n8,0\n")
    assert len({*keys, key(sites)}) == 6
    assert "sites.csv" in designed(sites).manifest["inputs"]
    assert key({"costs": {"parent": 99}}) == key({})


@pytest.mark.parametrize("capacities", [[3, 3, 3], [1, 2, 3]])
def test_a_given_instance_keeps_its_network(capacities):
    plain = replace(load_instance({"workload": {"users": 5}}), costs=Costs(9, 2, 7))
    covering = [[(2, 1, 0), (1,)][at % 2] for at in range(len(plain.requests))]
    given = plain.over(Network.build(covering, capacities, 8))
    before = key({"workload": given})
    back = load_instance(given)
    assert [back.network.zones[zone] for zone in back.network.zone] == covering
    assert back.network.capacities.tolist() == capacities
    assert (back.network.parent_capacity, back.costs) == (8, given.costs)
    assert given.network.home[0] == 2 and key({"workload": given}) == before
    other = plain.over(Network.build([(0,), *covering[1:]], capacities, 8))
    assert key({"workload": other}) != before
    changed = load_instance(given, overrides={"network.parent.capacity": 1}).network
    assert changed.parent_capacity == 1 and changed.zones == given.network.zones


def test_a_cache_table_without_effect_is_noted():
    scenario = {"cache": {"capacity": 5}, "network": {"cells": 2, "capacities": [1, 2]}}
    assert "[cache] has no effect" in designed(scenario).manifest["notes"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cells = 0", "line 2: network.cells: 0 is not allowed"),
        ("cells = true", "line 2: network.cells: True is not allowed"),
        ("cells = [3, 7]", "under [sweep]"),
        ("cells = 1001", "line 2: network.cells: 1,001 cells are more than the limit of 1,000"),
        ("cells = 1000\n[workload]\ncontents = 200001", "limit of 200,000,000"),
        ('cells = ["a", "parent"]', "Rename the cell"),
        ('cells = ["a", "a"]', "a name of its own"),
        ("", "s.toml, line 1: network: it has no cells"),
        ("sites = 3", "line 2: network.sites: 3 is no file name"),
        ('sites = ""', "line 2: network.sites: '' is no file name"),
        ('sites = "~$s.xlsx"\nradius = 5', "line 2: network.sites: there is no file ~$s.xlsx"),
        ('layout = "hexagonal"\ncells = ["a b", "c"]', "line 3: network.cells: 'a b' has a space"),
        ('cells = 2\n[[policies]]\nname = "lru"\nparent = "belady"', "no parent cache to run it"),
        ('cells = 2\n[[policies]]\nname = "pbc"\nparent = "lru"', "line 5: policies[1].parent"),
        ("cells = 2\nradius = 5", "line 3: network.radius: the cells have no positions"),
        ('layout = "hexagonal"\nradius = "0.2 km"', "uncovered. Raise it to 289"),
        ('sites = "none.csv"\nradius = 5', "line 2: network.sites: there is no file none.csv"),
        ("cells = 2\ncapacities = [1]", "line 3: network.capacities: it lists 1 capacities for 2"),
        ("cells = 2\ncapacities = { 3 = 1 }", "there is no cell '3'"),
        ("cells = 2\ncapacities = [1, -1]", "network.capacities: "),
        ("capacities = [1]\nparent.share = 0.5", "Keep one of the two"),
        ("[network.parent]\nshare = 0.5\ncapacity = 3", "capacity and share are both set"),
        ("[network.parent]\n[costs]\nparent = 10", "line 4: costs.parent: 10 does not lie between"),
        ('[network.parent]\n[sweep]\n"costs.server" = [9, 3]', "the sweep has costs.server = 3"),
        ('cells = 2\ntaste = 1\n[workload]\npath = "t"', "only generators"),
        ('cells = 2\n[[policies]]\nname = "rcga"\nforecast.noise = 0.1', "policies[1].forecast"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError) as error:
        load_instance(write("s.toml", f"[network]\n{text}\n"))
    assert message in str(error.value)


def test_a_parents_keys_without_a_parent_are_noted():
    policies = [{"name": "lru", "parent": "fifo", "copies": "down"}]
    scenario = {"policies": policies, "links": {"parent_rate": 5}}
    assert designed(scenario | {"network": {"cells": 2}}).manifest["notes"] == [
        "Warning: without [network.parent], these have no effect: links.parent_rate, "
        "policies[1].parent, policies[1].copies"
    ]
    assert not designed(scenario | {"network": {"parent": {}}}).manifest["notes"]


def test_degrees_that_are_read_as_metres_are_noted():
    scenario, rows = {"network": {"sites": "s.csv", "radius": 900}}, "144.9,-37.8\n144.903,-37.804"
    write("s.csv", f"x,y\n{rows}\n")
    assert "s.csv: all sites lie within 0.005 m" in designed(scenario).manifest["notes"][0]
    write("s.csv", f"lon,lat\n{rows}\n")
    assert not designed(scenario).manifest["notes"]


def test_faults_that_are_found_in_a_file_name_it():
    with pytest.raises(InputError, match=r"t\.csv: no column names a cell"):
        load_instance({"workload": {"path": write("t.csv", "time,content\n0,a\n")}, "network": {}})
    write("s.csv", "x,y\n0,0\n100,0\n0,100\n")
    with pytest.raises(InputError, match=r"s\.csv: network.radius: .* users are uncovered"):
        load_instance({"network": {"sites": "s.csv", "radius": 20}})


def test_the_parents_cost_matters_only_with_a_parent():
    assert load_instance({"costs": {"server": 2}, "network": {"cells": 2}}).costs.server == 2


def test_only_one_cache_can_be_stepped():
    with pytest.raises(InputError, match="steps one cache, not a network"):
        simulator.Simulation({"network": {"cells": 2}})
    assert not simulator.Simulation({"network": {"cells": 1}}).done


def test_describe(cli):
    write("t.csv", "slot,content,cell,reach\n1,a,x,\n1,a,x,y\n2,b,y,\n2,a,x,\n")
    Path("s.toml").write_text(
        '[workload]\npath = "t.csv"\n[network]\ncapacities = [1, 2]\nparent.capacity = 4\n'
    )
    status, out, _ = cli("s.toml", "--describe")
    facts = " ".join(out.split())
    assert status == 0 and "cells 2: x, y requests per cell 1 to 3 overlap 25.0%" in facts
    assert "cell capacity 1 to 2 parent capacity 4 total capacity 7" in facts
