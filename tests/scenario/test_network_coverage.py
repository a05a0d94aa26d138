"""Who covers a request, against recounts one request at a time."""

import csv
import gzip
import hashlib
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import write

import simulator
from simulator import load_instance
from simulator.api import first_instance
from simulator.scenario.loading import load_scenario
from simulator.support.errors import InputError
from simulator.traces.export import export_workload
from simulator.traces.sites import read_sites
from simulator.workloads import geometry


def covering(instance):
    network = instance.network
    return [[network.cells[cell] for cell in network.zones[zone]] for zone in network.zone]


def traced(text, network, **workload):
    write("t.csv", text)
    return load_instance({"workload": {"path": "t.csv", **workload}, "network": network})


def hashed(client, cells):
    return str(int(hashlib.sha256(client.encode()).hexdigest()[:16], 16) % cells + 1)


NAMES = st.sampled_from(["c1", "c2", "c10", "7", "007"])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 4), NAMES, st.lists(NAMES, max_size=3)), min_size=1))
def test_columns_follow_their_requests(rows):
    lines = [f"{s},r{at},{home},{' '.join(reach)}\n" for at, (s, home, reach) in enumerate(rows)]
    instance = traced("slot,content,cell,reach\n" + "".join(lines), {"parent": {}})
    for content, cells in zip(instance.requests.content, covering(instance), strict=True):
        _, home, reach = rows[int(instance.ids[content][1:])]
        assert cells[0] == home and sorted(cells) == sorted({home, *reach})


def test_cells_are_in_natural_order_and_one_that_is_no_home_is_noted():
    write("t.csv", "slot,content,cell,reach\n1,a,c10,c3\n1,a,c2,\n")
    scenario = load_scenario({"workload": {"path": "t.csv"}, "network": {}})
    instance, inputs = first_instance(scenario)
    assert instance.network.cells == ("c2", "c3", "c10")
    assert "no request's home get a cache too: c3" in inputs.notes(scenario)[-1].text


def test_numbered_cells_from_pandas():
    frame = pd.DataFrame({"slot": 1, "content": ["a", "b"], "cell": [1, 2], "reach": [2, None]})
    assert covering(load_instance({"workload": {"data": frame}, "network": {}})) == [
        ["1", "2"],
        ["2"],
    ]
    assert covering(traced(frame.to_csv(index=False), {"cells": 3})) == [["1", "2"], ["2"]]


def test_without_a_network_the_columns_are_not_read():
    instance = traced("slot,content,cell,reach,client\n1,a,,parent,x\n1,a,parent\n", None)
    assert len(instance.requests) == 2 and instance.requests._labels is instance.network is None


@pytest.mark.parametrize(
    ("rows", "network", "message"),
    [
        ("1,a,x,\n1,a,,x", {}, "t.csv, line 3: the cell is empty"),
        ("1,a,x,\n1,a,parent,", {}, "t.csv, line 3: 'parent' is the name"),
        ("1,a,x,y parent", {}, "t.csv, line 2: 'parent' is the name"),
        ("1,a,x,\n2,a,x,nort", {"cells": ["x", "north"]}, "request 2, in slot 2: there is no cell"),
        ("1,a,z,", {"cells": ["x", "y"]}, "t.csv: request 1, in slot 1: there is no cell 'z'"),
        ("1,a,x,y", {"cells": 3}, "it names 2 cells (x, y), but network.cells is 3"),
        ('1,a,x,"y,z"', {}, "split cells by spaces"),
        ("1,a,x y,z", {}, "has a space in its name"),
        ("1,a,x,y", {"capacities": {"z": 1}}, "there is no cell 'z'"),
        ("\n".join(f"1,a,{n}," for n in range(1001)), {}, "t.csv: 1,001 cells are more"),
    ],
    ids=range(10),
)
def test_faults_in_the_columns(rows, network, message):
    with pytest.raises(InputError) as error:
        traced(f"slot,content,cell,reach\n{rows}\n", network)
    assert message in str(error.value)


CLIENTS = [f"10.0.0.{n % 9}" for n in range(30)]
LOG = ' - - [01/Aug/1995:00:00:{:02} -0400] "GET /a HTTP/1.0" 200 5\n'


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("", "{1}" + LOG.replace("{:", "{0:")),
        ("", "example.org:80 {1}" + LOG.replace("{:", "{0:")),
        ("time,url,client\n", "10{0:02},/a,{1}\n"),
        ("time,url,client\n", "10{0:02},/a,{1}:40{0:02}\n"),
        ("", '{{"time": 10{0:02}, "url": "/a", "remote_addr": "{1}"}}\n'),
    ],
)
def test_clients_are_hashed(header, line):
    text = header + "".join(line.format(at, client) for at, client in enumerate(CLIENTS))
    assert covering(traced(text, {"cells": 4})) == [[hashed(client, 4)] for client in CLIENTS]


