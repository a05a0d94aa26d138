"""Contents that change, in several cells and under a parent."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from support import BatchLru, HookLru, make, play
from test_model_equals_fast_path import SEEDS, random_instance, random_terms

import simulator
from simulator import Network
from simulator.engine.simulate import simulate
from simulator.engine.terms import PolicySetup, Terms

ROWS = [
    (0, "get", "b", "east"),
    (1, "get", "a", "east"),
    (2, "get", "a", "west"),  # The parent has it.
    (3, "get", "a", "west"),  # The cell has it.
    (4, "put", "a", "east"),
    (5, "get", "a", "west"),  # A write through any cell takes the copy from every cache.
    (6, "get", "a", "east"),  # The parent has the new version, which fits without evicting b.
    (7, "get", "b", "east"),  # The cell has it.
    (8, "get", "b", "west"),  # The parent has it.
]


def scenario(*policies):
    data = pd.DataFrame(ROWS, columns=["time", "op", "id", "cell"]).assign(size=10)
    workload = {"data": data, "versions": True, "changes": {"op": ["put"]}, "slot_length": 2}
    return {
        "workload": workload | {"columns": {"cell": "cell"}},
        "cache": {"capacity": 20},
        "network": {"parent": {"capacity": 20}},
        "policies": list(policies),
    }


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@pytest.mark.parametrize("policy", ["lru", HookLru])
def test_a_write_frees_the_room_in_every_cache(policy, engine):
    frame = simulator.run(scenario(policy) | {"engine": engine})
    (row,) = frame.itertuples()
    assert (row.requests, row.hits, row.cell_backhaul_volume, row.backhaul_volume) == (8, 2, 60, 30)
    assert row.total_cost == 2 * 10 * 1 + 3 * 10 * 4 + 3 * 10 * 10
    assert ("lacks versions in a network" in frame.attrs["engine"]) == (engine == "compiled")


def test_every_kind_of_policy_runs_and_keeps_above_the_bound():
    policies = ["pbc", "static", "none", {"name": "lru", "wait": True, "copies": "down"}]
    frame = simulator.run(scenario(*policies))
    assert (frame.status == "ok").all() and (frame.total_cost >= frame.overall_bound).all()


@pytest.mark.parametrize("policy", ["lru", "pbc", HookLru, BatchLru])
@settings(max_examples=40)
@given(SEEDS)
def test_a_network_of_one_cell_is_the_single_cache(policy, seed):
    rng = np.random.default_rng(seed)
    single, terms = random_instance(rng, versions=True), random_terms(rng)
    network = single.over(Network.build([[0]] * len(single.requests), [single.capacity]))
    setup = PolicySetup(policy if callable(policy) else lambda: make(policy), terms)
    one, other = (simulate(instance, setup, rng, "simpy") for instance in (single, network))
    assert one.record.hit.tolist() == other.record.hit.tolist()
    assert one.total_cost == other.total_cost


@given(SEEDS)
def test_a_parent_of_cells_without_room_is_the_single_cache(seed):
    rng = np.random.default_rng(seed)
    single = random_instance(rng, versions=True)
    homes = rng.integers(0, 2, (len(single.requests), 1))
    network = single.over(Network.build(list(homes), [0, 0], single.capacity))
    setup = PolicySetup(lambda: make("lru"), Terms())
    parent = simulate(network, setup, rng, "simpy").record.parent
    assert parent.hit.tolist() == play(single, "lru", wait=False).record.hit.tolist()
