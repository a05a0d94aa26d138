"""The classic policies against their papers, and against libCacheSim."""

import numpy as np
import plain_eviction as plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import instance_of, play

import simulator
from simulator.testing import check_policy

CLASSIC = ["s3fifo", "gdsf", "lirs", "2q", "slru", "lru_k", "lhd", "hyperbolic", "lecar"]


def hits(contents, sizes, capacity, policy, **options):
    instance = instance_of([(content, 1, 1) for content in contents], sizes, capacity)
    return play(instance, policy, **options).record.hit.tolist()


def made_up(seed, largest):
    rng = np.random.default_rng(seed)
    sizes = np.minimum(rng.zipf(1.6, 60), largest)
    return (rng.zipf(1.15, 400) % 60).tolist(), sizes.tolist()


@pytest.mark.parametrize(
    ("policy", "options", "largest"),
    [
        ("gdsf", {}, 50),
        ("s3fifo", {}, 50),
        ("two_q", {}, 1),
        ("slru", {}, 50),
        ("lru_k", {}, 50),
        ("lru_k", {"k": 3}, 50),
        ("lirs", {}, 1),
        ("lirs", {"small": 0.3}, 1),
        ("hyperbolic", {}, 50),
        ("hyperbolic", {"by_size": True}, 50),
    ],
)
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), capacity=st.integers(4, 50))
def test_a_policy_equals_its_paper(policy, options, largest, seed, capacity):
    case = *made_up(seed, largest), capacity
    assert hits(*case, policy, **options) == list(getattr(plain, policy)(*case, **options))


@pytest.mark.parametrize("seed", range(8))
def test_the_learning_policies_equal_their_papers(seed):
    case = *made_up(seed, 50), 10 + 5 * seed
    assert hits(*case, "lecar") == list(plain.lecar(*case, np.random.default_rng(0)))
    assert hits(*case, "lhd", explorers=0, interval=40) == list(plain.lhd(*case, 40))


@pytest.mark.parametrize(
    ("policy", "options", "same"),
    [
        ("lru_k", {"k": 1}, "lru"),
        ("lecar", {"lru_weight": 1}, "lru"),
        ("lecar", {"lru_weight": 0}, "lfu"),
    ],
)
def test_an_option_at_its_limit_gives_a_simpler_policy(policy, options, same):
    case = *made_up(1, 50), 30
    assert hits(*case, policy, **options) == hits(*case, same)


@pytest.mark.parametrize("policy", ["lirs", "lhd"])
def test_a_loop_larger_than_the_cache_still_hits(policy):
    case = list(range(300)) * 60, [1] * 300, 200
    assert np.mean(hits(*case, policy)[-3000:]) > 0.55 and not any(hits(*case, "lru"))


@pytest.mark.parametrize("policy", ["s3fifo", "gdsf", "2q", "lirs"])
def test_a_large_newcomer_does_not_flush_the_small(policy):
    small = list(range(10))
    assert all(hits([*small, 10, *small], [5] * 10 + [90], 100, policy)[-10:])


def test_lirs_admits_a_large_content_that_soon_returns():
    assert hits([0, 1, 1, 1], [50, 90], 100, "lirs") == [False, False, False, True]


@pytest.mark.parametrize("policy", CLASSIC)
def test_sound_with_waiting(policy):
    check_policy(policy, wait=True)


@pytest.mark.parametrize(
    ("policy", "peer_name", "largest", "tolerance"),
    [
        ({"name": "s3fifo"}, "S3FIFO", 10**6, 0),
        ({"name": "2q"}, "TwoQ", 10**6, 0),
        ({"name": "slru", "segments": 4, "protected": 0.75, "rigid": True}, "SLRU", 10**6, 0),
        ({"name": "lru_k", "history": False}, "LRUK", 10**6, 0),
        ({"name": "lfu"}, "LFU", 10**6, 0),
        ({"name": "gdsf"}, "GDSF", 1, 0),
        ({"name": "arc"}, "ARC", 1, 0),
        ({"name": "lirs", "stack": 2}, "LIRS", 1, 0.002),
        ({"name": "hyperbolic"}, "Hyperbolic", 10**6, 0.005),
    ],
)
def test_against_libcachesim_on_web_sizes_or_equal_ones(policy, peer_name, largest, tolerance):
    peer = pytest.importorskip("libcachesim")
    rng, records = np.random.default_rng(0), np.zeros(20_000, "<u4,<u8,<u4,<i8")
    records["f1"] = rng.zipf(1.2, len(records)) % 3000
    records["f2"] = np.clip(rng.lognormal(8.5, 1.8, 3000), 1, largest)[records["f1"]]
    records.tofile("t.oracleGeneral.bin")
    capacity = max(largest, 400)
    reader = peer.TraceReader("t.oracleGeneral.bin", peer.TraceType.ORACLE_GENERAL_TRACE)
    miss_ratio = getattr(peer, peer_name)(capacity, hashpower=14).process_trace(reader)[0]
    scenario = {"workload": {"path": "t.oracleGeneral.bin"}, "cache": {"capacity": capacity}}
    options = {key: value for key, value in policy.items() if key != "name"}
    found = play(simulator.load_instance(scenario), policy["name"], **options).record.hit
    assert 1 - found.mean() == pytest.approx(miss_ratio, abs=tolerance + 1e-9)