def test_nasas_clients(shared_traces):
    path = shared_traces / "nasa_1995-08-01_domains.csv.gz"
    with gzip.open(path, "rt", errors="replace") as file:
        expected = Counter(hashed(row["client"], 7) for row in csv.DictReader(file))
    instance = load_instance({"workload": {"path": path}, "network": {"cells": 7}})
    assert Counter(cells[0] for cells in covering(instance)) == expected


def test_a_client_keeps_its_place_and_unnamed_ones_do_not_share_one():
    clients = CLIENTS + ["-"] * 30
    text = "slot,url,client\n" + "".join(f"1,/a,{client}\n" for client in clients)
    places = list(map(tuple, covering(traced(text, {"layout": "hexagonal", "radius": 400}))))
    assert places[:21] == places[9:30] and len(set(places[:9])) > 3 and len(set(places[30:])) > 9


@pytest.mark.parametrize("radius", [45, 70, 200])
def test_zones_against_every_distance(radius):
    rng = np.random.default_rng(radius)
    sites, places = rng.random((30, 2)) * 100, rng.random((300, 2)) * 100
    zones, zone = geometry.zones_in_range(sites, radius, places)
    for place, at in zip(places, zone, strict=True):
        distances = [math.dist(place, site) for site in sites]
        assert zones[at][0] == np.argmin(distances)
        assert sorted(zones[at]) == [cell for cell, d in enumerate(distances) if d <= radius]


def test_the_overlap_of_a_grid_is_that_of_its_lenses():
    scenario = {"workload": {"users": 20_000}, "network": {"layout": "hexagonal"}}
    network = load_instance(scenario).network
    distances = [math.dist(a, b) for a in network.positions for b in network.positions]
    assert sum(math.isclose(d, 500) for d in distances) == 24
    # Each of the 12 shared edges has a lens: two segments, of the six between disc and hexagon.
    segment = (2 * math.pi / math.sqrt(27) - 1) / 6
    twice = np.array([len(cells) > 1 for cells in network.zones])[network.zone]
    assert twice.mean() == pytest.approx(24 * segment / 7, abs=0.004)
    assert np.bincount(network.home) / len(twice) == pytest.approx([1 / 7] * 7, abs=0.004)


@pytest.mark.parametrize("far", [[], [[1000, 1000]]])
def test_covered_ground_is_filled_evenly(far):
    sites = np.array([[0, 0], [1, 0], [0, 0], *far], float)
    places = geometry.within_range(sites, 1, 40_000, np.random.default_rng(1))
    lens = 2 * math.pi / 3 - math.sqrt(3) / 2
    in_both = (np.hypot(*places.T) <= 1) & (np.hypot(*(places - [1, 0]).T) <= 1)
    assert in_both.mean() == pytest.approx(lens / ((2 + len(far)) * math.pi - lens), abs=0.008)


def test_the_hull_is_filled_evenly():
    sites = np.array([[0, 0], [3, 0], [1, 1], [0, 1], [0.5, 0.5]])
    x, y = geometry.among_sites(sites, 9, 40_000, np.random.default_rng(1)).T
    assert min(x.min(), y.min()) >= 0 and np.all((y <= 1) & (x + 2 * y <= 3))
    assert np.mean(x < 1) == pytest.approx(0.5, abs=0.008)


def test_an_uncovered_user():
    write("sites.csv", "x,y\n0,0\n100,0\n0,100\n")
    network = {"sites": "sites.csv", "radius": 20}
    with pytest.raises(InputError, match=r"users are uncovered, up to (69|70|71) m"):
        load_instance({"network": network})
    assert load_instance({"network": network | {"area": "covered"}}).network.zones == (
        (0,),
        (1,),
        (2,),
    )


def test_columns_that_look_like_settings_are_not_ignored_silently():
    write("sites.csv", "x,y,Radius (m),height\n0,0,9,1\n900,0,99,1\n")
    frame = simulator.run({"network": {"sites": "sites.csv", "radius": 50}, "policies": ["none"]})
    assert sum("is not read" in note for note in frame.attrs["notes"]) == 1


