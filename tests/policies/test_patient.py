from dataclasses import replace

import numpy as np
import pytest
from expiring import with_lifetimes
from hypothesis import given
from hypothesis import strategies as st
from support import play

import simulator
from benchmarks import lifetimes
from benchmarks.real_cases import REAL_CASES
from policies.eviction.patient.features import log_step, step_edges
from simulator import Instance, Workload


def in_turn(contents, sizes, capacity, patience=0):
    time = np.arange(len(contents), dtype=float)
    workload = Workload.build(
        content=contents, time=time, due=time + patience, sizes=sizes, slot_length=1e6
    )
    return Instance.of(workload, capacity)


def backhaul(instance, policy, **terms):
    return play(instance, policy, **terms).ledger.totals()["backhaul_volume"]


def zipf(rng, contents, requests):
    chance = 1 / np.arange(1, contents + 1) ** 0.8
    return rng.choice(contents, requests, p=chance / chance.sum()), chance / chance.sum()


@given(st.integers(1, 2**24), st.integers(0, 4))
def test_log_steps_lie_between_their_edges(value, bits):
    edges, step = step_edges(bits, 25), log_step(value, bits)
    assert edges[step] <= value < edges[step + 1]


def test_steady_demand_comes_near_holding_the_most_popular():
    contents, chance = zipf(np.random.default_rng(0), 2000, 100_000)
    hit = play(in_turn(contents, [1] * 2000, 100), "patient").record.hit
    assert hit[20_000:].mean() == pytest.approx(chance[:100].sum(), rel=0.03)


def test_a_loop_larger_than_the_cache_keeps_a_part_of_itself():
    instance = in_turn(np.tile(np.arange(1000), 30), [1] * 1000, 400)
    assert not play(instance, "lru").record.hit.any()
    assert play(instance, "patient").record.hit[5000:].mean() > 0.9 * 400 / 1000


def test_it_learns_which_sizes_come_back():
    """Every content is new. Those of size 8 are requested again, and those of size 3 never."""
    rng = np.random.default_rng(0)
    sizes = rng.choice([3, 8], 20_000, p=[0.8, 0.2])
    again = np.flatnonzero(sizes == 8)
    when = np.append(np.arange(20_000), again + rng.uniform(200, 400, len(again)))
    contents = np.append(np.arange(20_000), again)[np.argsort(when)]
    hits = {p: play(in_turn(contents, sizes, 640), p).record.hit.sum() for p in ("patient", "lru")}
    assert hits["patient"] > 0.8 * len(again) and hits["lru"] < 0.1 * len(again)


def test_a_content_near_the_size_of_the_cache_does_not_flush_it():
    contents, _ = zipf(np.random.default_rng(0), 300, 20_000)
    disturbed = np.where(np.arange(20_000) % 500 == 499, 300 + np.arange(20_000) // 500, contents)
    sizes = [1] * 300 + [95] * 40
    calm, shaken = (
        play(in_turn(c, sizes, 100), "patient").record.hit.sum() for c in (contents, disturbed)
    )
    assert shaken > 0.99 * calm


def test_the_catalogue_and_the_future_tell_it_nothing():
    rng = np.random.default_rng(0)
    contents, sizes = zipf(rng, 300, 6000)[0], rng.integers(1, 50, 300)
    other = np.append(contents[:3000], rng.integers(0, 900, 1000))
    one = play(in_turn(contents, sizes, 900, 5), "patient").record.hit
    two = play(in_turn(other, np.append(sizes, [700] * 600), 900, 5), "patient").record.hit
    assert np.array_equal(one[:3000], two[:3000])


def test_the_unit_of_time_does_not_matter():
    rng = np.random.default_rng(0)
    slow = in_turn(zipf(rng, 300, 5000)[0], rng.integers(1, 50, 300), 900, 7)
    requests = slow.requests
    quick = replace(requests, time=requests.time / 64, exact_due=requests.exact_due / 64)
    assert backhaul(slow, "patient") == backhaul(replace(slow, requests=quick), "patient")


def test_it_waits_unless_told_not_to():
    policies = ["patient", {"name": "patient", "wait": False, "label": "at_once"}]
    frame = simulator.run({"policies": policies})
    assert frame.waits.tolist() == [True, False] and set(frame.foresight) == {"past"}
    assert frame.total_cost[0] < frame.total_cost[1]


@pytest.mark.slow
def test_the_six_real_cases(shared_traces):
    ratios = []
    for scenario in REAL_CASES.values():
        instance = simulator.load_instance(scenario)
        ours, *classic = (backhaul(instance, p, wait=True) for p in ("patient", "lru", "s3fifo"))
        assert ours < min(classic)
        ratios.append(ours / classic[0])
    assert np.mean(ratios) <= 0.885


@pytest.mark.parametrize("keep", [0, np.inf])
def test_it_gives_no_room_to_what_expires_before_it_is_wanted(keep):
    """Every other content goes stale before the next request can come."""
    contents, chance = zipf(np.random.default_rng(0), 1000, 30_000)
    instance = with_lifetimes(in_turn(contents, [1] * 1000, 50), [0.01, np.inf] * 500, keep=keep)
    hit = play(instance, "patient").record.hit
    assert hit[10_000:].mean() == pytest.approx(chance[1::2][:50].sum(), rel=0.05)


def test_lifetimes_change_nothing_if_they_are_endless_or_renewal_is_free():
    instance = in_turn(zipf(np.random.default_rng(0), 300, 3000)[0], [1] * 300, 30)
    plain = backhaul(instance, "patient")
    assert backhaul(with_lifetimes(instance, np.inf), "patient") == plain
    assert backhaul(with_lifetimes(instance, 9, revalidate=True), "patient") == pytest.approx(
        plain, rel=0.02
    )


@pytest.mark.slow
def test_the_six_real_cases_with_mixed_lifetimes(shared_traces):
    for scenario in REAL_CASES.values():
        instance = lifetimes.with_lifetimes(scenario, lifetimes.MIXED_DEADLINES)
        ours, *classic = (
            backhaul(instance, name, wait=True, engine="compiled")
            for name in ("patient", "lru", "sieve", "s3fifo")
        )
        assert ours < min(classic)
