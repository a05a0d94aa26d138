from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from real_time import optimum, timed_instance, timed_instances
from support import play

import simulator
from benchmarks.real_cases import REAL_CASES
from policies.eviction.hindsight.priorities import priorities
from simulator import Costs, EvictionView
from simulator.bounds import choice, eviction_bound, overall_bound
from simulator.model.due_times import last_arrivals

BACKHAUL = Costs(1, 0)


def backhaul(content, time, due, sizes, capacity):
    instance = timed_instance(content, time, due, sizes, capacity, costs=BACKHAUL)
    return play(instance, "hindsight").total_cost


@given(timed_instances(contents=6, requests=70, span=100, warmups=(0, 1, 2)))
def test_with_equal_sizes_and_no_waiting_it_is_optimal(instance):
    instance = replace(instance, sizes=np.ones(6), capacity=instance.capacity % 5)
    assert play(instance, "hindsight", wait=False).total_cost == eviction_bound(instance).cost


@given(timed_instances(warmups=(0,)))
def test_with_room_for_everything_or_for_nothing_it_is_optimal(instance):
    for capacity in (0, 100):
        extreme = replace(instance, capacity=capacity)
        assert play(extreme, "hindsight").total_cost == optimum(extreme)


@given(timed_instances(contents=3, requests=30, span=40, warmups=(0,)))
def test_priorities_equal_those_of_a_plain_recursion(instance):
    requests, count = instance.requests, len(instance.requests)
    if count == 0:
        return
    ends = last_arrivals(requests.time, requests.exact_due)
    rents = np.random.default_rng(count).random(count) ** 8
    paid = 0.9 * np.cumsum([0, *rents[:-1]]) + 0.1 * max(sum(rents), 1) * np.arange(count) / count
    expected = np.full(count, -np.inf)
    for content in range(3):
        own, absent, cached = np.flatnonzero(requests.content == content), {}, {}

        def after(moment, own=own, absent=absent, cached=cached):
            """The cost of the later requests, if the content may be kept from this moment."""
            if own[-1] <= moment:
                return 0
            coming = own[own > moment][0]
            return min(absent[coming], paid[coming] - paid[moment] + cached[coming])

        for at in own[::-1]:
            cached[at], absent[at] = after(at), 1 + after(ends[own[own >= at]].min())
        expected[own[:-1]] = [absent[at] - cached[at] - paid[at] for at in own[1:]]
    view = EvictionView(
        capacity=1,
        sizes=instance.sizes,
        rng=None,
        future=requests.content,
        window_ends=ends,
        rents=lambda: rents,
    )
    assert priorities(view, np.empty(0)).by_position == pytest.approx(expected)


def test_it_keeps_nothing_for_a_request_that_a_later_fetch_serves_anyway():
    # Content 0 is requested sooner, but can wait for its fetch at second 9.
    content, time = [0, 1, 0, 1, 2, 2, 0], [0, 1, 2, 3, 5, 6, 9]
    assert backhaul(content, time, [0, 1, 9, 3, 5, 6, 9], [1, 1, 1], capacity=1) == 4


def test_a_small_content_stays_if_a_large_victim_makes_room_enough():
    content, time = [0, 1, 2, 2, 1, 0], range(6)
    assert backhaul(content, time, time, [1, 4, 4], capacity=5) == 1 + 4 + 4 + 4


def test_nothing_is_evicted_for_a_newcomer_that_cannot_get_in():
    content, time = [0, 1, 2, 1, 2, 0], range(6)
    assert backhaul(content, time, time, [1, 4, 4], capacity=5) == 1 + 4 + 4 + 4


@pytest.mark.parametrize("wait", [True, False])
@pytest.mark.parametrize("fraction", [0.1, 0.5])
@pytest.mark.parametrize("kind", ["zipf", "shot_noise", "flash_crowd", "poisson"])
def test_it_is_close_to_the_bound(kind, fraction, wait):
    scenario = {"workload": {"kind": kind}, "cache": {"fraction": fraction}}
    instance = simulator.load_instance(scenario)
    bound = (overall_bound if wait else eviction_bound)(instance).cost
    assert bound <= play(instance, "hindsight", wait=wait).total_cost < 1.02 * bound


def test_its_cost_depends_on_neither_the_effort_nor_the_other_policies(monkeypatch):
    monkeypatch.setattr(choice, "_AUTO_RENTS", 0)
    rows = [
        simulator.run({"bound": effort, "policies": [*others, "hindsight"]}).iloc[-1]
        for effort in ("quick", "tight", "auto")
        for others in ([], ["lru"])
    ]
    assert len({row.total_cost for row in rows}) == 1
    assert rows[0].overall_bound < rows[2].overall_bound == rows[4].overall_bound


def test_no_bound_depends_on_what_a_worker_ran_before(monkeypatch):
    monkeypatch.setattr(choice, "_AUTO_RENTS", 0)
    monkeypatch.setattr(choice, "_AUTO_EXACT", 0)
    methods = []
    for efforts in (["tight", "auto", "quick"], ["quick", "auto", "tight"]):
        rows = simulator.run({"policies": ["lru"], "sweep": {"bound": efforts}})
        methods.append(dict(zip(rows["bound"], rows.overall_method, strict=True)))
        bounds = dict(zip(rows["bound"], rows.lower_bound, strict=True))
        assert bounds["quick"] == bounds["auto"] < bounds["tight"]
    expected = {"tight": "rents", "auto": "quick rents", "quick": "quick rents"}
    assert methods == [expected, expected]


def test_the_six_real_cases(shared_traces):
    gaps = []
    for scenario in REAL_CASES.values():
        instance = replace(simulator.load_instance(scenario), costs=BACKHAUL)
        gaps.append(play(instance, "hindsight").total_cost / overall_bound(instance).cost - 1)
    assert min(gaps) >= 0 and np.mean(gaps) < 0.002 and max(gaps) < 0.008