def test_a_trace_may_be_named_like_a_home_folder():
    write("~$log.csv", "time,id\n1,a\n2,b\n")
    assert len(load_instance({"workload": {"path": "~$log.csv"}}).requests) == 2


def test_sites_can_be_chosen():
    write("sites.csv", "name,x,y\nfar,900,0\nOld Town,0,0\nb,10,0\nc,20,0\n")
    for cells, names in [(3, ("Old_Town", "b", "c")), (["c", "far"], ("c", "far"))]:
        table = {"sites": "sites.csv", "radius": 50, "cells": cells}
        assert load_instance({"network": table}).network.cells == names


@pytest.mark.parametrize("longitude", [144.9, 179.99, -0.01])
def test_degrees_become_great_circle_metres(longitude):
    points = [(-37.8, longitude), (-37.9, (longitude + 180.1) % 360 - 180)]
    rows = "".join(f"{lat};{lon:.4f}\n".replace(".", ",") for lat, lon in points)
    (a, b), (c, d) = np.radians(points)
    haversine = math.sin((a - c) / 2) ** 2 + math.cos(a) * math.cos(c) * math.sin((b - d) / 2) ** 2
    positions = read_sites(Path(write("s.csv", "Our sites\n\nLat;Lon\n" + rows))).positions
    assert math.dist(*positions) == pytest.approx(2 * 6371e3 * math.asin(haversine**0.5), rel=1e-4)
    assert positions[1, 0] > positions[0, 0] and positions[1, 1] < positions[0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "cannot tell where the sites are"),
        ("lat,lon\n", "has no sites"),
        ("lat,lon\n1,2\n144,-37\n", "line 3: '144' is no latitude"),
        ("lat,lon\n-37,144\n37,-36\n-37.1,144\n", "line 3: the site is over 1,500 km"),
        ("x,y\n1,2\n3,\n", "line 3: '' is no y"),
        ("x (km),y (km)\n1,2\n", "another unit"),
        ("id,x,y\na,1,2\na,3,4\n", "line 2: 'a' is also the name of a later site"),
        ("id,x,y\na,1,2\nTotal,1,2\n", "line 3: 'Total' is no site"),
        ("id,x,y\nparent,1,2\n", "line 2: 'parent' is also the name"),
    ],
)
def test_faults_in_a_sites_file(text, message):
    with pytest.raises(InputError, match=message):
        read_sites(Path(write("s.csv", text)))


@pytest.mark.parametrize("taste", [0, 0.4, 1])
def test_a_taste_renames_a_share_of_the_contents_in_each_cell(taste):
    workload = {"users": 8000, "contents": 500}
    before = load_instance({"workload": workload}).requests.content
    instance = load_instance({"workload": workload, "network": {"cells": 2, "taste": taste}})
    renamed = []
    for cell in range(2):
        at = instance.network.home == cell
        pairs = set(zip(before[at], instance.requests.content[at], strict=True))
        renamed.append(dict(pairs))
        assert len(pairs) == len(renamed[-1]) == len(set(renamed[-1].values()))
        assert np.mean([old != new for old, new in pairs]) == pytest.approx(taste, abs=0.07)
    alike = np.mean([renamed[1].get(old) == new for old, new in renamed[0].items()])
    assert alike == pytest.approx((1 - taste) ** 2, abs=0.07)


def test_a_taste_keeps_a_request_in_its_class():
    workload = {"kind": "mix", "classes": [{"label": "a"}, {"label": "b"}]}
    instance = load_instance({"workload": workload, "network": {"cells": 3, "taste": 1}})
    named = [name.split("/")[0] for name in instance.ids[instance.requests.content]]
    assert named == instance.requests._labels["class"].texts().tolist()


@pytest.mark.parametrize("cells", [7, ["=a", "b", "-c"]])
@pytest.mark.parametrize("deadline", [{}, {"deadline": "90min"}])
def test_an_export_reads_back(cells, deadline):
    network = {"layout": "hexagonal", "cells": cells, "radius": 420}
    made = load_instance({"workload": {"users": 50, **deadline}, "network": network})
    export_workload(made, Path("out.csv"))
    back = load_instance({"workload": {"path": "out.csv"}, "network": {"cells": cells}})
    assert covering(back) == covering(made) and back.network.zones == made.network.zones
    assert np.array_equal(back.requests.deadline, made.requests.deadline)
    if deadline:
        assert back.requests.exact_due == pytest.approx(made.requests.exact_due)
